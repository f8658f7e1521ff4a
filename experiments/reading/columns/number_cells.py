"""Read a column as numbers whose cells have units, signs or marks.

Whatever stands beside the digits must have one meaning in all the cells.
"""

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

# What a cell may have besides digits and the column's unit:
#   scale  a letter that multiplies, as in 1.7K
#   bare   no unit, although other cells have one
#   minus  an accounting sign, as in (5) or 5-
#   mark   a footnote mark, as in 5*
#   flag   one of Eurostat's flags, as in "5 p"
Notation = Literal["scale", "bare", "minus", "mark", "flag"]
POWERS = {"k": 3, "K": 3, "thousand": 3, "lakh": 5, "crore": 7, "T": 12, "tn": 12, "trillion": 12}
POWERS |= dict.fromkeys(["m", "M", "mn", "mio", "million"], 6)
POWERS |= dict.fromkeys(["B", "bn", "Bn", "mrd", "billion"], 9)
ALSO_UNITS = {"K", "m", "M", "mn", "B", "T"}  # Kelvin, metres, molar, minutes, bytes, tesla.
FLAG = re.compile(r" [bcdefnprsuz]{1,3}")
_RAREST_UNIT = 0.2  # A suffix on a smaller share of the cells is a typo or a code, as in 1O or 15A.
_WIDEST_STEP = 100  # The largest factor between the numbers of one scale letter and the next.


class NumberCells:
    """A column's words, parsed as numbers with an optional sign and suffix."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.numbers = column.parsed(parse_measure)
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

    def fitting(self, unit: str, notations: Collection[str]) -> np.ndarray:
        """For each word, whether it is a number in this unit, if these notations are allowed."""
        return np.array([needs.issubset(notations) for needs in self._needs(unit)], bool)

    def needed(self, unit: str) -> set[Any]:
        """The notations that it would take to read every word in this unit."""
        return set().union(*self._needs(unit))

    def values(self, unit: str, notations: Collection[str], mark: str) -> list[float | None]:
        """Each word's value under the decimal `mark`: NaN if it is missing, None if it fails."""
        values: list[float | None] = []
        fitting = self.fitting(unit, notations)
        for word, number, fits in zip(self.column.words, self.numbers, fitting, strict=True):
            value = (number.point if mark == "." else number.comma) if fits and number else None
            if value and not unit and (power := POWERS.get(unit_name(number.suffix))):
                value = float(Decimal(repr(value)).scaleb(power))
            values.append(np.nan if self.is_gap(word, unit) else value)
        return values

    def is_gap(self, word: str, unit: str) -> bool:
        """Whether a word is a missing value followed by the unit, such as "null kmpl"."""
        return bool(unit) and self.column.is_missing(re.sub(f" ?{re.escape(unit)}s?$", "", word))

    def _needs(self, unit: str) -> list[set[str]]:
        return [
            set() if self.is_gap(word, unit) else self._needs_of(number, unit)
            for word, number in zip(self.column.words, self.numbers, strict=True)
        ]

    def _needs_of(self, number: Number | None, unit: str) -> set[str]:
        """The notations that one number needs. "impossible" means that none would do."""
        if not number or number.sign not in ("", self.sign):
            return {"impossible"}
        needs = {"minus"} if number.accounting_minus else set()
        name = unit_name(number.suffix)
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

    def plausible(self, unit: str, has_flags: bool) -> set[Any]:
        """The notations that the column needs, and that its other cells make plausible."""
        needs = self._needs(unit)
        counts = self.column.counts
        notations = set()
        has_suffix = np.array(list(map(bool, self.suffixes)), bool)
        for notation in set().union(*needs) - {"impossible"}:
            chosen = np.array([notation in entry for entry in needs])
            if notation == "scale":
                is_plausible = self._scales_are_continuous()
            elif notation == "minus":
                is_plausible = self._are_negative(chosen)
            elif notation == "bare":
                is_rare = counts[chosen].sum() <= counts[has_suffix].sum()
                is_plausible = is_rare and len(unit) > 1 and self._have_usual_size(chosen)
            else:
                are_labels = self.column.are_labels(chosen) and self.decimal_marks is None
                is_known = has_flags or (notation == "mark" and not are_labels)
                is_plausible = is_known and self._have_usual_size(chosen)
            if is_plausible:
                notations.add(notation)
        return notations

    def _have_usual_size(self, chosen: np.ndarray) -> bool:
        """Whether the chosen numbers are of the size of the others, and so in the same unit."""
        others = self._sizes[~chosen & ~np.isnan(self._sizes)]
        return (
            bool(len(others))
            and others.min() / 2 <= np.median(self._sizes[chosen]) <= 2 * others.max()
        )

    def _scales_are_continuous(self) -> bool:
        """Whether the numbers run on from one scale into the next, as 690 does into 1.7K."""
        powers = np.array([POWERS.get(suffix, 0) for suffix in self.suffixes])
        sizes = self._sizes * 10.0**powers
        known = self._sizes > 0
        tiers = [sizes[known & (powers == power)] for power in np.unique(powers[known])]
        if len(tiers) < 2:
            return self.sign not in ("", "%") or ALSO_UNITS.isdisjoint(self.suffixes)
        return all(upper.min() <= _WIDEST_STEP * lower.max() for lower, upper in pairwise(tiers))

    def _are_negative(self, chosen: np.ndarray) -> bool:
        """Whether accounting signs mean minus here. 50- may be an age band, and (1) a label."""
        signed = [self.numbers[index] for index in np.flatnonzero(chosen)]
        if self.sign or chosen.all():
            return bool(self.sign)
        if any(number.point != number.comma for number in signed):
            return True
        is_clear = len(signed) > 2 or all(number.accounting_minus == "()" for number in signed)
        return is_clear and not self.column.are_labels(chosen)

    @cached_property
    def decimal_marks(self) -> set[str] | None:
        """The marks under which every number reads, or None if the mark makes no difference."""
        numbers = [n for n, count in zip(self.numbers, self.column.counts, strict=True) if count]
        if all(number.point == number.comma for number in numbers if number):
            return None
        reads = {".": [n.point for n in numbers if n], ",": [n.comma for n in numbers if n]}
        return {mark for mark, values in reads.items() if None not in values}
