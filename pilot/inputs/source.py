"""From a user's table to a table of the model's features.

Two things change on the way: a date column becomes a few numeric features, and a code such as -999
becomes a missing value.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pilot.inputs.columns import Columns, as_numbers
from pilot.inputs.dates import DateColumn, as_datetimes, date_columns
from pilot.inputs.selection import chosen_columns, column_signs
from pilot.inputs.spelling import folded, spelled_value
from pilot.kernels.layout import Array
from pilot.support.dates import (
    ORDERS,
    date_feature,
    expand_dates,
    is_date_feature,
    parse_date,
    usual_parts,
)
from pilot.support.missing import in_single_precision, spells_missing

TableLike: TypeAlias = pd.DataFrame | Array
_UNITS = {"days": "date", "month": "month", "weekday": "weekday"}


@dataclass(frozen=True)
class Source:
    """The date columns and the missing-value codes of the training table."""

    missing: tuple[str, ...] = ()  # The codes for a missing value, as text.
    dates: dict[str, DateColumn] = field(default_factory=dict)
    columns: tuple[str, ...] = ()  # Of the training table, if it had dates.
    is_migrated: bool = False  # Whether it comes from a model saved before format version 4.

    @classmethod
    def learn(
        cls, table: TableLike, missing_values: Any, date_features: Any, categorical: Any
    ) -> tuple[Self, Columns]:
        """Learn the dates and the codes of a training table, and return its features too."""
        source = cls(tuple(str(code).strip() for code in missing_values))
        # In a column of 4-byte floats, a code such as -999.9 has a slightly different value.
        rounded = [in_single_precision(code) for code in source.numeric_codes]
        variants = [repr(code) for code in rounded if code not in source.numeric_codes]
        source = cls((*source.missing, *variants))
        if source.missing:
            table = source._without_codes(table, may_become_numeric=True)
        given = Columns(table)
        orders = date_columns(given, date_features, categorical)
        if not orders:
            return source, given
        assert isinstance(table, pd.DataFrame)
        dates = {}
        columns = tuple(table.columns)
        table = table.copy(deep=False)
        for name, order in orders.items():
            table[name], order = as_datetimes(table[name], order, source.date_codes)
            dates[name] = DateColumn(usual_parts(table[name]), order)
        source = replace(source, dates=dates, columns=columns)
        if clashes := source.derived.keys() & set(columns):
            raise ValueError(
                f"Column {min(clashes)!r} of X has the name of a date's feature. Rename it."
            )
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
        """The codes that are the same date in every order, in milliseconds since 1970."""
        codes = []
        for code in self.missing:
            seconds, *others = {parse_date(code).get(order) for order in ORDERS}
            if seconds is not None and not others:
                codes.append(round(1000 * seconds))
        return codes

    def features(self, table: TableLike) -> TableLike:
        """A new table's features. In place of a date, it may have the features of that date."""
        if self.missing:
            table = self._without_codes(table, may_become_numeric=False)
        if not self.dates or not isinstance(table, pd.DataFrame):
            return table
        present = {name: date for name, date in self.dates.items() if name in table}
        given = [name for name, (date, _) in self.derived.items() if date in present]
        table = table.drop(columns=given, errors="ignore")
        for name, date in present.items():
            table[name] = as_datetimes(table[name], date.order, self.date_codes)[0]
        return expand_dates(table, {name: date.parts for name, date in present.items()})

    def find_features(
        self, table: pd.DataFrame, names: Sequence[str], levels: Collection[int]
    ) -> Any:
        """Like `features`, for `matching="loose"`: find the named features among other columns.

        Letter case and spaces in a name are ignored, unless that makes two columns alike.
        """
        labels = {folded(str(label)): label for label in table.columns}
        are_distinct = len(labels) == table.shape[1]

        def find(name: str) -> Any:
            return labels.get(folded(name)) if are_distinct and name not in table else name

        columns = {}
        numbers = {name for k, name in enumerate(names) if k not in levels}
        for name in names:
            if find(name) not in table and name in self.derived:
                name = self.derived[name][0]
            if find(name) not in table or table[find(name)].ndim > 1:
                raise ValueError(f"X must have one column named {name!r}, as in training.")
            columns[name] = table[find(name)].array
        features = pd.DataFrame(self.features(pd.DataFrame(columns, copy=False)), copy=False)
        columns = {
            n: _as_numbers_loosely(features[n]) if n in numbers else features[n] for n in names
        }
        return pd.DataFrame(columns, copy=False)

    def among_features(self, choice: Any, parameter: str) -> Any:
        """Translate a parameter's columns into features. A date stands for all its parts."""
        if not self.dates or not isinstance(choice, Collection) or isinstance(choice, str):
            return choice
        names = [item for item in choice if item in self.derived]
        rest = [item for item in choice if item not in self.derived]
        for index in chosen_columns(pd.DataFrame(columns=self.columns), rest, parameter):
            names += self._features_of(self.columns[index])
        return names

    def signs_of_features(self, choice: Any, parameter: str) -> Any:
        """Translate `slope_signs` likewise. A date's sign goes to its first part, the days."""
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

    def _without_codes(self, table: TableLike, may_become_numeric: bool) -> TableLike:
        if not isinstance(table, pd.DataFrame):
            return pd.DataFrame(
                self._without_codes(pd.DataFrame(table), may_become_numeric)
            ).to_numpy()
        table = table.copy(deep=False)
        words = {code.casefold() for code in self.missing}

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
                is_gap = _cells_where(column, is_code)
            if is_gap.any():
                column = column.mask(is_gap)
                table.isetitem(
                    index, _numbers_if_possible(column) if may_become_numeric else column
                )
        return table

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def _cells_where(column: pd.Series, test: Any) -> Array:
    """Apply a test to each distinct value once, and return its result for each row."""
    places, cells = pd.factorize(column)
    return np.array([*map(test, cells), False])[places]


def _numbers_if_possible(column: pd.Series) -> pd.Series:
    """Numbers, if only the codes made the column text."""
    if column.dtype.kind != "O" or column.dtype == "category":
        return column
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.count() == column.count() else column


def _as_numbers_loosely(numbers: pd.Series) -> pd.Series:
    """A column as numbers. Durations become seconds, and words such as "?" become NaN."""
    if numbers.dtype.kind == "m":
        return numbers.dt.total_seconds()
    if numbers.dtype.kind in "biuf":
        return numbers
    numbers = numbers.mask(_cells_where(numbers, lambda cell: spells_missing(str(cell).strip())))
    try:
        return pd.Series(as_numbers(numbers, f"Column {numbers.name!r} of X"), numbers.index)
    except ValueError as error:
        remedy = "For units and local number formats, use experiments.read_table(path, model)."
        raise ValueError(f"{error} {remedy}") from None
