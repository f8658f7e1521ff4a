"""The training rows: checked, encoded and sorted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pilot.encoding import Encoding, column_label, has_gaps, learn_levels
from pilot.fitting.presort import SortedColumns, presort
from pilot.fitting.threads import useful_threads
from pilot.inputs.target import check_target, check_weights
from pilot.kernels.layout import Array, Floats

# Within these, no square or slope overflows or vanishes.
LARGEST, SMALLEST_RANGE = 1e100, 1e-100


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
    y, weight = check_target(y, len(table)), check_weights(sample_weight, len(table))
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
