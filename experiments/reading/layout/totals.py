"""Rows that sum up other rows, known by their arithmetic. A label only lowers the proof needed."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from experiments.reading.columns.column import Column

_TOTAL = r"(?i)\b(sub-?|zwischen|grand)?(total|totaal|totale|totaux|totals|sum|summe|suma|soma)\b"
_TOTAL += "|gesamt|итого|всего|razem|celkem|toplam|合计|合計|总计|小计|小計|합계"
# No real row is likely to equal these. It may well equal the others, which need their names.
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
_MOST_NUMBERS, _MOST_LABELS, _MOST_CLOSING_ROWS, _FEWEST_ROWS = 16, 4, 10, 5
# How often a real row may fit by chance: with nothing else to set it apart, and with an odd label.
_CHANCE, _CHANCE_IF_ODD = 1e-4, 1e-2
_TOWERING = 2.2  # Over its largest term. A series that doubles stays below this.
_ROUNDING = 1e-3
_MANY_ROWS, _FEW_COLUMNS = 100_000, 4  # A longer block's total is looked for in these columns only.
_WINDOWS = (
    64,
    4096,
    2**62,
)  # Most blocks are short, so a look at a few rows usually finds the end.


class _Fit(NamedTuple):
    """How well each of some rows matches the sum of a block."""

    chance: np.ndarray
    is_towering: np.ndarray
    share: np.ndarray  # Of its numbers, those that are sums.


class Totals(NamedTuple):
    rows: list[int]
    only_named: list[int]  # Called a total, but with values like any other row's.


def find_totals(columns: Sequence[Column], row_numbers: np.ndarray) -> Totals:
    """Find the total rows. Only the first numeric columns count, so put the target first."""
    numbers, labels = dict[str, np.ndarray](), list[Column]()
    for column in columns:
        if len(numbers) == _MOST_NUMBERS:
            break
        if (values := column.rough_numbers()) is not None:
            numbers[column.name] = values
        if column.plain is None and column.is_text:
            labels.append(column)
    if not numbers or len(row_numbers) < 3:
        return Totals([], [])
    labels.sort(key=lambda column: column.name in numbers)
    with np.errstate(all="ignore"):
        table = _Table(np.array(list(numbers.values())).T, labels[:_MOST_LABELS], row_numbers)
        return table.totals()


class _Table:
    def __init__(self, values: np.ndarray, labels: list[Column], row_numbers: np.ndarray) -> None:
        self._values, self._labels, self._row_numbers = values, labels, row_numbers
        values[np.isinf(values)] = np.nan
        self._steps = np.array([_step(column[np.isfinite(column)]) for column in values[:2000].T])
        self._is_named = np.zeros(len(values), bool)
        for column in labels:
            self._is_named |= pc.match_substring_regex(column.cells, _TOTAL).to_numpy()

    def totals(self) -> Totals:
        rows, found = np.arange(len(self._values)), list[int]()
        for direction in 1, -1:
            found += self._sums(np.delete(rows, found)[::direction])
        found += self._closing(np.delete(rows, found))
        edges = [row for row in (0, len(rows) - 1) if self._is_named[row] and row not in found]
        named = [row for row in edges if self._is_named.sum() == 1 + self._is_named[found].sum()]
        return Totals(sorted(found), named)

    def _sums(self, rows: np.ndarray) -> list[int]:
        """Each total closes a block. The next row may be the total of several blocks."""
        found, start, blocks = list[int](), 0, list[np.ndarray]()
        while start < len(rows):
            end, terms = self._block(rows, start, bool(found))
            if terms is not None:
                found.append(int(rows[end]))
                blocks.append(terms)
                while end + 1 < len(rows) and self._is_total(rows, end + 1, _merged(blocks), True):
                    found.append(int(rows[end := end + 1]))
            start = end + 1
        return found

    def _block(self, rows: np.ndarray, start: int, follows: bool) -> tuple[int, np.ndarray | None]:
        """Where a block ends, and its terms if that row is their total and not just named so."""
        for size in _WINDOWS if start < len(rows) else ():
            window = rows[start : start + size]
            is_named = self._is_named[window] & self._are_names_rare
            places, terms = self._near_sums(window, is_named)
            is_likely = self._fit(self._values[window[places]], terms).chance < _CHANCE_IF_ODD
            for index in np.flatnonzero(is_likely | is_named[places]).tolist():
                end, block = start + int(places[index]), terms[:, [index]]
                if self._is_total(rows, end, block, True):
                    is_sure = follows or self._is_total(rows, end, block, False)
                    if is_sure or self._block(rows, end + 1, True)[1] is not None:
                        return end, block[:, 0]
                if is_named[places[index]]:
                    return end, None
            if start + size >= len(rows):
                break
        return len(rows), None

    def _near_sums(self, rows: np.ndarray, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places that are marked, or near the sum above them in any column, and their terms.

        The terms are the sums, the largest sizes, and the numbers of values that are not 0.
        """

        def columns(count: int | None = None) -> Iterator[np.ndarray]:
            for column in self._values.T[:count]:
                yield np.append(0, np.where(np.isnan(column := column[rows]), 0, column))

        is_near = marked.copy()
        for column in columns(_FEW_COLUMNS if len(rows) > _MANY_ROWS else None):
            sums = column[:-1].cumsum()
            is_near |= np.abs(column[1:] - sums) < _ROUNDING * np.abs(sums)
        places, terms = np.flatnonzero(is_near), []
        rows = rows[: places.max(initial=0)]
        for column in columns():
            parts = column.cumsum(), np.maximum.accumulate(np.abs(column)), (column != 0).cumsum()
            terms.append([part[places] for part in parts])
        return places, np.array(terms).transpose(1, 2, 0)

    @cached_property
    def _are_names_rare(self) -> bool:
        return bool(self._is_named.mean() <= 0.5)

    def _fit(self, values: np.ndarray, terms: np.ndarray) -> _Fit:
        sums, largest, count = terms
        size = np.abs(sums)
        slack = np.maximum(np.minimum(self._steps * np.sqrt(count), _ROUNDING * size), 1e-9 * size)
        miss = np.abs(values - sums)
        is_sum = (miss <= slack) & (count > 1) & (size > 0)
        # A real value is rarely far above all before it, and then has many values to choose from.
        chances = np.maximum(self._steps, 2 * miss) / size * np.minimum(largest / size, 1) ** 2
        chance = np.where(is_sum, np.minimum(chances, 1), 1).prod(axis=1)
        filled = np.maximum(np.isfinite(values).sum(axis=1), 1)
        is_towering = (is_sum & (size > _TOWERING * largest)).any(axis=1)
        return _Fit(chance * filled, is_towering, (miss <= slack).sum(axis=1) / filled)

    def _is_total(self, rows: np.ndarray, place: int, terms: np.ndarray, follows: bool) -> bool:
        """Whether a row is the sum of any of some blocks."""
        row = rows[place]
        values = np.broadcast_to(self._values[row], terms[0].shape)
        chance, is_towering, share = self._fit(values, terms)
        if self._is_named[row]:  # Then it may also be of one row, or of small counts.
            is_equal = np.isclose(values, terms[0]) | np.isnan(values)
            if np.nan_to_num(values).any() and is_equal.all(axis=1).any():
                return True
        is_last = place == len(rows) - 1
        is_complete = (share == 1) & (np.isfinite(values).sum(axis=1) > 1)
        is_due = is_complete & (follows or (is_last and place >= _FEWEST_ROWS))
        if ((chance < _CHANCE) & (is_towering | is_due)).any():
            return True
        # Where terms cancel, or are mostly 0, each of many rows has its chance.
        tries = np.where(is_towering | is_last | self._is_named[row], 1, len(rows))
        is_fair = is_towering | (share >= 0.5) | self._is_named[row]
        return bool((is_fair & (chance * tries < _CHANCE_IF_ODD)).any()) and self._is_odd(row)

    def _closing(self, rows: np.ndarray) -> list[int]:
        """The last rows, if each is a statistic of those above, or a total of even more."""
        for count in range(min(_MOST_CLOSING_ROWS, len(rows) - _FEWEST_ROWS), 0, -1):
            last = rows[-count:]
            if not all(map(self._is_odd, last)):
                continue
            data = self._values[rows[:-count]]
            gap = self._row_numbers[last[0]] - self._row_numbers[rows[-count - 1]]
            if all(self._is_statistic(row, data, gap > 1) for row in last):
                return last.tolist()
        return []

    def _is_statistic(self, row: int, data: np.ndarray, is_apart: bool) -> bool:
        values = self._values[row]
        known = np.isfinite(values) & (np.isfinite(data).sum(axis=0) > 1)
        values, data = values[known], data[:, known]
        if not known.any():
            return False
        if self._is_named[row]:
            return bool((values > _TOWERING * np.nanmax(np.abs(data), axis=0)).any())
        labels = [column.cells[row].as_py() for column in self._labels]
        name = next(filter(_STATISTIC.fullmatch, labels), "").lower().rstrip(".:")
        if name and is_apart:
            return True
        named = [statistic for pattern, statistic in _NAMED.items() if re.fullmatch(pattern, name)]
        statistics, deviation = (
            [statistic(data, axis=0) for statistic in named or _UNNAMED],
            np.nanstd(data, 0),
        )
        slack = np.array([_last_digit(value) / 2 for value in values]) + 1e-9 * np.abs(values)
        chance = np.minimum(2 * slack / deviation, 1).prod()
        fits = (np.abs(np.array(statistics) - values) <= slack).all(axis=1).any()
        return bool(fits and (name or chance < _CHANCE))

    @cached_property
    def _usually_filled(self) -> np.ndarray:
        return np.isfinite(self._values).mean(axis=0) > 0.75

    def _is_odd(self, row: int) -> bool:
        """Whether a row is named a total, lacks what others have, or has a label of its own."""
        if self._is_named[row] or np.isnan(self._values[row, self._usually_filled]).any():
            return True
        for column in self._labels:
            text = column.cells[int(row)].as_py()
            if _STATISTIC.fullmatch(text) or column.is_unusual(text):
                return True
        return False


def _merged(blocks: list[np.ndarray]) -> np.ndarray:
    """The terms of the last block, of the last two, and so on."""
    sums, largest, count = np.array(blocks[::-1]).transpose(1, 0, 2)
    return np.array([sums.cumsum(axis=0), np.maximum.accumulate(largest), count.cumsum(axis=0)])


def _last_digit(value: float) -> float:
    return next((10.0**-k for k in range(10) if round(value, k) == value), 0.0)


def _step(values: np.ndarray) -> float:
    """What all the values are multiples of: 1 for counts, 50 for round prices."""
    for decimals in range(7):
        scaled = values * 10**decimals
        if (
            len(scaled)
            and np.abs(scaled).max() < 2**53
            and np.allclose(scaled, scaled.round(), 1e-12)
        ):
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
    return 0.0
