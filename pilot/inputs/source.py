"""From a user's table to a table of the model's features: dates, and codes for gaps."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pilot.inputs.columns import Columns, as_numbers
from pilot.inputs.dates import DateColumn, as_moments, date_columns
from pilot.inputs.selection import chosen_columns, column_signs
from pilot.inputs.spelling import folded, spelled_value
from pilot.kernels.layout import Array
from pilot.support.date_parts import date_feature, expand_dates, is_date_feature, usual_parts
from pilot.support.dates import ORDERS, parse_date
from pilot.support.gaps import in_single_precision, spells_missing

Table: TypeAlias = pd.DataFrame | Array
_UNITS = {"days": "date", "month": "month", "weekday": "weekday"}


@dataclass(frozen=True)
class Source:
    """Where the features differ from the columns of the training table."""

    missing: tuple[str, ...] = ()  # Codes for gaps, as text.
    dates: dict[str, DateColumn] = field(default_factory=dict)
    columns: tuple[str, ...] = ()  # Of the training table, if it had dates.
    is_migrated: bool = False  # From a release in which only the command derived date features.

    @classmethod
    def learn(
        cls, table: Table, missing_values: Any, date_features: Any, categorical: Any
    ) -> tuple[Self, Columns]:
        """The source of a training table, and that table's features."""
        source = cls(tuple(str(code).strip() for code in missing_values))
        rounded = [in_single_precision(code) for code in source.numeric_codes]
        twins = [repr(code) for code in rounded if code not in source.numeric_codes]
        source = cls((*source.missing, *twins))
        if source.missing:
            table = source._without_codes(table, may_retype=True)
        if not (orders := date_columns(given := Columns(table), date_features, categorical)):
            return source, given
        assert isinstance(table, pd.DataFrame)
        dates, columns, table = {}, tuple(table.columns), table.copy(deep=False)
        for name, order in orders.items():
            table[name], order = as_moments(table[name], order, source.date_codes)
            dates[name] = DateColumn(usual_parts(table[name]), order)
        source = replace(source, dates=dates, columns=columns)
        for name in source.derived.keys() & set(columns):
            raise ValueError(f"Column {name!r} of X has the name of a date's feature. Rename it.")
        return source, Columns(expand_dates(table, {name: dates[name].parts for name in dates}))

    @cached_property
    def derived(self) -> dict[str, tuple[str, str]]:
        """For each feature that comes from a date, the column and the part."""
        return {
            date_feature(name, part): (name, part)
            for name, date in self.dates.items()
            for part in date.parts
        }

    @property
    def units(self) -> dict[str, str]:
        return {name: _UNITS[part] for name, (_, part) in self.derived.items() if part in _UNITS}

    @cached_property
    def numeric_codes(self) -> list[float]:
        values = map(spelled_value, self.missing)
        return [float(v) for v in values if v is not None and not isinstance(v, bool)]

    @cached_property
    def date_codes(self) -> list[int]:
        """The codes that are dates in any order, in milliseconds since 1970."""
        readings = ({parse_date(code).get(order) for order in ORDERS} for code in self.missing)
        return [
            round(1000 * s)
            for found in readings
            for s in found
            if s is not None and len(found) == 1
        ]

    def features(self, table: Table) -> Table:
        """A new table's features. In place of a date, it may have the features of that date."""
        if self.missing:
            table = self._without_codes(table, may_retype=False)
        if not self.dates or not isinstance(table, pd.DataFrame):
            return table
        present = {name: date for name, date in self.dates.items() if name in table}
        given = [name for name, (date, _) in self.derived.items() if date in present]
        table = table.drop(columns=given, errors="ignore")
        for name, date in present.items():
            table[name] = as_moments(table[name], date.order, self.date_codes)[0]
        return expand_dates(table, {name: date.parts for name, date in present.items()})

    def find_features(
        self, table: pd.DataFrame, names: Sequence[str], levels: Collection[int]
    ) -> Any:
        """The same for a table as a file has it: with other columns, and words for gaps."""
        labels = {folded(str(label)): label for label in table.columns}
        is_clear = len(labels) == table.shape[1]

        def find(name: str) -> Any:
            return labels.get(folded(name)) if is_clear and name not in table else name

        columns, numbers = {}, {name for k, name in enumerate(names) if k not in levels}
        for name in names:
            if find(name) not in table and name in self.derived:
                name = self.derived[name][0]
            if find(name) not in table or table[find(name)].ndim > 1:
                raise ValueError(f"X must have one column named {name!r}, as in training.")
            columns[name] = table[find(name)].array
        found = pd.DataFrame(self.features(pd.DataFrame(columns, copy=False)), copy=False)
        columns = {n: _as_in_a_file(found[n]) if n in numbers else found[n] for n in names}
        return pd.DataFrame(columns, copy=False)

    def among_features(self, choice: Any, parameter: str) -> Any:
        """A list of the table's columns as one of features. A date stands for all its parts."""
        if not self.dates or not isinstance(choice, Collection) or isinstance(choice, str):
            return choice
        names = [item for item in choice if item in self.derived]
        rest = [item for item in choice if item not in self.derived]
        for index in chosen_columns(pd.DataFrame(columns=self.columns), rest, parameter):
            names += self._features_of(self.columns[index])
        return names

    def signs_of_features(self, choice: Any, parameter: str) -> Any:
        """The same for signs. Of a date's parts, only the first can rise or fall."""
        if not self.dates or choice is None:
            return choice
        names = {}
        if isinstance(choice, Mapping):
            names = {name: sign for name, sign in choice.items() if name in self.derived}
            choice = {name: sign for name, sign in choice.items() if name not in names}
        signs = column_signs(pd.DataFrame(columns=self.columns), choice, parameter)
        return {self._features_of(self.columns[k])[0]: signs[k] for k in signs.nonzero()[0]} | names

    def _features_of(self, column: str) -> list[str]:
        return [name for name, (date, _) in self.derived.items() if date == column] or [column]

    def _without_codes(self, table: Table, may_retype: bool) -> Table:
        if not isinstance(table, pd.DataFrame):
            return pd.DataFrame(self._without_codes(pd.DataFrame(table), may_retype)).to_numpy()
        table, words = table.copy(deep=False), {code.casefold() for code in self.missing}

        def is_code(cell: Any) -> bool:
            text = str(cell).strip()
            value = spelled_value(text)
            is_number = value is not None and not isinstance(value, bool)
            return text.casefold() in words or (is_number and value in self.numeric_codes)

        for index, (name, column) in enumerate(list(table.items())):
            if column.dtype.kind in "mMb" or is_date_feature(name):
                continue
            if column.dtype.kind in "iuf":
                is_gap = column.isin(self.numeric_codes).to_numpy()
            else:
                is_gap = _where(column, is_code)
            if is_gap.any():
                column = column.mask(is_gap)
                table.isetitem(index, _retyped(column) if may_retype else column)
        return table

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def _where(column: pd.Series, test: Any) -> Array:
    places, cells = pd.factorize(column)
    return np.array([*map(test, cells), False])[places]


def _retyped(column: pd.Series) -> pd.Series:
    """Numbers, if only the codes made the column text."""
    if column.dtype.kind != "O" or column.dtype == "category":
        return column
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.count() == column.count() else column


def _as_in_a_file(numbers: pd.Series) -> pd.Series:
    if numbers.dtype.kind == "m":
        return numbers.dt.total_seconds()
    if numbers.dtype.kind in "biuf":
        return numbers
    numbers = numbers.mask(_where(numbers, lambda cell: spells_missing(str(cell).strip())))
    try:
        return pd.Series(as_numbers(numbers, f"Column {numbers.name!r} of X"), numbers.index)
    except ValueError as error:
        remedy = "For units and local number formats, use experiments.read_table(path, model)."
        raise ValueError(f"{error} {remedy}") from None
