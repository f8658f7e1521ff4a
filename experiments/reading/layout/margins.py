"""The rows of words above and below a table's data: units, headings, remarks, another table."""

import re
from collections.abc import Callable
from functools import cache
from itertools import takewhile

import numpy as np

from experiments.reading.columns.numbers import (
    INFINITE,
    MARK,
    parse_duration,
    parse_measure,
    parse_number,
)
from experiments.reading.grid import TextGrid
from experiments.reading.layout.header import TextRow, is_year
from pilot.support.dates import parse_date
from pilot.support.missing import spells_missing

_MOST_SUBHEADINGS = 6
_ROWS = 40  # At most so many are looked at, at each end and to tell a column's type.
_FEWEST_ROWS = 3  # Of data, below the subheadings.
_RULE = re.compile(r"[-=_`~*+:| ]*[-=_`~*]{3}[-=_`~*+:| ]*")
_REMARK = re.compile(r"[©*#†]|[^:\d]{3,}:( |$)")


class Margins:
    """Finds rows without values.

    They could not be trained on, so little is lost by skipping them.
    """

    def __init__(self, cells: TextGrid, rows: np.ndarray, is_strict: bool) -> None:
        """With `is_strict`, a row that shares a label with other rows is data."""
        self._cells = cells
        self._rows = rows
        self._is_strict = is_strict
        self._count = min(_ROWS, max(10, 100_000 // len(cells.columns)))
        self._value_test = cache(self._value_test_of)

    def _value_test_of(self, column: int) -> Callable[[str], object] | None:
        """A function that recognises this column's values, or None if it has labels."""
        rows = self._rows[self._cells.filled[column, self._rows]]
        places = rows[
            np.unique(np.linspace(0, len(rows) - 1, min(len(rows), self._count), dtype=int))
        ]
        texts = [self._cells.columns[column][int(row)].as_py() for row in places]
        known = [text for text in texts if not spells_missing(text)]
        tests = (_is_number, _is_amount, parse_date)
        half = max(len(known), 1) / 2
        return next((test for test in tests if sum(map(bool, map(test, known))) >= half), None)

    def subheadings(self, header: TextRow) -> dict[int, TextRow]:
        """The first rows, as long as they hold units, further names, years or a ruled line."""
        head = self._cells.rows(self._rows[: self._count])
        first = list(head.items())[: min(max(len(head) - _FEWEST_ROWS, 0), _MOST_SUBHEADINGS)]

        def is_heading(row: TextRow) -> bool:
            is_worded = self._has_only_words(row) and self.words_for_values(row)
            return bool(is_worded) or _is_rule(row) or self._are_years(row, header, head)

        return dict(takewhile(lambda item: is_heading(item[1]), first))

    def remarks(self, field_counts: list[int] | None) -> list[int]:
        """The closing rows without values.

        After an empty row or a ruled line, a row such as "Source: X, 2021" counts too.
        """
        tail = self._cells.rows(self._rows[-self._count :])
        remarks: list[int] = []
        places = list(tail)
        breaks = [k for k in places[1:] if k - 1 not in tail or _is_rule(tail[k])]
        for place in reversed(places[1:]):
            row = tail[place]
            column = next(index for index, text in enumerate(row) if text)
            follows_a_break = bool(breaks) and breaks[0] <= place and breaks[-1] > places[-1] - 10
            is_marked = _REMARK.match(row[column]) and not _REMARK.match(tail[places[0]][column])
            if not (_is_rule(row) or (follows_a_break and is_marked) or self._has_only_words(row)):
                break
            # Without any of these signs, it is a data row whose values are missing.
            is_odd = (field_counts and field_counts[place] < len(row)) or self.words_for_values(row)
            if follows_a_break or is_marked or is_odd or _is_rule(row):
                remarks.append(place)
        return remarks[::-1]

    def words_for_values(self, row: TextRow) -> set[str]:
        """The words that a row has in columns of values."""
        return {
            text for k, text in enumerate(row) if not spells_missing(text) and self._value_test(k)
        }

    def has_values(self, row: TextRow) -> bool:
        return any(
            text and (test := self._value_test(k)) and test(text) for k, text in enumerate(row)
        )

    def _has_only_words(self, row: TextRow) -> bool:
        if self.has_values(row) or all(map(spells_missing, row)):
            return False
        labels = [(k, text) for k, text in enumerate(row) if text and not self._value_test(k)]
        is_shared = self._is_strict and any(self._cells.count(*label) > 1 for label in labels)
        has_table = any(map(self._value_test, range(len(row))))
        return has_table and (not is_shared or len(self.words_for_values(row)) > 1)

    def _are_years(self, row: TextRow, header: TextRow, head: dict[int, TextRow]) -> bool:
        """Whether a row holds the years of a header.

        The other rows must have no years there. Also, the names above must be empty or repeated, or
        the row must have no label.
        """
        numbers = [index for index, text in enumerate(row) if parse_number(text)]
        if len(numbers) < 2 or not all(is_year(row[index]) for index in numbers):
            return False
        years = [is_year(other[index]) for other in head.values() for index in numbers]
        names = [header[index] for index in numbers]
        labels = [
            index for index, name in enumerate(header) if name and not self._value_test(index)
        ]
        is_needed = not all(names) or len(set(names)) < len(names)
        is_bare = bool(labels) and not any(row[index] for index in labels)
        return 2 * sum(years) < len(years) and (is_needed or is_bare)


def _is_number(text: str) -> object:
    number = parse_measure(text)
    return (not number.suffix or MARK.fullmatch(number.suffix)) if number else INFINITE.match(text)


def _is_amount(text: str) -> object:
    return parse_measure(text) or parse_duration(text) is not None


def _is_rule(row: TextRow) -> bool:
    return all(_RULE.fullmatch(text) for text in row if text)
