"""Decide what a column holds, and convert it. What cannot be decided is an error, never a guess."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.dates import ORDERS, parse_date
from experiments.reading.numbers import Number, parse_number
from experiments.support.errors import InputError

Kind = Literal["number", "date", "category"]

ALWAYS_MISSING = {"", "?", "n/a", "#n/a", "nan", "null", "<na>", "\\n", "(null)", "(blank)"}
# In a column of words, these can be levels: NA is North America.
_MISSING_NUMBER = {"na", "n.a.", "n.a", "none", "nil", "missing", "nat", "-", "--", "–", "—", "."}
_MISSING_NUMBER |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#na", ".."}
_SAMPLE = 200


def spells_missing(text: str, among_words: bool = False) -> bool:
    word = text.casefold()
    return word in ALWAYS_MISSING or (word in _MISSING_NUMBER and not among_words)


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.ChunkedArray
    row_numbers: np.ndarray
    missing: Collection[str]

    @cached_property
    def _plain(self) -> np.ndarray | None:
        """The values, if every cell is empty or a number as a program writes it."""
        cells = self.cells
        if pa.types.is_string(cells.type):
            if any(map(parse_number, self.missing)):
                return None
            if pc.any(empty := pc.equal(cells, "")).as_py():
                cells = pc.if_else(empty, None, cells)
        try:
            values = cells.cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowInvalid:
            return None
        numbers = filter(None, map(parse_number, self.missing))
        codes = [number.point for number in numbers if number.point is not None]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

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
    def _numbers(self) -> list[Number | None]:
        return self._parsed(parse_number)

    @cached_property
    def _dates(self) -> list[dict[str, float] | None]:
        return self._parsed(parse_date)

    def _is_missing(self, text: str, among_words: bool = False) -> bool:
        return spells_missing(text, among_words) or text.casefold() in self.missing

    def _parsed(self, parse: Callable[[str], Any]) -> list[Any]:
        return [None if self._is_missing(text) else parse(text) for text in self._distinct[1]]

    def kind(self) -> Kind:
        """The kind that most cells have. Converting then names any cell that is not of it."""
        if self._plain is not None:
            return "number"
        codes, words = self._distinct
        known = codes[~np.array([self._is_missing(word) for word in words])[codes]]
        sample = [words[code] for code in known[:: len(known) // _SAMPLE + 1]]
        if sum(bool(parse_number(word)) for word in sample) * 2 >= len(sample):
            return "number"
        is_date = sum(bool(parse_date(word)) for word in sample) * 2 > len(sample)
        return "date" if is_date else "category"

    def decimal_marks(self) -> set[str] | None:
        """The marks under which every number reads, or None if the mark makes no difference."""
        if self._plain is None:
            numbers = [number for number in self._numbers if number]
            if all(number.point == number.comma for number in numbers):
                return None
            valid = {".": all(n.point is not None for n in numbers)}
            valid[","] = all(n.comma is not None for n in numbers)
            return {mark for mark, reads in valid.items() if reads}
        if not pa.types.is_string(self.cells.type):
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
        return {order for order in ORDERS if all(order in readings for readings in dates)}

    def unit(self) -> str:
        """The currency or percent sign on the numbers."""
        numbers = [] if self._plain is not None else [n for n in self._numbers if n]
        units = sorted({n.unit for n in numbers if n.unit})
        bare = any(not n.unit and (n.point or n.comma) for n in numbers)
        if len(units) > 1 or (units == ["%"] and bare):
            mixture = " and ".join([*units, "plain numbers"][:2])
            raise InputError(f"column {self.name!r} mixes {mixture}. Use one unit, or --drop it.")
        return "".join(units)

    def example(self) -> str:
        telling = (word for word in self._distinct[1] if re.search(r"\d[-/.,]\d", word))
        return next(telling, self._distinct[1][0])

    def as_numbers(self, mark: str) -> np.ndarray:
        values = self._plain
        if values is None or (mark == "," and self.decimal_marks()):
            read = [n and (n.point if mark == "." else n.comma) for n in self._numbers]
            values = self._spread(read, "a number" + " with a decimal comma" * (mark == ","))
        if np.isinf(values).any():
            row = self.row_numbers[np.argmax(np.isinf(values))]
            raise InputError(f"column {self.name!r} is infinite in row {row}. Empty that cell.")
        return values

    def as_dates(self, order: str) -> np.ndarray:
        seconds = self._spread([(r or {}).get(order) for r in self._dates], f"a date ({order})")
        return (seconds * 1000).round().astype("datetime64[ms]")

    def as_categories(self) -> pd.Categorical:
        codes, words = self._distinct
        levels = [None if self._is_missing(word, True) else _level(word) for word in words]
        return pd.Categorical(levels).take(codes)

    def _spread(self, values: list[float | None], wanted: str) -> np.ndarray:
        """From a value for each distinct text to a value for each cell."""
        codes, words = self._distinct
        failed = [v is None and not self._is_missing(w) for v, w in zip(values, words, strict=True)]
        if any(failed):
            rows = np.flatnonzero(np.array(failed)[codes])
            word = words[codes[rows[0]]][:60]
            others = f", as in {len(rows) - 1} more" if len(rows) > 1 else ""
            raise InputError(
                f"column {self.name!r} has {word!r}, which is not {wanted}, in row "
                f"{self.row_numbers[rows[0]]}{others}. Mend it, or give --missing {word!r} if it "
                f"stands for no value, or --categorical {self.name!r} if these are labels."
            )
        return np.array(values, float)[codes]


def _level(word: str) -> str:
    """One spelling for what programs write differently: 3 and 3.0, TRUE and true."""
    if word.lower() in ("true", "false"):
        return word.lower()
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(word.split()))
