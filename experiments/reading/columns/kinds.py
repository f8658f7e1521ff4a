"""Decide what a column holds. Where a cell alone could be two things, the whole column decides."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from experiments.reading.columns.column import Column
from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.numbers import parse_measure, parse_number
from pilot.support.dates import parse_date

Kind = Literal["number", "date", "duration", "category"]

_BOUND = re.compile(r"[<>≤≥]=? ?[-+\d.,]+")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):\d\d(:\d\d([.,]\d+)?)?|24:00(:00)?")
_DURATION_NAME = re.compile(r"(?i)duration|elapsed|runtime|dauer|durée|duraci|\blap")
_FEW_LEVELS = 10


class Verdict(NamedTuple):
    kind: Kind
    reason: str = ""  # Why what looks like numbers or dates is a category.


def kind_of(column: Column) -> Verdict:
    """The kind that most cells have. Converting then names any cell that is not of it."""
    if column.plain is not None:
        return _number_unless_codes(column)
    sample = column.sample

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(word)) for word in sample) >= len(sample)

    if most(parse_number) or (most(parse_measure) and column.reads_with_suffixes()):
        return _mixture(column) or _number_unless_codes(column)
    if most(lambda word: parse_duration(word) is not None) and not _are_times_of_day(column):
        return Verdict("duration")
    if 2 * sum(bool(parse_date(word)) for word in sample) > len(sample):
        return _date_unless_labels(column.words)
    if most(lambda word: _BOUND.fullmatch(word) or parse_number(word)):
        bound = next(filter(_BOUND.fullmatch, sample))
        return Verdict("category", f"most of its values are limits, such as {bound!r}")
    if most(parse_measure) and len(column.words) > _FEW_LEVELS:
        units = [repr(name) for name, _ in column.suffixes.most_common(3) if name]
        return Verdict("category", f"its numbers have several units: {', '.join(units)}")
    return Verdict("category")


def _number_unless_codes(column: Column) -> Verdict:
    if code := column.code_like():
        return Verdict("category", f"{code!r} looks like a code; --numeric reads it as a number")
    return Verdict("number")


def _mixture(column: Column) -> Verdict | None:
    """Detect whole numbers among codes, as in a column of tickets. A few words may be typos."""
    strays, numbers = column.strays(), list(filter(parse_number, column.words))
    codes = {word: count for word, count in strays.items() if re.search(r"\d", word)}
    if not all(map(str.isdecimal, numbers)) or any(map(_BOUND.fullmatch, codes)):
        return None
    is_common = sum(codes.values()) >= max(3, 0.03 * len(column.cells))
    if is_common or len(codes) >= _FEW_LEVELS or len(strays) >= _FEW_LEVELS:
        return Verdict("category", f"it mixes numbers and codes such as {next(iter(strays))!r}")
    return None


def _are_times_of_day(column: Column) -> bool:
    clocks = [word for word in column.words if parse_duration(word) is not None]
    shapes = {word.count(":") for word in clocks}
    is_named = _DURATION_NAME.search(column.name)
    return all(map(_TIME_OF_DAY.fullmatch, clocks)) and len(shapes) == 1 and not is_named


def _date_unless_labels(words: list[str]) -> Verdict:
    seasons = [re.fullmatch(r"(\d{4})[-/](\d\d)", word) for word in words]
    if len(words) > 1 and all(
        season and (int(season[1]) + 1) % 100 == int(season[2]) for season in seasons
    ):
        return Verdict("category", f"{words[0]!r} and the rest look like seasons")
    # Real days go beyond 9, or else are all the first of their month.
    versions = [re.fullmatch(r"(\d)\.(?:\d|[1-9]\d)\.(?:\d|[1-9]\d+)", word) for word in words]
    if all(versions) and len(words) > 2:
        majors = {version[1] for version in versions if version}
        is_dated = all(len(word.rpartition(".")[2]) == 4 for word in words)
        if not is_dated and (majors != {"1"} or not all(map(parse_date, words))):
            return Verdict("category", f"{words[0]!r} and the rest look like versions")
    return Verdict("date")
