"""Infer what a column holds. It is converted only if one format explains all of its cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc
from pydantic import Field

from experiments.reading.columns.column import SAMPLE, Column
from experiments.reading.columns.number_cells import ALSO_UNITS, POWERS, Notation, NumberCells
from experiments.reading.columns.numbers import Number, parse_duration, parse_measure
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
_MANY_CODES = 10
_MOST_UNITS = 4


@dataclass(frozen=True)
class ColumnFormat:
    """How a column's values were read, so that another file's can be read alike."""

    kind: Kind
    convention: str | None = None  # The decimal mark or the date order, where one mattered.
    percent: bool = False
    unit: str | None = None  # What follows the numbers.
    # Saved models have these under the key "liberties".
    notations: Annotated[tuple[Notation, ...], Field(alias="liberties")] = ()


class Inference(NamedTuple):
    column_format: ColumnFormat
    reason: str = ""  # Why what looks like numbers or dates is a category, and the option to use.


class _Candidate(NamedTuple):
    """A possible format, and the column's words that it explains."""

    column_format: ColumnFormat
    fits: np.ndarray  # For each word, whether it can be read.
    resembles: np.ndarray  # The same, but also if only its unit or its sign is wrong.


def infer_format(column: Column, has_flags: bool, is_lenient: bool = False) -> Inference:
    """Infer a column's format. `has_flags` says that the file has Eurostat's flags.

    A stray cell is one that does not fit the format. With `is_lenient` those will become missing
    values, so they do not make the column a category.
    """
    declared = column.declared.kind
    labels = ColumnFormat("category")
    if declared in ("category", "date", "duration"):
        return Inference(requested_format(column, declared, has_flags))
    if column.plain is not None or not column.words:
        return _infer_for_plain(column)
    candidate = _best_candidate(column, has_flags)
    if not candidate or column.share(candidate.resembles) < (0.01 if is_lenient else 0.5):
        return Inference(labels)
    kind = candidate.column_format.kind
    strays = ~candidate.fits & (column.counts > 0)
    switch = f"--type {column.name + '=' + kind!r}"
    if declared == "text" and (kind != "date" or strays.any()):  # JSON has no type for dates.
        return Inference(labels, f"the file stores it as text. {switch} says otherwise")
    if kind == "date" or not strays.any():
        reason = _reason_for_labels(column, candidate.column_format)
        if reason:
            return Inference(labels, f"{reason}. {switch} says otherwise")
    if not strays.any():
        return Inference(candidate.column_format)
    if is_lenient or not (column.are_labels(strays) or _are_codes(column, candidate, strays)):
        return Inference(candidate.column_format)  # The conversion will report the stray cells.
    some = f"it has {column.words[strays.argmax()]!r} beside {kind}s"
    return Inference(labels, f"{some}. --stray-as-missing {column.name!r} makes gaps of such cells")


def amount_format(column: Column, has_flags: bool) -> ColumnFormat:
    """The format of a target or a weight, which must hold numbers or durations."""
    if column.declared.kind == "duration" or column.plain is not None:
        return requested_format(
            column, "duration" if column.declared.kind == "duration" else "number", False
        )
    candidate = _best_candidate(column, has_flags, may_be_date=False)
    if not candidate or column.share(candidate.resembles) < 0.5:
        what = "dates" if parse_date(column.example()) else "text"
        raise InputError(
            f"column {column.name!r} holds {what}, such as {column.example()[:40]!r}. "
            "A target, weight, exposure or error must be a column of numbers."
        )
    _refuse_two_scales(column, candidate.column_format)
    return candidate.column_format


def requested_format(column: Column, wanted: Type, has_flags: bool) -> ColumnFormat:
    """The format for a type that the user or the file has declared. It needs no evidence."""
    if wanted == "scaled":
        return ColumnFormat("number", unit="", notations=("mark", "minus", "scale"))
    if wanted != "number":
        return ColumnFormat(wanted, notations=("bare",) if wanted == "duration" else ())
    if column.plain is not None:
        return ColumnFormat("number", unit="")
    return _as_numbers(column, has_flags, {"bare", "flag", "mark", "minus"}).column_format


def _infer_for_plain(column: Column) -> Inference:
    """For a column of plain numbers, or without any words: numbers, unless they are codes."""
    is_empty = column.plain is None or np.isnan(column.plain).all()
    if is_empty and len(column.as_categories().categories) > (column.plain is not None):
        return Inference(ColumnFormat("category"))  # Such as stars, or None beside empty cells.
    reason = "the file stores it as text" if column.declared.kind and not is_empty else ""
    reason = reason or _reason_for_codes(column)
    if reason:
        return Inference(
            ColumnFormat("category"), f"{reason}. --numeric {column.name!r} says otherwise"
        )
    return Inference(ColumnFormat("number", unit=""))


def _best_candidate(column: Column, has_flags: bool, may_be_date: bool = True) -> _Candidate | None:
    candidates = _candidates(column, has_flags, may_be_date)
    return max(candidates, key=lambda r: column.counts @ (r.fits + r.resembles / 2), default=None)


def _candidates(column: Column, has_flags: bool, may_be_date: bool) -> Iterator[_Candidate]:
    """The formats to try. Of two that explain as many cells, the first wins."""
    numbers = _as_numbers(column, has_flags) if column.may_be(parse_measure) else None
    # 100m, 1960s and 3d are no times.
    if numbers and numbers.column_format.unit in ("", "m", "s", "d"):
        yield numbers
    if column.may_be(parse_duration):
        pairs = zip(column.words, column.parsed(parse_duration), strict=True)
        fits = np.array([s is not None and not _CAPITAL_UNIT.fullmatch(w) for w, s in pairs], bool)
        if not (may_be_date and _are_times_of_day(column, fits)):
            is_zero = np.array([word == "0" for word in column.words], bool)
            yield _Candidate(ColumnFormat("duration"), fits | is_zero, fits)
    if numbers:
        yield numbers
    if may_be_date and column.may_be(parse_date):
        fits = np.array(list(map(bool, column.parsed(parse_date))))
        yield _Candidate(ColumnFormat("date"), fits, fits)


def _as_numbers(
    column: Column, has_flags: bool, allowed: set[Notation] | None = None
) -> _Candidate:
    """The column as numbers: with scale letters or with one unit, whichever explains more."""
    cells_as_numbers = NumberCells(column)
    candidates = []
    resembles = np.array(list(map(bool, cells_as_numbers.numbers)), bool)
    for unit in dict.fromkeys(["", cells_as_numbers.usual_unit]):
        notations = cells_as_numbers.plausible(unit, has_flags) | (
            cells_as_numbers.needed(unit) & (allowed or set())
        )
        column_format = ColumnFormat("number", unit=unit, notations=tuple(sorted(notations)))
        candidates.append(
            _Candidate(column_format, cells_as_numbers.fitting(unit, notations), resembles)
        )
    # A letter that stands after every number is a unit, though it could be a flag.
    return max(
        candidates, key=lambda r: (column.counts @ r.fits, "flag" not in r.column_format.notations)
    )


def _reason_for_labels(column: Column, column_format: ColumnFormat) -> str:
    """Why a column is taken as labels although a format explains it, or else nothing."""
    words = column.words
    if column_format.kind == "number":
        if column_format.unit in ALSO_UNITS - {"m"} and column.are_labels(column.counts > 0):
            return f"it has a few labels such as {words[0]!r}"
        _refuse_two_scales(column, column_format)
        return _reason_for_codes(column)
    seasons = [re.fullmatch(r"(\d{4})[-/](\d\d)", word) for word in words]
    if len(words) > 1 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
        return f"{words[0]!r} and the rest look like seasons"
    # Real days go beyond 9, or else are all the first of their month.
    versions = [re.fullmatch(r"(\d)\.(?:\d|[1-9]\d)\.(?:\d|[1-9]\d{1,2})", word) for word in words]
    if len(words) > 2 and all(versions) and {v and v[1] for v in versions} != {"1"}:
        return f"{words[0]!r} and the rest look like versions"
    return ""


def _refuse_two_scales(column: Column, column_format: ColumnFormat) -> None:
    """Refuse a cell such as 300K, whose letter may be a unit or a thousand. 300 K has a unit."""
    unit = column_format.unit
    if unit not in ALSO_UNITS - {"m"}:
        return
    for word in column.words:
        if re.search(rf"\d{unit}$", word):
            raise InputError(
                f"in column {column.name!r}, the {unit} of {word!r} could be a unit, or stand for "
                f"{10 ** POWERS[unit]:,}. Give --numeric {column.name!r} for a unit, or "
                f"--type {column.name + '=scaled'!r} to multiply."
            )


def _reason_for_codes(column: Column) -> str:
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


def _are_codes(column: Column, candidate: _Candidate, strays: np.ndarray) -> bool:
    """Whether it is a column of tickets, addresses or limits, of which some look like values."""
    counts = column.counts
    words = column.words
    if 2 * counts @ [bool(_LIMIT.fullmatch(word)) for word in words] >= counts.sum():
        return True
    if candidate.column_format.kind == "date":
        return all(re.fullmatch(r"\d\.\d+\.\d+|\d{4}[-/]\d\d", word) for word in words)
    numbers = column.parsed(parse_measure)
    if any(number and number.point != number.comma for number in compress(numbers, candidate.fits)):
        return False
    units = {number.suffix.strip() for number in numbers if number} - {""}
    has_real_units = len(units) <= _MOST_UNITS

    def looks_like_a_code(word: str, number: Number | None) -> bool:
        if not number:
            return bool(_CODE.fullmatch(word))
        is_numbered = bool(_NUMBERED.fullmatch(word)) and not units <= POWERS.keys()
        return bool(number.suffix) and (is_numbered or not has_real_units)

    is_code = strays & list(map(looks_like_a_code, words, numbers))
    is_common = counts @ is_code >= max(3, 0.03 * counts.sum())
    is_word = strays & ~candidate.resembles & [any(map(str.isalpha, word)) for word in words]
    return bool(is_common or (is_code | is_word).sum() >= _MANY_CODES)


def _are_times_of_day(column: Column, is_duration: np.ndarray) -> bool:
    """Whether cells such as 10:30 are times of day, and not durations."""
    clocks = list(compress(column.words, is_duration))
    is_alike = len({word.count(":") for word in clocks}) == 1
    is_named = _DURATION_NAME.search(column.name)
    return all(map(_TIME_OF_DAY.fullmatch, clocks)) and is_alike and not is_named
