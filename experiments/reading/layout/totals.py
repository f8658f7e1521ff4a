"""Find the rows that sum up other rows: totals, subtotals, means and the like.

A row is skipped only if its arithmetic shows it. For each match we estimate the chance that a real
row would fit as well, and require that to be tiny. A label such as "Total" lowers the bar.
"""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.columns.column import Column
from experiments.reading.columns.conversion import rough_numbers

_TOTAL = r"(?i)\b(sub-?|zwischen|grand)?(total|totaal|totale|totaux|totals|sum|summe|suma|soma)\b"
_TOTAL += "|gesamt|итого|всего|razem|celkem|toplam|合计|合計|总计|小计|小計|합계"
# A real row is unlikely to equal the first three. It may well equal a median or a maximum, so those
# count only in a row that has their name.
_UNNAMED: list[Callable[..., Any]] = [np.nanmean, np.nanstd, partial(np.nanstd, ddof=1)]
_NAMED: dict[str, Callable[..., Any]] = {
    "median": np.nanmedian,
    "min(imum)?": np.nanmin,
    "max(imum)?": np.nanmax,
    "count|n|anzahl": lambda data, axis: np.isfinite(data).sum(axis),
    "var(iance)?": partial(np.nanvar, ddof=1),
}
_STATISTIC = re.compile(
    r"(?i)(mean|average|avg|mittelwert|durchschnitt|moyenne|media|promedio|sd|se|std|std?\.? ?dev|"
    rf"standard (deviation|error)|{'|'.join(_NAMED)})[.:]?"
)
_MOST_NUMBERS = 16  # The numeric columns that are looked at.
_MOST_LABELS = 4  # The text columns that are looked at.
_MOST_CLOSING_ROWS = 10
_FEWEST_ROWS = 5  # Of data, above the closing statistics.
# The largest chance that real rows fit so well: for all of a table's totals, and for one of them.
_CHANCE = 1e-5
_CHANCE_OF_ONE = 1e-2
_LONG_CHAIN = 4  # So many subtotals are accepted even if none closes the table.
_TOWERING = 2.2  # A clear sum exceeds its largest term by this factor. A doubling series does not.
_ROUNDING = 1e-3  # The share by which a total of rounded values may be off.
_WINDOWS = 64, 4096, 2**62  # Most blocks are short, so a look at a few rows usually finds the end.
_LARGE = 100  # A sum of more rows than the second window has is over this many times the mean.
# Of a table with more rows than this, only the first few numeric columns are looked at.
_MANY_ROWS = 100_000
_FEW_COLUMNS = 4


class Totals(NamedTuple):
    rows: list[int]
    only_named: list[int]  # Called a total, but no sum.


def find_totals(columns: Sequence[Column], row_numbers: np.ndarray) -> Totals:
    """Find the total rows. Only the first numeric columns count, so put the target first."""
    numbers: dict[str, np.ndarray] = {}
    labels: list[Column] = []
    for column in columns:
        is_full = len(numbers) == (_FEW_COLUMNS if len(row_numbers) > _MANY_ROWS else _MOST_NUMBERS)
        if not is_full and (values := rough_numbers(column)) is not None:
            numbers[column.name] = values
        if column.plain is None:
            labels.append(column)
    if not numbers:
        return Totals([], [])
    labels.sort(key=lambda column: column.name in numbers)
    values = np.array(list(numbers.values()))
    values[np.isinf(values)] = np.nan
    with np.errstate(all="ignore"):
        return _TotalFinder(values, labels[:_MOST_LABELS], row_numbers).totals()


class _TotalFinder:
    """Looks for sums in a table's numbers.

    The `terms` of a possible sum are three arrays: for each column, the sum of the values, the
    largest size among them, and their count.
    """

    def __init__(self, values: np.ndarray, labels: list[Column], row_numbers: np.ndarray) -> None:
        """`values` has a row for each column."""
        self._values = values
        self._labels = labels
        self._row_numbers = row_numbers
        self._resolutions = np.array([[_last_digit(column[:2000]).min()] for column in values])
        self._is_named = np.zeros(len(row_numbers), bool)
        for column in labels:
            words = pa.array(column.words, pa.string())
            is_named = column.per_cell(pc.match_substring_regex(words, _TOTAL), False)
            self._is_named |= is_named if is_named.mean() <= 0.5 else False
        sizes = np.abs(values)
        sizes[np.isnan(sizes)] = 0
        self._is_large = (sizes > _LARGE * sizes.mean(axis=1, keepdims=True)).any(axis=0)

    def totals(self) -> Totals:
        rows = np.flatnonzero(np.isfinite(self._values).any(axis=0))
        found: list[int] = []
        for direction in 1, -1:  # A total may also stand above its rows.
            rest = rows[~np.isin(rows, found)][::direction]
            sums_found = self._sums_of_blocks(rest)
            closing = (
                self._closing_statistics(rest[~np.isin(rest, list(sums_found))])
                if direction == 1
                else []
            )
            ends = rest[~np.isin(rest, closing)][-1:].tolist()
            # A lone sum amid the rows is chance. Totals close the table, or each block of it.
            is_whole = len(sums_found) >= _LONG_CHAIN or not sums_found.keys().isdisjoint(ends)
            is_sure = is_whole and np.prod(list(sums_found.values())) < _CHANCE
            found += [row for row in sums_found if is_sure or self._is_named[row]] + closing
        named = set(np.flatnonzero(self._is_named).tolist()).difference(found)
        # "Total" is just a level here, so try without names.
        if len(named) > 1 and 2 * len(named) >= self._is_named.sum():
            self._is_named[:] = False
            return self.totals()
        is_at_edge = len(named) == 1 and named <= {0, len(self._is_named) - 1}
        return Totals(sorted(found), list(named) if is_at_edge else [])

    def _sums_of_blocks(self, rows: np.ndarray) -> dict[int, float]:
        """Each row that is the sum of a block or of several, with the chance of such a match."""
        found: dict[int, float] = {}
        start = 0
        blocks: list[np.ndarray] = []
        while start < len(rows):
            end, chance, terms = self._end_of_block(rows[start:])
            start += end + 1
            if chance < 1:
                found[int(rows[start - 1])] = chance
                blocks.append(terms)
            # A subtotal may be followed by totals of the last few blocks.
            while chance < 1 and start < len(rows):
                terms = _cumulative_terms(*np.array(blocks[::-1]).transpose(1, 2, 0))
                chance = self._chances(rows[[start]], terms).min()
                if chance < 1:
                    found[int(rows[start])] = chance
                    start += 1
        return found

    def _end_of_block(self, rows: np.ndarray) -> tuple[int, float, np.ndarray]:
        """The first row that is a sum or is named so, its chance, and its terms."""
        for size in _WINDOWS:
            if size > _WINDOWS[1] and not (self._is_large | self._is_named)[rows].any():
                break
            values = np.nan_to_num(self._values[:, rows[:size]], copy=False)
            sums = values.cumsum(axis=1) - values
            is_near = (np.abs(values - sums) < _ROUNDING * np.abs(sums)).any(axis=0)
            places = np.flatnonzero(is_near | self._is_named[rows[:size]])
            above = np.pad(values[:, : places.max(initial=0)], ((0, 0), (1, 0)))
            terms = _cumulative_terms(above, np.abs(above), above != 0)[:, :, places]
            chances = self._chances(rows[places], terms)
            ends = np.flatnonzero((chances < 1) | self._is_named[rows[places]])
            if len(ends):
                index = ends[0]
                return int(places[index]), chances[index], terms[:, :, index]
        return len(rows), 1, terms

    def _chances(self, rows: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """How likely a real row is to match its terms so well, or 1 if it does not match them."""
        sums, largest, count = terms
        values = self._values[:, rows]
        size = np.abs(sums)
        miss = np.abs(values - sums)
        is_filled = np.isfinite(values)
        slack = np.maximum(
            np.minimum(self._resolutions * np.sqrt(count), _ROUNDING * size), 1e-9 * size
        )
        is_sum = (miss <= slack) & (count > 1) & (size > 0)
        # A real value is rarely far above all before it, and then has many values to choose from.
        each = np.maximum(_last_digit(values), 2 * miss) / size * np.minimum(largest / size, 1) ** 2
        chance = np.where(is_sum, np.minimum(each, 1), 1).prod(axis=0) * is_filled.sum(axis=0)
        is_complete = ((miss <= slack) | ~is_filled).all(axis=0) & (size * is_filled).any(axis=0)
        is_exact = (miss <= 1e-9 * size) & (count > 2) & is_complete
        is_clear = (is_sum & (is_exact | (size > _TOWERING * largest))).any(axis=0)
        is_named = self._is_named[rows]
        is_broad = is_complete & (is_sum.sum(axis=0) > 1)
        fits = (chance < _CHANCE_OF_ONE) & (is_clear | is_broad | is_named)
        # Columns may be multiples of each other, so a few terms are never strong evidence.
        chance = np.maximum(chance, 0.1 ** np.where(is_sum, count, 0).max(axis=0))
        return np.where(fits | (is_named & is_complete), np.minimum(chance, 0.5), 1)

    def _closing_statistics(self, rows: np.ndarray) -> list[int]:
        """The last rows, if each is a statistic of those above."""
        for count in range(min(_MOST_CLOSING_ROWS, len(rows) - _FEWEST_ROWS), 0, -1):
            last = rows[-count:].tolist()
            above = rows[:-count]
            is_apart = self._row_numbers[last[0]] - self._row_numbers[last[0] - 1] > 1
            if all(self._is_statistic(row, above, is_apart, count > 1) for row in last):
                return last
        return []

    def _is_statistic(
        self, row: int, above: np.ndarray, is_apart: bool, is_one_of_several: bool
    ) -> bool:
        """Whether a row is a mean or the like of the rows above. `is_apart`: after an empty row."""
        labels = [column.cells[row].as_py() for column in self._labels]
        name = next(filter(_STATISTIC.fullmatch, labels), "").lower().rstrip(".:")
        if name and is_apart:
            return True
        known = np.isfinite(self._values[:, row])
        values = self._values[known, row]
        rows = np.flatnonzero(known)
        data = self._values[np.ix_(rows, above[:: len(above) // 2000 + 1])]
        if not np.isfinite(data).sum(axis=1).min() > 1:
            return False
        named = [statistic for pattern, statistic in _NAMED.items() if re.fullmatch(pattern, name)]
        slack = np.minimum(_last_digit(values), 1) / 2 + 1e-9 * np.abs(values)
        chance = np.minimum(2 * slack / np.nanstd(data, 1), 1).prod()
        is_sure = not named and chance < (_CHANCE_OF_ONE if name else _CHANCE)
        is_named = self._is_named[row]
        if not (
            (name and is_one_of_several)
            or is_named
            or (is_sure and (name or self._has_rare_label[row]))
        ):
            return False
        data = self._values[np.ix_(rows, above)]
        if is_named:  # A table may list only some of what its total counts.
            return bool((values + slack >= np.nansum(np.abs(data), axis=1)).all())
        return any((np.abs(of(data, axis=1) - values) <= slack).all() for of in named or _UNNAMED)

    @cached_property
    def _has_rare_label(self) -> np.ndarray:
        """Whether each row has a label that is far rarer than most, or lacks one."""
        counts = (column.per_cell(column.counts, 0) for column in self._labels)
        return sum((2 * each <= np.median(each) for each in counts), 0 * self._is_named) > 0


def _cumulative_terms(sums: np.ndarray, largest: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The terms of the first part, of the first two, and so on."""
    return np.array([sums.cumsum(1), np.maximum.accumulate(largest, 1), count.cumsum(1)])


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The place of each value's last digit that is not 0: 100 for 400, and 0.01 for 4.25."""
    found = np.zeros(values.shape)
    for power in range(-9, 7):
        found[(np.round(values, -power) == values) | np.isnan(values)] = 10.0**power
    return found
