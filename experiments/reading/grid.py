"""The cells of a file, before any is interpreted."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Literal, NamedTuple

import pyarrow as pa

from experiments.reading import options
from experiments.support.errors import InputError

EDITION = 4
BLANKS = " \t\n\xa0\u2007\u202f\u200b\ufeff\u3000"


def tidy(text: str) -> str:
    if text.isascii():
        return " ".join(text.split())
    return " ".join(unicodedata.normalize("NFC", text).strip(BLANKS).split())


@dataclass(frozen=True)
class Purpose:
    """What a file is read for, and what is known of it beforehand."""

    expected: tuple[str, ...] = ()  # Names that its header should have.
    scoring: bool = False  # Then every row counts, whatever it looks like.
    subheadings: tuple[tuple[str, ...], ...] = ()  # What stood below the training file's header.
    edition: int = EDITION  # Of the rules. A model reads by those that it was fitted under.
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)  # By casefolded name.
    wanted: tuple[str, ...] = ()  # Further columns that are asked for by name.
    code_page: str | None = None  # For text that is not Unicode, in place of a guess.

    @cached_property
    def _folded(self) -> set[str]:
        return {tidy(name).casefold() for name in self.expected}

    def matches(self, row: Iterable[str]) -> int:
        """How many of the expected names a row holds."""
        return len(self._folded.intersection(map(str.casefold, map(tidy, row))))


class Declared(NamedTuple):
    """What a file's format says of a column."""

    kind: Literal["", "text", "category", "date", "duration", "nested"] = ""
    levels: Mapping[str, str] = {}  # The label of each cell's text, in the declared order.
    is_ordered: bool = False


@dataclass
class Grid:
    """Columns of text, or of numbers where the format stores them as such."""

    columns: list[pa.ChunkedArray]
    names: list[str] | None = None  # Given by formats that keep them apart from the cells.
    declared: dict[int, Declared] = field(default_factory=dict)
    original: Callable[[int], pa.ChunkedArray] | None = None  # Where a column was rewritten.
    delimiter: str | None = None
    field_counts: list[int] | None = None  # Of each row, if they differ.
    notes: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # Choices, each with the option that sets it.

    def layout_error(self, problem: str) -> InputError:
        assumed = f" It was read with {' and '.join(self.assumed)}." if self.assumed else ""
        return InputError(problem + assumed)


def check_shape(rows: int, columns: int) -> None:
    if columns > options.MAX_COLUMNS or rows * columns > options.MAX_CELLS:
        raise InputError(
            f"its {rows:,} rows by {columns:,} columns exceed the limit of {options.MAX_COLUMNS:,} "
            f"columns or {options.MAX_CELLS:,} cells. Use a part of it."
        )


def check_size(unpacked: float, limit: int | None = None) -> None:
    if unpacked > (limit := min(limit or options.MAX_BYTES, options.MAX_BYTES)):
        raise InputError(f"it unpacks to more than the limit of {limit:,} bytes. Use a part of it.")


def columns_from_rows(rows: Sequence[Sequence[str]]) -> list[pa.ChunkedArray]:
    check_shape(len(rows), max(map(len, rows), default=0))
    return [pa.chunked_array([cells], pa.string()) for cells in zip_longest(*rows, fillvalue="")]


def as_typed(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def as_text(value: object) -> str:
    """A value as text. 1.234 gets a fourth decimal, so that its dot cannot mark thousands."""
    text = as_typed(value)
    return (
        text + "0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )
