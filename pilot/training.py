"""Check and prepare what `fit` is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from pilot.columns import as_numbers
from pilot.encoding import Encoding, column_label, has_gaps, learn_levels
from pilot.grower import useful_threads
from pilot.kernels.layout import Array, Floats
from pilot.presort import SortedColumns, presort

# Within these, no square or slope overflows or vanishes.
LARGEST, SMALLEST_RANGE = 1e100, 1e-100
MAX_TOTAL_WEIGHT = 1e15


@dataclass(frozen=True)
class Training:
    """The rows of positive weight, encoded. `weight` is None if all weights are 1."""

    X: Floats
    y: Floats
    weight: Floats | None
    columns: SortedColumns
    encoding: Encoding
    kept: Array  # For each row that was given, whether it is here.


def prepare(
    table: pd.DataFrame | Array, y: Any, sample_weight: Any, categorical: Any, threads: int
) -> Training:
    y, weight = _check_target(y, len(table)), _check_weights(sample_weight, len(table))
    kept = np.ones(len(y), bool) if weight is None else weight > 0
    if weight is not None:
        if not kept.all():
            table = table.iloc[kept] if isinstance(table, pd.DataFrame) else table[kept]
            y, weight = y[kept], weight[kept]
        weight = weight / min(weight.mean(), 1.0)
        weight = None if (weight == 1).all() else weight

    levels = learn_levels(table, categorical)
    X = Encoding(levels, np.full(table.shape[1], np.nan)).as_matrix(table)
    if has_gaps(X, table):
        X = _fill_gaps(X, weight)
    columns = presort(X, useful_threads(X.size, threads))
    low, high = columns.values[:, 0], columns.values[:, -1]
    if (extreme := np.flatnonzero(_is_extreme(low, high))).size:
        raise _magnitude_error(column_label(table, extreme[0]))
    if _is_extreme(float(y.min()), float(y.max())):
        raise _magnitude_error("y")
    return Training(X, y, weight, columns, Encoding(levels, _medians(columns, weight)), kept)


def _check_target(y: Any, n: int) -> Floats:
    label = f"The target {y.name!r}" if getattr(y, "name", None) is not None else "The target y"
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if not (isinstance(y, pd.Series | np.ndarray) and y.ndim == 1):
        y = column_or_1d(np.asarray(y), warn=True)
    y = as_numbers(y, label)
    if len(y) != n:
        raise ValueError(f"X and y have inconsistent numbers of samples: {n} and {len(y)}.")
    if not np.isfinite(y).all():
        rows = np.flatnonzero(~np.isfinite(y))
        raise ValueError(
            f"{label} contains NaN or infinity in {len(rows)} of its rows, first at position "
            f"{rows[0]}. Drop those rows."
        )
    return y


def _check_weights(sample_weight: Any, n: int) -> Floats | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weight = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weight.shape != (n,):
        raise ValueError(f"sample_weight has shape {weight.shape}; expected {(n,)}.")
    if weight.min() < 0:
        raise ValueError("sample_weight must not be negative.")
    if not weight.any():
        raise ValueError("sample_weight is zero for every row. Some weight must be positive.")
    if weight.max() > MAX_TOTAL_WEIGHT or weight.sum() > MAX_TOTAL_WEIGHT:
        raise ValueError(
            f"sample_weight counts rows, and must sum to at most {MAX_TOTAL_WEIGHT:g}. "
            "Divide it by its mean."
        )
    return weight


def _is_extreme(low: Any, high: Any) -> Any:
    half_range = high / 2 - low / 2
    too_close = (low < high) & (half_range < SMALLEST_RANGE / 2)
    return (low < -LARGEST) | (high > LARGEST) | too_close


def _magnitude_error(label: str) -> ValueError:
    return ValueError(
        f"{label} has values beyond ±{LARGEST:g}, or a range below {SMALLEST_RANGE:g}. Rescale it."
    )


def _fill_gaps(X: Floats, weight: Floats | None) -> Floats:
    X = X.copy(order="K")
    for index in np.flatnonzero(np.isnan(X).any(axis=0)):
        column = X[:, index]
        known = ~np.isnan(column)
        own_weight = None if weight is None else weight[known]
        column[~known] = _medians(presort(column[known, None]), own_weight) if known.any() else 0
    return X


def _medians(columns: SortedColumns, weight: Floats | None) -> Floats:
    """The median of each column, with each row counted `weight` times."""
    p, n = columns.values.shape
    if weight is None:
        return columns.values[:, (n - 1) // 2] / 2 + columns.values[:, n // 2] / 2
    medians, around_half = np.empty(p), weight.sum() / 2 * np.array([1 - 1e-12, 1 + 1e-12])
    for index, (values, rows) in enumerate(zip(*columns, strict=True)):
        medians[index] = np.sum(values[np.searchsorted(np.cumsum(weight[rows]), around_half)] / 2)
    return medians
