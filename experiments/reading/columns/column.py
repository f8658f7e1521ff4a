"""A column's cells as numbers, dates, durations or levels. A cell that cannot be is an error."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.numbers import (
    PLAIN_NUMBER,
    Number,
    is_flag,
    parse_measure,
    parse_number,
    unit_name,
)
from experiments.support.errors import InputError
from pilot.support.dates import DOTTED_TIME, ORDERS, parse_date
from pilot.support.gaps import spells_missing

_SAMPLE = 200


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.ChunkedArray
    row_numbers: np.ndarray
    missing: Collection[str]
    excused: np.ndarray | None = None  # Rows in which an unreadable cell counts as a gap.

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type)

    @cached_property
    def plain(self) -> np.ndarray | None:
        """The values, if every cell is empty or a number as a program writes it."""
        cells = self.cells
        if self.is_text:
            if any(map(parse_number, self.missing)):
                return None
            if pc.any(empty := pc.equal(cells, "")).as_py():
                cells = _nulled(cells, empty)
        try:
            cells[:_SAMPLE].cast(pa.float64(), safe=False)  # Failing on all cells takes long.
            values = cells.cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowInvalid:
            return None
        return np.where(np.isin(values, self._codes), np.nan, values) if self._codes else values

    @cached_property
    def _codes(self) -> list[float]:
        """The numbers that stand for a gap, however a cell spells them."""
        numbers = filter(None, map(parse_number, self.missing))
        return [x for number in numbers if (x := number.point or number.comma) is not None]

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's index into the distinct texts."""
        texts = (
            self.cells.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
        )
        words = [
            unicodedata.normalize("NFC", text).strip() for text in texts.dictionary.to_pylist()
        ]
        return texts.indices.to_numpy(), words

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.bincount(self._distinct[0], minlength=len(self._distinct[1]))

    def is_unusual(self, text: str) -> bool:
        """Whether a cell is empty where most are filled, or has a far rarer text than most."""
        count = self._tally[unicodedata.normalize("NFC", text).strip()]
        return count < len(self.cells) / 2 if not text else 2 * count <= self._usual_count

    @cached_property
    def _tally(self) -> Counter[str]:
        return Counter(dict(zip(self._distinct[1], self._counts.tolist(), strict=True)))

    @cached_property
    def _usual_count(self) -> float:
        return float(np.median(self._counts[self._distinct[0]]))

    @cached_property
    def words(self) -> list[str]:
        """The distinct texts that are no gap."""
        return list(compress(self._distinct[1], ~self._is_gap))

    @cached_property
    def _is_gap(self) -> np.ndarray:
        return np.array([self._is_missing(word) for word in self._distinct[1]])

    @cached_property
    def sample(self) -> list[str]:
        """Evenly spaced cells that are no gap."""
        codes, words = self._distinct
        known = codes[~self._is_gap[codes]]
        return [words[code] for code in known[:: len(known) // _SAMPLE + 1]]

    @cached_property
    def _numbers(self) -> list[Number | None]:
        return self._parsed(parse_measure)

    @cached_property
    def _dates(self) -> list[dict[str, float] | None]:
        return self._parsed(parse_date)

    def _is_missing(self, text: str, among_words: bool = False) -> bool:
        return spells_missing(text, among_words) or self._is_code(text)

    def _is_code(self, text: str) -> bool:
        if self._codes and (number := parse_number(text)) and not number.unit:
            # A text that the decimal mark could change is a code only as it was given.
            values = {number.point, number.comma} - {None}
            if len(values) == 1 and values.pop() in self._codes:
                return True
        return text.casefold() in self.missing

    def _parsed(self, parse: Callable[[str], Any]) -> list[Any]:
        return [None if self._is_missing(text) else parse(text) for text in self._distinct[1]]

    @cached_property
    def suffixes(self) -> Counter[str]:
        """How many numbers have each unit or flag after them, or none."""
        counts = Counter[str]()
        if self.plain is None:
            for number, count in zip(self._numbers, self._counts.tolist(), strict=True):
                if number:
                    counts[unit_name(number.suffix)] += count
        return counts

    def shared_unit(self) -> str:
        """The suffix of at least half of the numbers."""
        name, count = max(self.suffixes.items(), key=lambda item: item[1], default=("", 0))
        return name if 2 * count >= self.suffixes.total() else ""

    def flags(self, unit: str) -> list[str]:
        suffixes = {number.suffix for number in self._numbers if number} if self.suffixes else set()
        return sorted(
            suffix.strip() for suffix in suffixes if is_flag(suffix) and unit_name(suffix) != unit
        )

    def reads_with_suffixes(self) -> bool:
        unit = self.shared_unit()
        return all(_fits_unit(number, unit) for number in self._numbers if number)

    def strays(self) -> dict[str, int]:
        """The texts that are neither numbers nor gaps, and how often each stands."""
        unit, cells = (
            self.shared_unit(),
            zip(self._distinct[1], self._numbers, self._counts, strict=True),
        )
        return {
            word: int(count)
            for word, number, count in cells
            if not (number and _fits_unit(number, unit)) and not self._is_missing(word)
        }

    def code_like(self) -> str | None:
        """A cell that shows the column to hold codes, such as 007 or 2E3."""
        if not self.is_text or (
            self.plain is not None and (np.abs(np.modf(self.plain[:_SAMPLE])[0]) > 0).any()
        ):
            return None
        if pc.all(pc.match_substring_regex(self.cells[:_SAMPLE], r"^(\d+E\d+)?$")).as_py():
            return next(iter(self.words), None)
        cells = self.cells.filter(pc.starts_with(self.cells, "0"))
        padded = cells.filter(pc.match_substring_regex(cells, r"^0\d+$")).unique().to_pylist()
        code = next((word for word in padded if not self._is_missing(word)), None)
        return (
            code if code and not any(re.search(r"\d[.,]\d", word) for word in self.words) else None
        )

    def rough_numbers(self) -> np.ndarray | None:
        """The numbers, with NaN for other cells; None unless most cells are numbers."""
        if self.plain is not None:
            return self.plain
        head = [word for word in self.cells[:_SAMPLE].to_pylist() if not self._is_missing(word)]
        if 2 * sum(bool(parse_measure(word)) for word in head) <= len(head):
            return None
        if len(self.cells) > 10 * _SAMPLE and all(map(PLAIN_NUMBER.match, head)):
            is_plain = pc.match_substring_regex(self.cells, PLAIN_NUMBER.pattern)
            return _nulled(self.cells, pc.invert(is_plain)).cast(pa.float64()).to_numpy()
        marks = self.decimal_marks() or {"."}
        has_comma = marks == {","} or (len(marks) > 1 and not any("," in word for word in head))
        read = [
            number and (number.comma if has_comma else number.point) for number in self._numbers
        ]
        return np.array(read, float)[self._distinct[0]]

    def decimal_marks(self) -> set[str] | None:
        """The marks under which every number reads, or None if the mark makes no difference."""
        if self.plain is None:
            numbers = [number for number in self._numbers if number]
            if all(number.point == number.comma for number in numbers):
                return None
            valid = {".": all(n.point is not None for n in numbers)}
            valid[","] = all(n.comma is not None for n in numbers)
            return {mark for mark, reads in valid.items() if reads}
        if not self.is_text:
            return None
        for cells in self.cells[:_SAMPLE], self.cells:
            dotted = cells.filter(pc.match_substring(cells, "."))
            grouped = pc.match_substring_regex(dotted, r"^[-+]?[1-9]\d{0,2}\.\d{3}$")
            if pc.any(pc.invert(grouped)).as_py():
                return {"."}
        return {".", ","} if len(dotted) else None

    def date_orders(self) -> set[str] | None:
        """The orders under which every date reads, or None if the order makes no difference."""
        dates = [readings for readings in self._dates if readings]
        if all(len(r) == len(ORDERS) and len(set(r.values())) == 1 for r in dates):
            return None
        return {order for order in (*ORDERS, DOTTED_TIME) if all(order in r for r in dates)}

    def sign(self) -> str:
        """The currency or percent sign on the numbers."""
        numbers = [] if self.plain is not None else [n for n in self._numbers if n]
        units = sorted({n.unit for n in numbers if n.unit})
        bare = any(not n.unit and (n.point or n.comma) for n in numbers)
        if len(units) > 1 or (units == ["%"] and bare):
            mixture = " and ".join([*units, "plain numbers"][:2])
            raise InputError(f"column {self.name!r} mixes {mixture}. Use one unit, or --drop it.")
        return "".join(units)

    def example(self) -> str:
        decisive = (word for word in self._distinct[1] if re.search(r"\d[-/.,]\d", word))
        return next(decisive, next(iter(self.words), ""))

    def as_numbers(self, mark: str, unit: str = "") -> np.ndarray:
        values = self.plain
        if values is None or (mark == "," and self.decimal_marks()):
            read = [
                (number.point if mark == "." else number.comma)
                if number and _fits_unit(number, unit)
                else None
                for number in self._numbers
            ]
            for index, word in enumerate(self._distinct[1] if unit else ()):
                if self._is_missing(re.sub(f"(?i){re.escape(unit)}s?$", "", word).strip()):
                    read[index] = np.nan
            wanted = f"a number in {unit}" if unit else "a number"
            if mark == ",":
                wanted += " with a decimal comma"
            values = self._per_cell(read, wanted)
            values[np.isin(values, self._codes)] = np.nan
        if np.isinf(values).any():
            row = self.row_numbers[np.argmax(np.isinf(values))]
            raise InputError(f"column {self.name!r} is infinite in row {row}. Empty that cell.")
        return values

    def as_seconds(self) -> np.ndarray:
        """The durations in seconds. A plain number counts as seconds."""
        if self.plain is not None:
            return self.as_numbers(".")
        pairs = zip(self._parsed(parse_duration), self._parsed(parse_number), strict=True)
        return self._per_cell(
            [number.point if number else seconds for seconds, number in pairs], "a duration"
        )

    def as_dates(self, order: str) -> np.ndarray:
        seconds = self._per_cell([(r or {}).get(order) for r in self._dates], f"a date ({order})")
        return (seconds * 1000).round().astype("datetime64[ms]")

    def as_categories(self, is_known_level: Callable[[str], bool]) -> pd.Categorical:
        """A known level stays one, even if it is a word for a gap, such as null or N/A."""

        def is_gap(word: str) -> bool:
            if word and is_known_level(word):
                return self._is_code(word)
            return self._is_missing(word, among_words=True)

        codes, words = self._distinct
        return pd.Categorical([None if is_gap(word) else _level(word) for word in words]).take(
            codes
        )

    def _per_cell(self, values: list[float | None], wanted: str) -> np.ndarray:
        """From a value for each distinct text to a value for each cell."""
        codes, words = self._distinct
        failed = [v is None and not self._is_missing(w) for v, w in zip(values, words, strict=True)]
        wrong = np.array(failed)[codes]
        if len(rows := np.flatnonzero(wrong if self.excused is None else wrong & ~self.excused)):
            word = words[codes[rows[0]]][:60]
            others = f", as in {len(rows) - 1} more" if len(rows) > 1 else ""
            remedy = f"Mend it, or give --missing {word!r} if it stands for no value"
            if self.excused is None:  # A fitted model has no more choice of its columns.
                remedy += (
                    f", --categorical {self.name!r} if these are labels, or --drop {self.name!r}"
                )
            raise InputError(
                f"column {self.name!r} has {word!r}, which is not {wanted}, in row "
                f"{self.row_numbers[rows[0]]}{others}. {remedy}."
            )
        return np.array(values, float)[codes]


def _fits_unit(number: Number, unit: str) -> bool:
    return unit_name(number.suffix) in ("", unit) or is_flag(number.suffix)


def _level(word: str) -> str:
    """One spelling for what programs write differently: 3 and 3.0, TRUE and true."""
    if word.lower() in ("true", "false"):
        return word.lower()
    word = " ".join(word.split())
    return re.sub(r"^(-?\d+)\.0+$", r"\1", word) if "." in word else word


def _nulled(cells: pa.ChunkedArray, mask: pa.ChunkedArray) -> pa.ChunkedArray:
    """Null where the mask holds. Some releases' `if_else` garbles a slice of strings."""
    return cells.take(pa.array(np.arange(len(cells)), mask=mask.fill_null(True).to_numpy()))
