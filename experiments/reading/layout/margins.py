"""The rows of words above and below a table's data: units, further headings, and remarks."""

import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.numbers import is_flag, looks_numeric, parse_measure, parse_number
from experiments.reading.layout.cells import Cells
from experiments.reading.layout.header import Row, is_year
from pilot.support.dates import parse_date
from pilot.support.gaps import spells_missing

_MOST_SUBHEADINGS, _ROWS, _FEWEST_ROWS = 6, 40, 3
_RULE = re.compile(r"[-=_`~*+:| ]*[-=_`~*]{3}[-=_`~*+:| ]*")
_REMARK = re.compile(r"[©*#†]|[^:\d]{3,}:( |$)")


def _is_number(text: str) -> bool:
    return looks_numeric(text) or bool((number := parse_measure(text)) and is_flag(number.suffix))


def _is_value(text: str) -> bool:
    return bool(parse_measure(text) or parse_date(text)) or parse_duration(text) is not None


class Margins:
    """Finds rows without values. They could not be trained on, so skipping them risks little."""

    def __init__(self, cells: Cells, rows: np.ndarray, is_strict: bool) -> None:
        """With `is_strict`, a row that shares a label with other rows is always data."""
        self._cells, self._is_strict = cells, is_strict
        count = min(_ROWS, max(10, 100_000 // len(cells.columns)))
        self._head, self._tail = cells.rows(rows[:count]), cells.rows(rows[-count:])
        self._tests: dict[int, Callable[[str], bool]] = {}
        sample = [row for row in self._head.values() if sum(map(bool, row)) > 1]
        for index, texts in enumerate(zip(*sample or self._head.values(), strict=True)):
            known = [text for text in texts[1:] if not spells_missing(text)]
            for test in _is_number, _is_value:
                # A column that starts empty may still be the target.
                if 2 * sum(map(test, known)) > len(known) or (is_strict and not known):
                    self._tests[index] = test
                    break

    def subheadings(self, header: Row) -> dict[int, Row]:
        first = list(self._head.items())[: max(len(self._head) - _FEWEST_ROWS, 0)]
        return dict(
            takewhile(lambda item: self._is_heading(item[1], header), first[:_MOST_SUBHEADINGS])
        )

    def remarks(self) -> dict[int, Row]:
        """The closing rows without values. After a break, one like "Source: X, 2021" is one too."""
        places, found = list(self._tail), dict[int, Row]()
        breaks = [k for k in places[1:] if k - 1 not in self._tail or _is_rule(self._tail[k])]
        for place in reversed(places[1:]):
            row = self._tail[place]
            column = next(index for index, text in enumerate(row) if text)
            is_apart = bool(breaks) and breaks[0] <= place and breaks[-1] > places[-1] - 10
            is_marked = (
                is_apart
                and _REMARK.match(row[column])
                and not _REMARK.match(self._tail[places[0]][column])
            )
            if not (is_marked or _is_rule(row) or self._has_only_words(row)):
                break
            found[place] = row
        return dict(reversed(found.items()))

    def _is_heading(self, row: Row, header: Row) -> bool:
        has_word = any(not spells_missing(row[index]) for index in self._tests)
        return (
            _is_rule(row)
            or (has_word and self._has_only_words(row))
            or self._are_years(row, header)
        )

    def _has_only_words(self, row: Row) -> bool:
        if not self._tests or any(test(row[index]) for index, test in self._tests.items()):
            return False
        labels = [(k, text) for k, text in enumerate(row) if text and k not in self._tests]
        if not labels and all(map(spells_missing, row)):
            return False
        return not (self._is_strict and any(self._cells.count(*label) > 1 for label in labels))

    def _are_years(self, row: Row, header: Row) -> bool:
        """Years where the other rows have none, below names that need them or beside no label."""
        numbers = [index for index, text in enumerate(row) if parse_number(text)]
        if len(numbers) < 2 or not all(is_year(row[index]) for index in numbers):
            return False
        years = [is_year(other[index]) for other in self._head.values() for index in numbers]
        names = [header[index] for index in numbers]
        labels = [index for index, name in enumerate(header) if name and index not in self._tests]
        is_needed = not all(names) or len(set(names)) < len(names)
        is_bare = bool(labels) and not any(row[index] for index in labels)
        return 2 * sum(years) < len(years) and (is_needed or is_bare)


def _is_rule(row: Row) -> bool:
    return all(_RULE.fullmatch(text) for text in row if text)
