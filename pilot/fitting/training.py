"""The training rows: checked, encoded and sorted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pilot.encoding import Encoding, has_gaps
from pilot.fitting.presort import SortedColumns, presort
from pilot.fitting.threads import useful_threads
from pilot.inputs.columns import Columns, column_label
from pilot.inputs.levels import learn_levels, learn_orders
from pilot.inputs.relations import Relations
from pilot.inputs.selection import other_labels
from pilot.inputs.source import Source
from pilot.inputs.target import check_target
from pilot.inputs.weights import as_rows, check_weights
from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import in_python
from pilot.kernels.ranges import LARGEST, SMALLEST_RANGE, describe_columns, is_extreme, target_range
from pilot.loss import Loss

_SQUARED_ERROR, _UNRELATED = Loss(), Relations()
_LARGE_TABLE = 100_000  # Rows, beyond which `approximate="auto"` is True.
_SKETCHED_ROWS = 50_000


@dataclass(frozen=True)
class Training:
    """The rows of positive weight, encoded. `weight` is None if all weights are 1."""

    X: Floats
    y: Floats
    weight: Floats | None
    columns: SortedColumns
    encoding: Encoding
    kept: Array  # For each row that was given, whether it is here.
    counts: bool  # Whether a weight stands for copies of its row.
    lowest: Floats  # Of each feature; NaN for a categorical one.
    highest: Floats
    target_range: tuple[float, float]
    is_approximate: bool = False  # Then `columns` is empty: each batch of rows sorts its own.
    loss: Loss = _SQUARED_ERROR
    relations: Relations = _UNRELATED

    def with_loss(self, loss: Loss, label: str) -> "Training":
        """With an exposure, y becomes a rate, and a row weighs as much as its exposure."""
        loss.check(self.y, label)
        if loss.is_log and not self.y.any():
            raise ValueError(f"{label} is 0 in every row, which the loss {loss.name} cannot take.")
        if loss.exposure is None:
            return replace(self, loss=loss)
        exposure, is_exposure = self.X[:, loss.exposure], self.encoding.owners == loss.exposure
        weight = exposure / np.average(exposure, weights=self.weight)
        weight *= 1 if self.weight is None else self.weight
        return replace(self.without(is_exposure), loss=loss, y=self.y / exposure, weight=weight)

    def without(self, columns: Array) -> "Training":
        """With the columns of a mask made constant, so that no tree can use them."""
        if not columns.any():
            return self
        values = np.where(columns[:, None], 0.0, self.columns.values)
        sorted_columns = self.columns._replace(values=values)
        return replace(self, X=np.where(columns, 0.0, self.X), columns=sorted_columns)


def prepare(
    source: Source,
    given: Columns,
    y: Any,
    sample_weight: Any,
    categorical: Any,
    weight_type: str,
    n_jobs: int | None,
    uses_order: bool,
    approximate: Any = False,
) -> Training:
    table = given.table
    y, weight = check_target(y, len(table)), check_weights(sample_weight, len(table))
    kept, counts = np.ones(len(y), bool), True
    if weight is not None:
        weight, counts = as_rows(weight, weight_type)
        if not (kept := weight > 0).all():
            table = table.iloc[kept] if isinstance(table, pd.DataFrame) else table[kept]
            given, y, weight = Columns(table), y[kept], weight[kept]
        weight = None if (weight == 1).all() else weight

    ordered = learn_orders(given, categorical) if uses_order else {}
    levels, p, gaps = learn_levels(given, categorical, ordered), table.shape[1], tuple[int, ...]()
    X = Encoding(levels, np.empty(p), source=source, ordered=ordered).as_matrix(given)
    if has_gaps(X, table):
        fill, gaps = _fills(X, weight)
        X = Encoding(levels, fill, gaps).close_gaps(X)
    is_approximate = len(y) > _LARGE_TABLE if isinstance(approximate, str) else bool(approximate)
    described, their_weight = _sketch(X, weight) if is_approximate else (X, weight)
    columns = presort(described, useful_threads(described.size, n_jobs))
    figures = np.empty((3, X.shape[1]))
    if (extreme := describe_columns(columns.values, figures)) >= 0:
        raise _magnitude_error(column_label(table, extreme))
    low, high = target_range(y)
    if in_python(is_extreme)(low, high):
        raise _magnitude_error("y")
    lowest, medians, highest = figures[0, :p], figures[1, :p], figures[2, :p]
    if their_weight is not None:
        medians = _medians(columns, their_weight)[:p]
    for index in levels:
        lowest[index] = highest[index] = np.nan
    encoding = Encoding(levels, medians, gaps, other_labels(table), source, ordered)
    if is_approximate:
        columns = SortedColumns(*(part[:, :0].copy() for part in columns))
    ranges = lowest, highest, (low, high)
    return Training(X, y, weight, columns, encoding, kept, counts, *ranges, is_approximate)


def _sketch(X: Floats, weight: Floats | None) -> tuple[Floats, Floats | None]:
    """Some rows with the extremes of all, and about their medians."""
    if len(X) <= _SKETCHED_ROWS:
        return X, weight
    rows = np.sort(np.random.default_rng(0).choice(len(X), _SKETCHED_ROWS, replace=False))
    sketch = np.vstack([X[rows], X.min(axis=0), X.max(axis=0)])
    return sketch, None if weight is None else np.append(weight[rows], [0, 0])


def _magnitude_error(label: str) -> ValueError:
    return ValueError(
        f"{label} has values beyond ±{LARGEST:g}, or a range below {SMALLEST_RANGE:g}. Rescale it."
    )


def _fills(X: Floats, weight: Floats | None) -> tuple[Floats, tuple[int, ...]]:
    """The median of each column that has both gaps and values, and the numbers of those."""
    fill, missing = np.zeros(X.shape[1]), np.isnan(X)
    gaps = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)).tolist()
    for index in gaps:
        known = ~missing[:, index]
        kept_weight = np.ones(known.sum()) if weight is None else weight[known]
        (fill[index],) = _medians(presort(X[known, index, None]), kept_weight)
    return fill, tuple(gaps)


def _medians(columns: SortedColumns, weight: Floats) -> Floats:
    """The median of each column, with each row counted `weight` times."""
    medians, around_half = (
        np.empty(len(columns.values)),
        weight.sum() / 2 * np.array([1 - 1e-12, 1 + 1e-12]),
    )
    for index, (values, rows) in enumerate(zip(*columns, strict=True)):
        medians[index] = np.sum(values[np.searchsorted(np.cumsum(weight[rows]), around_half)] / 2)
    return medians
