"""Convert a column's cells to values, by its format. A cell that does not fit is an error."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow.compute as pc

from experiments.reading.columns.column import SAMPLE, Column
from experiments.reading.columns.kinds import ColumnFormat, requested_format
from experiments.reading.columns.number_cells import NumberCells
from experiments.reading.columns.numbers import parse_duration, parse_measure, parse_number
from experiments.reading.old_rules import early_numbers
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError
from pilot.support.dates import DOTTED_TIME, ORDERS, parse_date
from pilot.support.text import counted, listing

_NOTATION_NOTES = {
    "scale": "letters such as K and M multiply",
    "bare": "a bare number has that unit too",
    "minus": "brackets or a closing dash make a number negative",
    "mark": "footnote marks are dropped",
    "flag": "flags are dropped",
}


class Converter:
    """Converts the columns of one file.

    A column's decimal mark or date order comes from the first of these that settles it: the user's
    option, the column's own cells, the file's other columns, and the training file.
    """

    def __init__(
        self,
        formats: Mapping[Column, ColumnFormat],
        options: ReadOptions,
        delimiter: str | None,
        row_numbers: np.ndarray,
    ) -> None:
        self._options = options
        self._delimiter = delimiter
        self._row_numbers = row_numbers
        self._marks = {c: _decimal_marks(c) for c, s in formats.items() if s.kind == "number"}
        self._orders = {c: _date_orders(c) for c, s in formats.items() if s.kind == "date"}
        self.notes: list[str] = []

    def convert(
        self,
        column: Column,
        known: ColumnFormat,
        other_options: Callable[[ColumnFormat], str] | None,
    ) -> tuple[np.ndarray, ColumnFormat]:
        """Return the values, and the format with the conventions that were settled.

        A stray cell, one that does not fit, raises an error that ends with `other_options`. If that
        is None, such cells become missing values.
        """
        convert = {"number": self._numbers, "date": self._dates, "duration": self._seconds}
        values, column_format, expected = convert[known.kind](column, known)
        strays: Any = False
        if isinstance(values, list):
            strays = column.per_cell([value is None for value in values], False)
            values = column.per_cell(values)
        values = column.without_codes(values) if known.kind == "number" else values
        strays = strays | np.isinf(values)
        if strays.any():
            rows = np.flatnonzero(strays & ~column.tolerated)
            if len(rows):
                self._report(column, rows, expected, other_options and other_options(known))
            values = np.where(strays, np.nan, values)
        if known.kind == "date":
            values = (values * 1000).round().astype("datetime64[ms]")
            self._note_the_century(column, values)
        return values, column_format

    def _report(
        self, column: Column, rows: np.ndarray, expected: str, other_options: str | None
    ) -> None:
        words = [repr(str(cell)[:60]) for cell in column.cells.take(rows).unique().to_pylist()]
        if other_options is None:
            count = counted(len(rows), "stray cell")
            self.notes.append(f"In {column.name}, {count} became gaps: {listing(words, 5)}.")
            return
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        others = f" Like it: {listing(words[1:])}." if len(words) > 1 else ""
        raise InputError(
            f"column {column.name!r} has {words[0]}, which is not {expected}, in row "
            f"{self._row_numbers[rows[0]]}{more}."
            f"{others} Correct it, or give --missing {words[0]} if it stands for no value, "
            f"--stray-as-missing {column.name!r} if all such cells do{other_options}."
        )

    def _numbers(self, column: Column, known: ColumnFormat) -> tuple[Any, ColumnFormat, str]:
        mark = self._decimal_mark(column, known.convention)
        unit = known.unit or ""
        if column.plain is not None and not unit and (mark != "," or not self._marks[column]):
            return column.plain, replace(known, convention=mark, percent=False), "a finite number"
        cells_as_numbers = NumberCells(column)
        how = [f"its unit is {unit!r}"] if unit else []
        needed = cells_as_numbers.needed(unit)
        how += [_NOTATION_NOTES[notation] for notation in known.notations if notation in needed]
        if how:
            self.notes.append(
                f"{column.name} is read as numbers: {', and '.join(how)}. "
                "--categorical keeps such cells as labels."
            )
        expected = (
            f"a number in {unit or cells_as_numbers.sign}"
            if unit or cells_as_numbers.sign
            else "a number"
        )
        if column.rules_version < 3:
            values = early_numbers(cells_as_numbers, unit, mark or ".")
        else:
            values = cells_as_numbers.values(unit, known.notations, mark or ".")
        if mark == ",":
            expected += " with a decimal comma"
        return (
            values,
            replace(known, convention=mark, percent=cells_as_numbers.sign == "%"),
            expected,
        )

    def _seconds(self, column: Column, known: ColumnFormat) -> tuple[Any, ColumnFormat, str]:
        is_short = column.is_text and any(word.count(":") == 1 for word in column.words)
        example = ", and a value like 25:49 as minutes and seconds" if is_short else ""
        self.notes.append(
            f"{column.name} is a duration, read in seconds{example}. --type says otherwise."
        )
        if column.plain is not None and "bare" in known.notations:
            return column.plain, known, "finite"
        pairs = zip(column.parsed(parse_duration), column.parsed(parse_number), strict=True)
        values = [
            number.point if number and ("bare" in known.notations or not number.value) else seconds
            for seconds, number in pairs
        ]
        return values, known, "a duration"

    def _dates(self, column: Column, known: ColumnFormat) -> tuple[Any, ColumnFormat, str]:
        order = self._date_order(column, known.convention)
        values = [readings.get(order or "ymd") for readings in column.parsed(parse_date)]
        return values, ColumnFormat("date", order), f"a date ({order})" if order else "a date"

    def _note_the_century(self, column: Column, dates: np.ndarray) -> None:
        """Add a note if a two-digit year puts a date more than a year in the future."""
        is_later = dates > np.datetime64("today") + np.timedelta64(366, "D")
        if not is_later.any():
            return
        text = column.cells[int(is_later.argmax())].as_py()
        year = str(dates[is_later.argmax()])[:4]
        if year not in text:
            self.notes.append(
                f"Check {column.name}: {text!r} is read as of {year}, in the future, like "
                f"{is_later.sum():,} of its dates. Years 00 to 68 are from 2000 on; write all "
                "four digits to say otherwise."
            )

    def _decimal_mark(self, column: Column, trained: str | None) -> str | None:
        marks = self._marks[column]
        if marks is None or self._options.decimal:
            return self._options.decimal
        if len(marks) == 1:
            return next(iter(marks))
        if not marks:
            raise InputError(
                f"column {column.name!r} mixes decimal points and decimal commas. Use one of them, "
                f"or give --categorical {column.name!r} if these are labels."
            )
        example = column.example()
        mark = _agreed(self._marks) or trained
        if "," not in example and mark == ".":
            return mark
        if not mark and (self._delimiter == "," or ("," not in example and self._delimiter != ";")):
            mark = "."
        if not mark:
            raise InputError(
                f"in column {column.name!r}, {example!r} could have decimals or thousands. "
                "Name the decimal mark: --decimal . or --decimal ,"
            )
        role = "decimals" if mark in example else "thousands"
        self.notes.append(f"In {column.name}, {example} has {role}. --decimal says otherwise.")
        return mark

    def _date_order(self, column: Column, trained: str | None) -> str | None:
        orders = self._orders[column]
        if orders == {DOTTED_TIME} or (trained == DOTTED_TIME and trained in (orders or ())):
            return DOTTED_TIME
        if orders is None or self._options.date_order:
            return self._options.date_order
        others = {c: found and found - {DOTTED_TIME} for c, found in self._orders.items()}
        orders = orders - {DOTTED_TIME}
        hint = _agreed(others) or trained
        if len(orders) == 1 or hint in orders:
            return hint if hint in orders else next(iter(orders))
        problem = "could be read in more than one" if orders else "and the rest share no"
        raise InputError(
            f"in column {column.name!r}, {column.example()!r} {problem} order of day, month and "
            f"year. Give --date-order {' or '.join(sorted(orders or ('dmy', 'mdy')))}, or "
            f"--categorical {column.name!r} if these are labels."
        )


def options_for_numbers(column: Column, known: ColumnFormat) -> str:
    """Offer each --type that would read all the cells, with its value for a stray one."""
    if known.kind != "number" or column.plain is not None:
        return ""
    cells_as_numbers = NumberCells(column)
    offers = ""
    mark = max(cells_as_numbers.decimal_marks or ".")
    odd = int(cells_as_numbers.fitting(known.unit or "", known.notations).argmin())
    for expected in "number", "scaled":
        other = requested_format(column, expected, False)
        values = cells_as_numbers.values(other.unit or "", other.notations, mark)
        if None not in compress(values, column.counts):
            offers += (
                f", --type {column.name + '=' + expected!r} if {column.words[odd]!r} is "
                f"{values[odd]:,.12g} {other.unit or ''}".rstrip()
            )
    return offers


def rough_numbers(column: Column) -> np.ndarray | None:
    """A quick reading, for finding totals: NaN for other cells, or None if most are such."""
    if column.plain is not None or not column.may_be(parse_measure):
        return column.plain
    cells_as_numbers = NumberCells(column)
    if column.share(np.array(list(map(bool, cells_as_numbers.numbers)), bool)) <= 0.5:
        return None
    marks = cells_as_numbers.decimal_marks or {"."}
    has_comma = marks == {","} or (len(marks) > 1 and "," not in column.example())
    return column.per_cell(
        [n and (n.comma if has_comma else n.point) for n in cells_as_numbers.numbers]
    )


def _decimal_marks(column: Column) -> set[str] | None:
    """The marks under which every number reads, or None if the mark makes no difference."""
    if column.plain is None:
        return NumberCells(column).decimal_marks
    if not column.is_text:
        return None
    # A dot may mark thousands only if every cell with a dot looks like 12.345.
    for cells in column.cells[:SAMPLE], column.cells:
        dotted = cells.filter(pc.match_substring(cells, "."))
        may_have_thousands = pc.match_substring_regex(dotted, r"^[-+]?[1-9]\d{0,2}\.\d{3}$")
        if not pc.all(may_have_thousands, min_count=0).as_py():
            return {"."}
    return {".", ","} if len(dotted) else None


def _date_orders(column: Column) -> set[str] | None:
    """The orders under which every date reads, or None if the order makes no difference."""
    dates = [
        readings for readings in compress(column.parsed(parse_date), column.counts) if readings
    ]
    if all(len(r) == len(ORDERS) and len(set(r.values())) == 1 for r in dates):
        return None
    return {order for order in (*ORDERS, DOTTED_TIME) if all(order in r for r in dates)}


def _agreed(possible: Mapping[Column, set[str] | None]) -> str | None:
    """The convention of all columns that leave no doubt, if they share one."""
    certain = {min(choices) for choices in possible.values() if choices and len(choices) == 1}
    return certain.pop() if len(certain) == 1 else None
