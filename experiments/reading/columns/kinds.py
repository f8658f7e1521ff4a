"""Decide what a column holds. Its values change only if one reading explains all of its cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from experiments.reading.columns.column import SAMPLE, Column
from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.measures import ALSO_UNITS, POWERS, Liberty, Measures
from experiments.reading.columns.numbers import parse_measure
from experiments.support.errors import InputError
from pilot.support.dates import parse_date

Kind = Literal["number", "date", "duration", "category"]
Type = Literal["number", "scaled", "date", "duration", "category"]  # What a user can ask for.

_LIMIT = re.compile(r"[<>≤≥]=? ?[-+\d.,]+")
_CODE = re.compile(r"(?=.*\d)(?=.*[^\W\d_]).*")
_NUMBERED = re.compile(r"\d+(?:[^\W\d_]|st|nd|rd|th)")  # A seat, a house or a rank.
_CAPITAL_UNIT = re.compile(r"[\d.]+ ?[A-Z]")  # 3D and 2H are no durations.
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):\d\d(:\d\d([.,]\d+)?)?|24:00(:00)?")
_DURATION_NAME = re.compile(r"(?i)duration|elapsed|runtime|dauer|durée|duraci|\blap")
_MANY_CODES, _MOST_UNITS = 10, 4


@dataclass(frozen=True)
class Spelling:
    """How a column's values were read, so that another file's can be read alike."""

    kind: Kind
    convention: str | None = None  # The decimal mark or the date order, where one mattered.
    percent: bool = False
    unit: str | None = None  # What follows the numbers.
    liberties: tuple[Liberty, ...] = ()


class Verdict(NamedTuple):
    spelling: Spelling
    reason: str = ""  # Why what looks like numbers or dates is a category, and the switch.


class _Reading(NamedTuple):
    spelling: Spelling
    fits: np.ndarray  # For each word.
    resembles: np.ndarray  # Also the words that fail only by their unit or sign.


def judge(column: Column, has_flags: bool, is_lenient: bool = False) -> Verdict:
    """With `is_lenient`, stray cells are to be gaps, so they do not make a category."""
    declared, labels = column.declared.kind, Spelling("category")
    if declared in ("category", "date", "duration"):
        return Verdict(asked(column, declared, has_flags))
    if column.plain is not None or not column.words:
        return _plain_verdict(column)
    reading = _nearest(column, has_flags)
    if not reading or column.share(reading.resembles) < (0.01 if is_lenient else 0.5):
        return Verdict(labels)
    kind, strays = reading.spelling.kind, ~reading.fits & (column.counts > 0)
    switch = f"--type {column.name + '=' + kind!r}"
    if declared == "text" and (kind != "date" or strays.any()):  # JSON has no type for dates.
        return Verdict(labels, f"the file stores it as text. {switch} says otherwise")
    if (kind == "date" or not strays.any()) and (doubt := _doubt(column, reading.spelling)):
        return Verdict(labels, f"{doubt}. {switch} says otherwise")
    if not strays.any():
        return Verdict(reading.spelling)
    if is_lenient or not (column.are_labels(strays) or _are_codes(column, reading, strays)):
        return Verdict(reading.spelling)  # Converting names the strays.
    some = f"it has {column.words[strays.argmax()]!r} beside {kind}s"
    return Verdict(labels, f"{some}. --stray-as-missing {column.name!r} makes gaps of such cells")


def as_amount(column: Column, has_flags: bool) -> Spelling:
    """The reading of a target or a weight, which must hold numbers or durations."""
    if column.declared.kind == "duration" or column.plain is not None:
        return asked(column, "duration" if column.declared.kind == "duration" else "number", False)
    reading = _nearest(column, has_flags, may_be_date=False)
    if not reading or column.share(reading.resembles) < 0.5:
        what = "dates" if parse_date(column.example()) else "text"
        raise InputError(
            f"column {column.name!r} holds {what}, such as {column.example()[:40]!r}. "
            "A target, weight or exposure must be a column of numbers."
        )
    _refuse_two_scales(column, reading.spelling)
    return reading.spelling


def asked(column: Column, wanted: Type, has_flags: bool) -> Spelling:
    """The reading that a user or the format has named. It needs no evidence."""
    if wanted == "scaled":
        return Spelling("number", unit="", liberties=("mark", "minus", "scale"))
    if wanted != "number":
        return Spelling(wanted, liberties=("bare",) if wanted == "duration" else ())
    if column.plain is not None:
        return Spelling("number", unit="")
    return _as_numbers(column, has_flags, {"bare", "flag", "mark", "minus"}).spelling


def _plain_verdict(column: Column) -> Verdict:
    is_empty = column.plain is None or np.isnan(column.plain).all()
    if is_empty and len(column.as_categories().categories) > (column.plain is not None):
        return Verdict(Spelling("category"))  # Such as stars, or None beside empty cells.
    reason = "the file stores it as text" if column.declared.kind and not is_empty else ""
    if reason := reason or _code_like(column):
        return Verdict(Spelling("category"), f"{reason}. --numeric {column.name!r} says otherwise")
    return Verdict(Spelling("number", unit=""))


def _nearest(column: Column, has_flags: bool, may_be_date: bool = True) -> _Reading | None:
    readings = _readings(column, has_flags, may_be_date)
    return max(readings, key=lambda r: column.counts @ (r.fits + r.resembles / 2), default=None)


def _readings(column: Column, has_flags: bool, may_be_date: bool) -> Iterator[_Reading]:
    """Of two that explain as many cells, the first holds. Their values are then proportional."""
    numbers = _as_numbers(column, has_flags) if column.may_be(parse_measure) else None
    if numbers and numbers.spelling.unit in ("", "m", "s", "d"):  # 100m, 1960s and 3d are no times.
        yield numbers
    if column.may_be(parse_duration):
        pairs = zip(column.words, column.parsed(parse_duration), strict=True)
        fits = np.array([s is not None and not _CAPITAL_UNIT.fullmatch(w) for w, s in pairs], bool)
        if not (may_be_date and _are_times_of_day(column, fits)):
            is_zero = np.array([word == "0" for word in column.words], bool)
            yield _Reading(Spelling("duration"), fits | is_zero, fits)
    if numbers:
        yield numbers
    if may_be_date and column.may_be(parse_date):
        fits = np.array(list(map(bool, column.parsed(parse_date))))
        yield _Reading(Spelling("date"), fits, fits)


def _as_numbers(column: Column, has_flags: bool, granted: set[Liberty] | None = None) -> _Reading:
    """With scale letters or with one unit, whichever explains more."""
    measures, readings = Measures(column), []
    resembles = np.array(list(map(bool, measures.numbers)), bool)
    for unit in dict.fromkeys(["", measures.usual_unit]):
        liberties = measures.evident(unit, has_flags) | (measures.needed(unit) & (granted or set()))
        spelling = Spelling("number", unit=unit, liberties=tuple(sorted(liberties)))
        readings.append(_Reading(spelling, measures.fitting(unit, liberties), resembles))
    # A letter that stands after every number is a unit, though it could be a flag.
    return max(readings, key=lambda r: (column.counts @ r.fits, "flag" not in r.spelling.liberties))


def _doubt(column: Column, spelling: Spelling) -> str:
    """Why a column is labels, though one reading explains it."""
    words = column.words
    if spelling.kind == "number":
        if spelling.unit in ALSO_UNITS - {"m"} and column.are_labels(column.counts > 0):
            return f"it has a few labels such as {words[0]!r}"
        _refuse_two_scales(column, spelling)
        return _code_like(column)
    seasons = [re.fullmatch(r"(\d{4})[-/](\d\d)", word) for word in words]
    if len(words) > 1 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
        return f"{words[0]!r} and the rest look like seasons"
    # Real days go beyond 9, or else are all the first of their month.
    versions = [re.fullmatch(r"(\d)\.(?:\d|[1-9]\d)\.(?:\d|[1-9]\d{1,2})", word) for word in words]
    if len(words) > 2 and all(versions) and {v and v[1] for v in versions} != {"1"}:
        return f"{words[0]!r} and the rest look like versions"
    return ""


def _refuse_two_scales(column: Column, spelling: Spelling) -> None:
    """A unit stands apart, as in 300 K. In 300K, the letter may as well be a thousand."""
    if (unit := spelling.unit) in ALSO_UNITS - {"m"}:
        for word in (word for word in column.words if re.search(rf"\d{unit}$", word)):
            raise InputError(
                f"in column {column.name!r}, the {unit} of {word!r} could be a unit, or stand for "
                f"{10 ** POWERS[unit]:,}. Give --numeric {column.name!r} for a unit, or "
                f"--type {column.name + '=scaled'!r} to multiply."
            )


def _code_like(column: Column) -> str:
    """Name a cell that shows the numbers to be codes, such as 007 or 2E3."""
    cells = column.cells
    if not column.is_text or _has_decimals(cells[:SAMPLE]):
        return ""
    codes = cells.filter(pc.starts_with(cells, "0"))
    codes = codes.filter(pc.match_substring_regex(codes, r"^0\d+$"))
    parts = cells[:SAMPLE], cells
    if all(pc.all(pc.match_substring_regex(part, r"^(\d+E\d+)?$")).as_py() for part in parts):
        codes = cells
    code = next((w for w in codes.unique().to_pylist() if not column.is_missing(w)), None)
    return f"{code!r} looks like a code" if code and not _has_decimals(cells) else ""


def _has_decimals(cells: Any) -> bool:
    return pc.any(pc.match_substring_regex(cells, r"\d[.,]\d")).as_py()


def _are_codes(column: Column, reading: _Reading, strays: np.ndarray) -> bool:
    """Whether it is a column of tickets, addresses or limits, of which some look like values."""
    counts, words = column.counts, column.words
    if 2 * counts @ [bool(_LIMIT.fullmatch(word)) for word in words] >= counts.sum():
        return True
    if reading.spelling.kind == "date":
        return all(re.fullmatch(r"\d\.\d+\.\d+|\d{4}[-/]\d\d", word) for word in words)
    numbers = column.parsed(parse_measure)
    if any(number and number.point != number.comma for number in compress(numbers, reading.fits)):
        return False
    units = {number.suffix.strip() for number in numbers if number} - {""}
    has_real_units = len(units) <= _MOST_UNITS
    is_code = strays & [
        not has_real_units or bool(_NUMBERED.fullmatch(word) and not units <= POWERS.keys())
        if number and number.suffix
        else not number and bool(_CODE.fullmatch(word))
        for word, number in zip(words, numbers, strict=True)
    ]
    is_common = counts @ is_code >= max(3, 0.03 * counts.sum())
    is_word = strays & ~reading.resembles & [any(map(str.isalpha, word)) for word in words]
    return bool(is_common or (is_code | is_word).sum() >= _MANY_CODES)


def _are_times_of_day(column: Column, is_duration: np.ndarray) -> bool:
    clocks = list(compress(column.words, is_duration))
    is_alike = len({word.count(":") for word in clocks}) == 1
    is_named = _DURATION_NAME.search(column.name)
    return all(map(_TIME_OF_DAY.fullmatch, clocks)) and is_alike and not is_named
