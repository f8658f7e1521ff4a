"""The rows of words above and below a table's data: units, headings, remarks, another table."""

import re
from collections.abc import Callable
from functools import cache
from itertools import takewhile

import numpy as np

from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.numbers import INFINITE, MARK, parse_measure, parse_number
from experiments.reading.layout.cells import Cells
from experiments.reading.layout.header import Row, is_year
from pilot.support.dates import parse_date
from pilot.support.gaps import spells_missing

_MOST_SUBHEADINGS, _ROWS, _FEWEST_ROWS = 6, 40, 3
_RULE = re.compile(r"[-=_`~*+:| ]*[-=_`~*]{3}[-=_`~*+:| ]*")
_REMARK = re.compile(r"[©*#†]|[^:\d]{3,}:( |$)")


class Margins:
    """Finds rows without values. They could not be trained on, so skipping them risks little."""

    def __init__(self, cells: Cells, rows: np.ndarray, is_strict: bool) -> None:
        """With `is_strict`, a row that shares a label with other rows is data."""
        self._cells, self._rows, self._is_strict = cells, rows, is_strict
        self._count = min(_ROWS, max(10, 100_000 // len(cells.columns)))
        self._test = cache(self._test_of)

    def _test_of(self, column: int) -> Callable[[str], object] | None:
        """What tells a value of this column, by cells from all over it; None if it has labels."""
        rows = self._rows[self._cells.filled[column, self._rows]]
        places = rows[
            np.unique(np.linspace(0, len(rows) - 1, min(len(rows), self._count), dtype=int))
        ]
        texts = [self._cells.columns[column][int(row)].as_py() for row in places]
        known = [text for text in texts if not spells_missing(text)]
        tests, half = (_is_number, _is_amount, parse_date), max(len(known), 1) / 2
        return next((test for test in tests if sum(map(bool, map(test, known))) >= half), None)

    def subheadings(self, header: Row) -> dict[int, Row]:
        head = self._cells.rows(self._rows[: self._count])
        first = list(head.items())[: min(max(len(head) - _FEWEST_ROWS, 0), _MOST_SUBHEADINGS)]

        def is_heading(row: Row) -> bool:
            is_worded = self._has_only_words(row) and self.words_for_values(row)
            return bool(is_worded) or _is_rule(row) or self._are_years(row, header, head)

        return dict(takewhile(lambda item: is_heading(item[1]), first))

    def remarks(self, field_counts: list[int] | None) -> list[int]:
        """The closing rows without values. After a break, one like "Source: X, 2021" is one too."""
        tail, found = self._cells.rows(self._rows[-self._count :]), list[int]()
        places = list(tail)
        breaks = [k for k in places[1:] if k - 1 not in tail or _is_rule(tail[k])]
        for place in reversed(places[1:]):
            row = tail[place]
            column = next(index for index, text in enumerate(row) if text)
            is_apart = bool(breaks) and breaks[0] <= place and breaks[-1] > places[-1] - 10
            is_marked = _REMARK.match(row[column]) and not _REMARK.match(tail[places[0]][column])
            if not (_is_rule(row) or (is_apart and is_marked) or self._has_only_words(row)):
                break
            # Without any of these signs, it is a row of gaps.
            is_odd = (field_counts and field_counts[place] < len(row)) or self.words_for_values(row)
            if is_apart or is_marked or is_odd or _is_rule(row):
                found.append(place)
        return found[::-1]

    def words_for_values(self, row: Row) -> set[str]:
        """The words that a row has in columns of values."""
        return {text for k, text in enumerate(row) if not spells_missing(text) and self._test(k)}

    def has_values(self, row: Row) -> bool:
        return any(text and (test := self._test(k)) and test(text) for k, text in enumerate(row))

    def _has_only_words(self, row: Row) -> bool:
        if self.has_values(row) or all(map(spells_missing, row)):
            return False
        labels = [(k, text) for k, text in enumerate(row) if text and not self._test(k)]
        is_shared = self._is_strict and any(self._cells.count(*label) > 1 for label in labels)
        has_table = any(map(self._test, range(len(row))))
        return has_table and (not is_shared or len(self.words_for_values(row)) > 1)

    def _are_years(self, row: Row, header: Row, head: dict[int, Row]) -> bool:
        """Years where the other rows have none, below names that need them or beside no label."""
        numbers = [index for index, text in enumerate(row) if parse_number(text)]
        if len(numbers) < 2 or not all(is_year(row[index]) for index in numbers):
            return False
        years = [is_year(other[index]) for other in head.values() for index in numbers]
        names = [header[index] for index in numbers]
        labels = [index for index, name in enumerate(header) if name and not self._test(index)]
        is_needed = not all(names) or len(set(names)) < len(names)
        is_bare = bool(labels) and not any(row[index] for index in labels)
        return 2 * sum(years) < len(years) and (is_needed or is_bare)


def _is_number(text: str) -> object:
    number = parse_measure(text)
    return (not number.suffix or MARK.fullmatch(number.suffix)) if number else INFINITE.match(text)


def _is_amount(text: str) -> object:
    return parse_measure(text) or parse_duration(text) is not None


def _is_rule(row: Row) -> bool:
    return all(_RULE.fullmatch(text) for text in row if text)
