"""Users' input, column by column: what kind each column is, and its values as numbers."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.utils.validation import check_array

from pilot.kernels.layout import Array, Floats

Level: TypeAlias = str | int | float | bool | None  # None is the level of missing values.

_TEXT = {"string", "bytes", "boolean", "mixed", "mixed-integer"}
_TIME = {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}


def as_table(X: Any, estimator: Any) -> pd.DataFrame | Array:
    """A DataFrame, or a 2-D array, with at least one row and one column."""
    if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame) and X.size:
        return X
    if isinstance(X, np.ndarray) and np.ma.isMaskedArray(X) and X.dtype.kind in "biuf":
        X = np.ma.filled(X.astype(float), np.nan)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.array(X, object)  # NumPy would turn the numbers among the strings into strings.
    return check_array(X, dtype=None, ensure_all_finite=False, estimator=estimator, input_name="X")


def column_of(table: pd.DataFrame | Array, index: int) -> pd.Series | Array:
    return table.iloc[:, index] if isinstance(table, pd.DataFrame) else table[:, index]


def not_plain_numbers(table: pd.DataFrame | Array) -> list[int]:
    """The columns whose type is not a NumPy integer or float."""
    if isinstance(table, pd.DataFrame):
        plain = [isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in table.dtypes]
        return [index for index, is_plain in enumerate(plain) if not is_plain]
    return [] if table.dtype.kind in "biuf" else list(range(table.shape[1]))


def looks_categorical(column: pd.Series | Array) -> bool:
    """Whether a column holds categories, strings or booleans."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if isinstance(column, np.ndarray) and column.dtype.kind in "US":
        # An array has one type, so its numbers are strings as soon as one column is.
        return not all(_parses(text) for text in np.unique(column))
    kind = infer_dtype(column, skipna=True)
    if kind.startswith("mixed") and kind in _TEXT:
        return any(isinstance(value, str) for value in column)
    return kind in _TEXT


def _parses(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def as_numbers(column: pd.Series | Array, label: str) -> Floats:
    """A column as floats, with NaN for what is missing."""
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


def as_levels(column: pd.Series | Array, label: str) -> tuple[Array, list[Level]]:
    """Each row's index into a list of plain values, which need not be distinct."""
    try:
        codes, uniques = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"{label} holds values that cannot be levels: {error}.") from None
    levels = [_plain(value) for value in uniques.tolist()]
    if np.inf in levels or -np.inf in levels:
        raise ValueError(f"{label} contains infinity. Use NaN for a missing value.")
    return codes, [*levels, None]  # A missing value has code -1.


def _plain(value: Any) -> Level:
    """A value that JSON can hold. Intervals, dates and the like are matched by their text."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else str(value)


def sort_levels(levels: Iterable[Level]) -> tuple[Level, ...]:
    """Numbers, then strings, then missing: an order that owes nothing to rows or codes."""
    return tuple(sorted(set(levels), key=lambda v: (v is None, isinstance(v, str), v)))
