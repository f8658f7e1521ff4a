"""From cells to values, by a column's spelling. A cell that does not fit it is an error."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow.compute as pc

from experiments.reading.columns.column import SAMPLE, Column
from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.early_editions import early_numbers
from experiments.reading.columns.kinds import Spelling, asked
from experiments.reading.columns.measures import Measures
from experiments.reading.columns.numbers import parse_measure, parse_number
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError
from pilot.support.dates import DOTTED_TIME, ORDERS, parse_date
from pilot.support.text import counted, listing

_LIBERTIES = {
    "scale": "letters such as K and M multiply",
    "bare": "a bare number has that unit too",
    "minus": "brackets or a closing dash make a number negative",
    "mark": "footnote marks are dropped",
    "flag": "flags are dropped",
}


class Converter:
    """The decimal mark and the order of dates follow the option, column, file or training."""

    def __init__(
        self,
        spellings: Mapping[Column, Spelling],
        options: ReadOptions,
        delimiter: str | None,
        row_numbers: np.ndarray,
    ) -> None:
        self._options, self._delimiter, self._row_numbers = options, delimiter, row_numbers
        self._marks = {c: _decimal_marks(c) for c, s in spellings.items() if s.kind == "number"}
        self._orders = {c: _date_orders(c) for c, s in spellings.items() if s.kind == "date"}
        self.notes = list[str]()

    def convert(
        self, column: Column, known: Spelling, way_out: Callable[[Spelling], str] | None
    ) -> tuple[np.ndarray, Spelling]:
        """`way_out` ends the error about stray cells. Without it, they become gaps."""
        convert = {"number": self._numbers, "date": self._dates, "duration": self._seconds}
        values, spelling, wanted = convert[known.kind](column, known)
        strays: Any = False
        if isinstance(values, list):
            strays = column.per_cell([value is None for value in values], False)
            values = column.per_cell(values)
        values = column.without_codes(values) if known.kind == "number" else values
        if (strays := strays | np.isinf(values)).any():
            if len(rows := np.flatnonzero(strays & ~column.excused)):
                self._report(column, rows, wanted, way_out and way_out(known))
            values = np.where(strays, np.nan, values)
        if known.kind == "date":
            values = (values * 1000).round().astype("datetime64[ms]")
            self._note_the_century(column, values)
        return values, spelling

    def _report(self, column: Column, rows: np.ndarray, wanted: str, way_out: str | None) -> None:
        words = [repr(str(cell)[:60]) for cell in column.cells.take(rows).unique().to_pylist()]
        if way_out is None:
            count = counted(len(rows), "stray cell")
            self.notes.append(f"In {column.name}, {count} became gaps: {listing(words, 5)}.")
            return
        others = f" Like it: {listing(words[1:])}." if len(words) > 1 else ""
        raise InputError(
            f"column {column.name!r} has {words[0]}, which is not {wanted}, in row "
            f"{self._row_numbers[rows[0]]}{f' and {len(rows) - 1:,} more' * (len(rows) > 1)}."
            f"{others} Mend it, or give --missing {words[0]} if it stands for no value, "
            f"--stray-as-missing {column.name!r} if all such cells do{way_out}."
        )

    def _numbers(self, column: Column, known: Spelling) -> tuple[Any, Spelling, str]:
        mark, unit = self._decimal_mark(column, known.convention), known.unit or ""
        if column.plain is not None and not unit and (mark != "," or not self._marks[column]):
            return column.plain, replace(known, convention=mark, percent=False), "a finite number"
        measures = Measures(column)
        taken = [_LIBERTIES[k] for k in known.liberties if k in measures.needed(unit)]
        if how := [f"its unit is {unit!r}"] * bool(unit) + taken:
            self.notes.append(
                f"{column.name} is read as numbers: {', and '.join(how)}. "
                "--categorical keeps such cells as labels."
            )
        wanted = f"a number in {unit or measures.sign}" if unit or measures.sign else "a number"
        if column.edition < 3:
            values = early_numbers(measures, unit, mark or ".")
        else:
            values = measures.values(unit, known.liberties, mark or ".")
        return (
            values,
            replace(known, convention=mark, percent=measures.sign == "%"),
            wanted + " with a decimal comma" * (mark == ","),
        )

    def _seconds(self, column: Column, known: Spelling) -> tuple[Any, Spelling, str]:
        is_short = column.is_text and any(word.count(":") == 1 for word in column.words)
        example = ", and a value like 25:49 as minutes and seconds" if is_short else ""
        self.notes.append(
            f"{column.name} is a duration, read in seconds{example}. --type says otherwise."
        )
        if column.plain is not None and "bare" in known.liberties:
            return column.plain, known, "finite"
        pairs = zip(column.parsed(parse_duration), column.parsed(parse_number), strict=True)
        values = [
            number.point if number and ("bare" in known.liberties or not number.value) else seconds
            for seconds, number in pairs
        ]
        return values, known, "a duration"

    def _dates(self, column: Column, known: Spelling) -> tuple[Any, Spelling, str]:
        order = self._date_order(column, known.convention)
        values = [readings.get(order or "ymd") for readings in column.parsed(parse_date)]
        return values, Spelling("date", order), f"a date ({order})" if order else "a date"

    def _note_the_century(self, column: Column, dates: np.ndarray) -> None:
        if (is_later := dates > np.datetime64("today") + np.timedelta64(366, "D")).any():
            text = column.cells[int(is_later.argmax())].as_py()
            if (year := str(dates[is_later.argmax()])[:4]) not in text:
                self.notes.append(
                    f"Check {column.name}: {text!r} is read as of {year}, in the future, like "
                    f"{is_later.sum():,} of its dates. Years 00 to 68 are from 2000 on; write all "
                    "four digits to say otherwise."
                )

    def _decimal_mark(self, column: Column, trained: str | None) -> str | None:
        if (marks := self._marks[column]) is None or self._options.decimal:
            return self._options.decimal
        if len(marks) == 1:
            return next(iter(marks))
        if not marks:
            raise InputError(
                f"column {column.name!r} mixes decimal points and decimal commas. Use one of them, "
                f"or give --categorical {column.name!r} if these are labels."
            )
        example, mark = column.example(), _agreed(self._marks) or trained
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
        orders, hint = orders - {DOTTED_TIME}, _agreed(others) or trained
        if len(orders) == 1 or hint in orders:
            return hint if hint in orders else next(iter(orders))
        problem = "could be read in more than one" if orders else "and the rest share no"
        raise InputError(
            f"in column {column.name!r}, {column.example()!r} {problem} order of day, month and "
            f"year. Give --date-order {' or '.join(sorted(orders or ('dmy', 'mdy')))}, or "
            f"--categorical {column.name!r} if these are labels."
        )


def ways_to_numbers(column: Column, known: Spelling) -> str:
    """Offer each switch that makes numbers of all the cells, with what it makes of an odd one."""
    if known.kind != "number" or column.plain is not None:
        return ""
    measures, offers = Measures(column), ""
    mark = max(measures.decimal_marks or ".")
    odd = int(measures.fitting(known.unit or "", known.liberties).argmin())
    for wanted in "number", "scaled":
        other = asked(column, wanted, False)
        values = measures.values(other.unit or "", other.liberties, mark)
        if None not in compress(values, column.counts):
            offers += (
                f", --type {column.name + '=' + wanted!r} if {column.words[odd]!r} is "
                f"{values[odd]:,.12g}{f' {other.unit}' * bool(other.unit)}"
            )
    return offers


def rough_numbers(column: Column) -> np.ndarray | None:
    """The numbers, with NaN for other cells; None unless most cells are numbers."""
    if column.plain is not None or not column.may_be(parse_measure):
        return column.plain
    measures = Measures(column)
    if column.share(np.array(list(map(bool, measures.numbers)), bool)) <= 0.5:
        return None
    marks = measures.decimal_marks or {"."}
    has_comma = marks == {","} or (len(marks) > 1 and "," not in column.example())
    return column.per_cell([n and (n.comma if has_comma else n.point) for n in measures.numbers])


def _decimal_marks(column: Column) -> set[str] | None:
    if column.plain is None:
        return Measures(column).decimal_marks
    for cells in (column.cells[:SAMPLE], column.cells) if column.is_text else ():
        dotted = cells.filter(pc.match_substring(cells, "."))
        if not pc.all(
            pc.match_substring_regex(dotted, r"^[-+]?[1-9]\d{0,2}\.\d{3}$"), min_count=0
        ).as_py():
            return {"."}
    return {".", ","} if column.is_text and len(dotted) else None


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
