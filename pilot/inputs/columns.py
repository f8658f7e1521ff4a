"""A user's table, column by column: what kind each column is, and its values as numbers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.utils.validation import check_array

from pilot.kernels.layout import Array, Floats

# Results of pandas' infer_dtype.
_TEXT = {"string", "bytes", "boolean", "mixed", "mixed-integer"}
_TIME = {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}


def as_table(X: Any, estimator: Any) -> pd.DataFrame | Array:
    """A DataFrame, or a 2-D array, with at least one row and one column."""
    if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame) and all(X.shape):
        return X
    if isinstance(X, np.ndarray) and np.ma.isMaskedArray(X) and X.dtype.kind in "biuf":
        X = np.ma.filled(X.astype(float), np.nan)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.array(X, object)  # NumPy would turn the numbers among the strings into strings.
    return check_array(X, dtype=None, ensure_all_finite=False, estimator=estimator, input_name="X")


class Columns:
    """A table's columns as arrays. They are cached, because indexing a DataFrame is slow."""

    def __init__(self, table: pd.DataFrame | Array) -> None:
        self.table = table
        self._distinct: dict[int, tuple[Array, list[Any]]] = {}

    @cached_property
    def non_numeric(self) -> list[int]:
        """The indices of the columns whose type is not a NumPy integer or float."""
        if not isinstance(self.table, pd.DataFrame):
            return [] if self.table.dtype.kind in "biuf" else list(range(self.table.shape[1]))
        return [
            index
            for index, dtype in enumerate(self.table.dtypes.tolist())
            if not (isinstance(dtype, np.dtype) and dtype.kind in "iuf")
        ]

    @cached_property
    def arrays(self) -> list[Any]:
        if not isinstance(self.table, pd.DataFrame):
            return list(self.table.T)
        if hasattr(self.table, "_iter_column_arrays"):  # Faster: it makes no Series for each.
            return list(self.table._iter_column_arrays())
        return [column.array for _, column in self.table.items()]

    def label(self, index: int) -> str:
        return column_label(self.table, index)

    def take(self, rows: Array) -> "Columns":
        return Columns(take_rows(self.table, rows))

    def distinct(self, index: int) -> tuple[Array, list[Any]]:
        """Each row's index into the distinct values, or -1 if it is missing; and those values."""
        if index not in self._distinct:
            column = self.arrays[index]
            if isinstance(column, pd.Categorical):
                codes = column.codes.astype(np.intp)
                values = column.categories.tolist()
                if not np.bincount(codes + 1, minlength=len(values) + 1)[1:].all():
                    column = column.remove_unused_categories()
                    codes = column.codes
                    values = column.categories.tolist()
            else:
                codes, uniques = pd.factorize(column)
                values = uniques.tolist()
            self._distinct[index] = codes, values
        return self._distinct[index]


def take_rows(table: pd.DataFrame | Array, rows: Array) -> pd.DataFrame | Array:
    return table.iloc[rows] if isinstance(table, pd.DataFrame) else table[rows]


def column_name(table: pd.DataFrame | Array, index: int) -> Any:
    """A DataFrame's label for a column, or an array's index."""
    name = table.columns[index] if isinstance(table, pd.DataFrame) else index
    return name.item() if isinstance(name, np.generic) else name


def column_label(table: pd.DataFrame | Array, index: int) -> str:
    return f"Column {column_name(table, index)!r} of X"


def is_declared_category(column: pd.Series | Array) -> bool:
    """Whether a column has pandas' category type, or Arrow's dictionary type."""
    arrow_type = getattr(column.dtype, "pyarrow_dtype", None)
    return isinstance(column.dtype, pd.CategoricalDtype) or hasattr(arrow_type, "index_type")


def looks_categorical(column: pd.Series | Array) -> bool:
    """Whether a column holds categories, strings or booleans."""
    if is_declared_category(column):
        return True
    if isinstance(column, np.ndarray) and column.dtype.kind in "US":
        # An array has one type, so one column of text makes strings of all its numbers too.
        return not all(_is_number(text) for text in np.unique(column))
    kind = infer_dtype(column, skipna=True)
    if kind.startswith("mixed") and kind in _TEXT:
        return any(isinstance(value, str) for value in column)
    return kind in _TEXT


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def as_numbers(column: pd.Series | Array, label: str) -> Floats:
    """A column as floats, with NaN for what is missing."""
    if type(column) is np.ndarray and column.dtype.kind in "fiu":
        return column.astype(np.float64)
    if column.dtype.kind in "mM" or infer_dtype(column, skipna=True) in _TIME:
        raise ValueError(
            f"{label} holds dates or times. Turn them into numbers, such as days since a start."
        )
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} is complex.")
    try:
        values = np.asarray(column)
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        return values.astype(np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{label} must hold numbers: {error}.") from None
