"""A file as a table of named columns."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.reading import options as limits
from experiments.reading.columns import Column, Kind
from experiments.reading.formats import read_grid
from experiments.reading.layout import find_body, tidy
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, listing, suggest


@dataclass(frozen=True)
class Spelling:
    """How a column's values were read, so that another file's can be read alike."""

    kind: Kind
    convention: str | None = None  # The decimal mark or the date order, where one mattered.
    percent: bool = False


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limits.MAX_BYTES
            content = b"" if too_large else file.read(path.stat().st_size or limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if too_large or len(content) > limits.MAX_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_BYTES:,} bytes.")
    return content


class Table:
    """Columns are converted only when asked for, so one that is dropped can hold anything."""

    def __init__(
        self,
        content: bytes,
        options: ReadOptions,
        expected: Collection[str] = (),
        scoring: bool = False,
    ) -> None:
        """The header holds the `expected` names. With `scoring`, skipped rows are told."""
        grid = read_grid(content, options)
        body = find_body(grid, options, [tidy(name) for name in expected], scoring)
        missing = {word.casefold() for word in options.missing}
        self.columns = {
            name: Column(name, cells, body.row_numbers, missing)
            for name, cells in body.columns.items()
        }
        self.notes, self.spellings = grid.notes, dict[str, Spelling]()
        self._options, self._delimiter = options, grid.delimiter
        self._nominal = set(map(tidy, grid.nominal))

    def find(self, name: str, role: str = "column") -> str:
        """The column with this name, in another letter case if that is unambiguous."""
        name = tidy(name)
        if name in self.columns:
            return name
        matches = [column for column in self.columns if column.casefold() == name.casefold()]
        if len(matches) > 1:
            raise InputError(
                f"the {role} {name!r} could be {' or '.join(matches)}. Spell it exactly."
            )
        if not matches:
            raise InputError(f"there is no {role} {name!r}. {suggest(name, self.columns)}")
        return matches[0]

    def convert(self, wanted: Mapping[str, Spelling | None]) -> pd.DataFrame:
        """The wanted columns, each as its spelling says or else as its cells suggest."""
        kinds = {name: known.kind if known else self._kind(name) for name, known in wanted.items()}
        marks = {n: self.columns[n].decimal_marks() for n in kinds if kinds[n] == "number"}
        orders = {n: self.columns[n].date_orders() for n in kinds if kinds[n] == "date"}
        file_mark, file_order = _agreed(marks), _agreed(orders)
        values = {}
        for name, known in wanted.items():
            column, earlier = self.columns[name], known.convention if known else None
            if kinds[name] == "number":
                mark = self._decimal_mark(column, marks[name], file_mark or earlier)
                values[name] = column.as_numbers(mark or ".")
                self.spellings[name] = Spelling("number", mark, column.unit() == "%")
            elif kinds[name] == "date":
                order = self._date_order(column, orders[name], file_order or earlier)
                values[name] = column.as_dates(order or "ymd")
                self.spellings[name] = Spelling("date", order)
            else:
                values[name], self.spellings[name] = column.as_categories(), Spelling("category")
        if percents := [name for name in wanted if self.spellings[name].percent]:
            self.notes.append(f"Percentages are divided by 100 in {listing(percents)}.")
        return pd.DataFrame(values, copy=len(values) > 100)  # Many separate columns would be slow.

    def _kind(self, name: str) -> Kind:
        return "category" if name in self._nominal else self.columns[name].kind()

    def _decimal_mark(self, column: Column, marks: set[str] | None, hint: str | None) -> str | None:
        if marks is None:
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
        example = column.example()
        if "," not in example and (hint or ".") == "." and (hint or self._delimiter != ";"):
            return "."
        mark = hint or ("." if self._delimiter == "," else None)
        if not mark:
            raise InputError(
                f"in column {column.name!r}, {example!r} could have decimals or thousands. "
                "Name the decimal mark: --decimal . or --decimal ,"
            )
        role = "decimals" if mark in example else "thousands"
        self.notes.append(f"In {column.name}, {example} has {role}. --decimal says otherwise.")
        return mark

    def _date_order(self, column: Column, orders: set[str] | None, hint: str | None) -> str | None:
        if orders is None:
            return None
        if self._options.date_order:
            return self._options.date_order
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
