"""Errors that the user sees without a traceback, and helpers to word them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from pilot.support.text import listing


class Failure(Exception):
    """Something could not be done. The message names the cause and the remedy."""

    exit_status = 1


class InputError(Failure):
    """A wrong call, config or input file."""

    exit_status = 2


@contextmanager
def as_input_error() -> Iterator[None]:
    """The library's ValueError names a cause and a remedy too."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


@contextmanager
def as_python_errors() -> Iterator[None]:
    """For the public Python names, whose callers expect the built-in exceptions."""
    try:
        yield
    except InputError as error:
        raise ValueError(str(error)) from None
    except Failure as error:
        raise RuntimeError(str(error)) from None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists some."""
    by_case = {choice.casefold(): choice for choice in choices}
    wanted = name.casefold()
    nearest = get_close_matches(wanted, by_case, n=1) or [c for c in by_case if wanted in c][:1]
    if nearest:
        return f"Did you mean {by_case[nearest[0]]!r}?"
    return f"Choose from: {listing(by_case.values(), 25)}." if by_case else ""


def describe(error: BaseException) -> str:
    """An exception on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:500]


def numbered_rows(numbers: Sequence[int]) -> str:
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(map(str, numbers), 6)}"
