"""A column as numbers. What stands beside the digits must have one meaning in all of its cells."""

import re
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from experiments.reading.columns.column import Column
from experiments.reading.columns.numbers import MARK, Number, parse_measure, unit_name

# What a reading may do beyond taking digits and one unit: multiply by a scale letter, take a bare
# number to be in the unit, read (5) and 5- as negative, and drop a footnote or Eurostat's flags.
Liberty = Literal["scale", "bare", "minus", "mark", "flag"]
POWERS = {"k": 3, "K": 3, "thousand": 3, "lakh": 5, "crore": 7, "T": 12, "tn": 12, "trillion": 12}
POWERS |= dict.fromkeys(["m", "M", "mn", "mio", "million"], 6)
POWERS |= dict.fromkeys(["B", "bn", "Bn", "mrd", "billion"], 9)
ALSO_UNITS = {"K", "m", "M", "mn", "B", "T"}  # Kelvin, metres, molar, minutes, bytes, tesla.
FLAG = re.compile(r" [bcdefnprsuz]{1,3}")
_RAREST_UNIT = 0.2  # Rarer letters are slips or codes, as in 1O and 15A.
_WIDEST_STEP = 100  # From the largest number of one scale to the smallest of the next.


class Measures:
    def __init__(self, column: Column) -> None:
        self.column, self.numbers = column, column.parsed(parse_measure)
        self.sign = self._commonest([n and n.sign for n in self.numbers])
        self.suffixes = [unit_name(n.suffix) if n else "" for n in self.numbers]
        unit = self._commonest(self.suffixes)
        has_it = np.array(self.suffixes, object) == unit
        self.usual_unit = unit if column.share(has_it) >= _RAREST_UNIT else ""
        self._sizes = np.array([abs(n.value) if n else np.nan for n in self.numbers])

    def _commonest(self, texts: list[str]) -> str:
        tally = Counter[str]()
        for text, count in zip(texts, self.column.counts.tolist(), strict=True):
            tally[text or ""] += count if text else 0
        return max(tally, key=tally.__getitem__, default="")

    def fitting(self, unit: str, liberties: Collection[str]) -> np.ndarray:
        """The words that are numbers in this unit, given these liberties."""
        return np.array([needs.issubset(liberties) for needs in self._needs(unit)], bool)

    def needed(self, unit: str) -> set[Any]:
        return set().union(*self._needs(unit))

    def values(self, unit: str, liberties: Collection[str], mark: str) -> list[float | None]:
        values, fitting = list[float | None](), self.fitting(unit, liberties)
        for word, number, fits in zip(self.column.words, self.numbers, fitting, strict=True):
            value = (number.point if mark == "." else number.comma) if fits and number else None
            if value and not unit and (power := POWERS.get(unit_name(number.suffix))):
                value = float(Decimal(repr(value)).scaleb(power))
            values.append(np.nan if self.is_gap(word, unit) else value)
        return values

    def is_gap(self, word: str, unit: str) -> bool:
        """Such as "null kmpl"."""
        return bool(unit) and self.column.is_missing(re.sub(f" ?{re.escape(unit)}s?$", "", word))

    def _needs(self, unit: str) -> list[set[str]]:
        return [
            set() if self.is_gap(word, unit) else self._needs_of(number, unit)
            for word, number in zip(self.column.words, self.numbers, strict=True)
        ]

    def _needs_of(self, number: Number | None, unit: str) -> set[str]:
        if not number or number.sign not in ("", self.sign):
            return {"impossible"}
        needs, name = {"minus"} if number.odd_minus else set(), unit_name(number.suffix)
        if self.sign == "%" and not number.sign and number.value:
            needs.add("impossible")
        elif name == unit or not (name or number.value):
            pass
        elif not name:
            needs.add("bare" if unit not in POWERS or unit == "m" else "impossible")
        elif MARK.fullmatch(number.suffix):
            needs.add("mark")
        elif name in POWERS and not unit:
            needs.add("scale")
        else:
            needs.add("flag" if FLAG.fullmatch(number.suffix) and not unit else "impossible")
        return needs

    def evident(self, unit: str, has_flags: bool) -> set[Any]:
        """The liberties that the column needs and bears out."""
        needs, counts, found = self._needs(unit), self.column.counts, set()
        has_suffix = np.array(list(map(bool, self.suffixes)), bool)
        for liberty in set().union(*needs) - {"impossible"}:
            odd = np.array([liberty in entry for entry in needs])
            if liberty == "scale":
                is_evident = self._scales_join()
            elif liberty == "minus":
                is_evident = self._are_negative(odd)
            elif liberty == "bare":
                is_rare = counts[odd].sum() <= counts[has_suffix].sum()
                is_evident = is_rare and len(unit) > 1 and self._are_alike(odd)
            else:
                are_labels = self.column.are_labels(odd) and self.decimal_marks is None
                is_known = has_flags or (liberty == "mark" and not are_labels)
                is_evident = is_known and self._are_alike(odd)
            found |= {liberty} if is_evident else set()
        return found

    def _are_alike(self, odd: np.ndarray) -> bool:
        """Whether some numbers are of the size of the others, and so in no other unit."""
        others = self._sizes[~odd & ~np.isnan(self._sizes)]
        return (
            bool(len(others))
            and others.min() / 2 <= np.median(self._sizes[odd]) <= 2 * others.max()
        )

    def _scales_join(self) -> bool:
        """Whether the numbers run on from one scale into the next, as 690 does into 1.7K."""
        powers = np.array([POWERS.get(suffix, 0) for suffix in self.suffixes])
        sizes, known = self._sizes * 10.0**powers, self._sizes > 0
        tiers = [sizes[known & (powers == power)] for power in np.unique(powers[known])]
        if len(tiers) < 2:
            return self.sign not in ("", "%") or ALSO_UNITS.isdisjoint(self.suffixes)
        return all(upper.min() <= _WIDEST_STEP * lower.max() for lower, upper in pairwise(tiers))

    def _are_negative(self, odd: np.ndarray) -> bool:
        """Accounts have such signs. But 50- may be an age band, 2- a grade and (1) a label."""
        signed = [self.numbers[index] for index in np.flatnonzero(odd)]
        if self.sign or odd.all():
            return bool(self.sign)
        if any(number.point != number.comma for number in signed):
            return True
        is_clear = len(signed) > 2 or all(number.odd_minus == "()" for number in signed)
        return is_clear and not self.column.are_labels(odd)

    @cached_property
    def decimal_marks(self) -> set[str] | None:
        """The marks under which every number reads, or None if the mark makes no difference."""
        numbers = [n for n, count in zip(self.numbers, self.column.counts, strict=True) if count]
        if all(number.point == number.comma for number in numbers if number):
            return None
        reads = {".": [n.point for n in numbers if n], ",": [n.comma for n in numbers if n]}
        return {mark for mark, values in reads.items() if None not in values}
