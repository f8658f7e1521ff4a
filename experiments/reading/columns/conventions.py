"""The decimal mark and the order of dates: by the option, the column, the file, or training."""

from collections.abc import Mapping

from experiments.reading.columns.column import Column
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError
from pilot.support.dates import DOTTED_TIME


class Conventions:
    def __init__(
        self,
        columns: Mapping[str, Column],
        kinds: Mapping[str, str],
        options: ReadOptions,
        delimiter: str | None,
        notes: list[str],
    ) -> None:
        self._options, self._delimiter, self._notes = options, delimiter, notes
        self._marks = {n: columns[n].decimal_marks() for n in kinds if kinds[n] == "number"}
        self._orders = {n: columns[n].date_orders() for n in kinds if kinds[n] == "date"}
        self._file_mark = _agreed(self._marks)
        self._file_order = _agreed({n: o and o - {DOTTED_TIME} for n, o in self._orders.items()})

    def decimal_mark(self, column: Column, trained: str | None) -> str | None:
        if (marks := self._marks[column.name]) is None:
            return None
        if self._options.decimal:
            return self._options.decimal
        if not marks:
            raise InputError(
                f"column {column.name!r} mixes decimal points and decimal commas. Use one of them, "
                f"or give --categorical {column.name!r} if these are labels."
            )
        if len(marks) == 1:
            return next(iter(marks))
        example, mark = column.example(), self._file_mark or trained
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
        self._notes.append(f"In {column.name}, {example} has {role}. --decimal says otherwise.")
        return mark

    def date_order(self, column: Column, trained: str | None) -> str | None:
        if (orders := self._orders[column.name]) is None:
            return None
        if DOTTED_TIME in orders and (
            trained == DOTTED_TIME or (len(orders), trained) == (1, None)
        ):
            return DOTTED_TIME
        if self._options.date_order:
            return self._options.date_order
        orders, hint = orders - {DOTTED_TIME}, self._file_order or trained
        if len(orders) == 1 or hint in orders:
            return hint if hint in orders else next(iter(orders))
        problem = (
            "could be read in more than one order" if orders else "and the rest share no order"
        )
        raise InputError(
            f"in column {column.name!r}, {column.example()!r} {problem} of day, month and year. "
            f"Give --date-order {' or '.join(sorted(orders or ('dmy', 'mdy')))}."
        )


def _agreed(possible: Mapping[str, set[str] | None]) -> str | None:
    """The convention of all columns that leave no doubt, if they share one."""
    certain = {
        next(iter(choices)) for choices in possible.values() if choices and len(choices) == 1
    }
    return certain.pop() if len(certain) == 1 else None
