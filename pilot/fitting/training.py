"""The training rows: checked, encoded and sorted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pilot.encoding import EncodedRows, Encoding
from pilot.fitting.presort import SortedColumns, presort
from pilot.fitting.threads import useful_threads
from pilot.inputs.columns import Columns, column_label
from pilot.inputs.grouping import Grouping
from pilot.inputs.levels import learn_levels, learn_orders
from pilot.inputs.selection import other_labels
from pilot.inputs.source import Source
from pilot.inputs.target import as_row_counts, check_target, check_weights
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import LARGEST, SMALLEST_RANGE, Array, Floats
from pilot.loss import Loss

_SQUARED_ERROR = Loss()
_UNGROUPED = Grouping()
_LARGE_TABLE = 100_000  # Rows, beyond which `approximate="auto"` is True.
# An exposure counts as at most this many times beyond those that bound all but a tail of the rows.
_EXPOSURE_RATIO = 100
_EXPOSURE_TAIL = 0.01
_SAMPLED_ROWS = 50_000  # An approximate fit takes the medians from so many rows.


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
    lowest: Floats  # Each feature's minimum; NaN for a categorical one.
    highest: Floats
    target_range: tuple[float, float]
    table: Any  # The features as they were given. Only its column labels are used.
    is_approximate: bool = False  # Then `columns` is empty: each batch of rows sorts its own.
    loss: Loss = _SQUARED_ERROR
    grouping: Grouping = _UNGROUPED
    exposure: Floats | float = 1.0  # The factor that an exposure has in each row's weight.
    mean_exposure: float = 1.0  # That factor is the exposure over this.

    def copies(self) -> Floats:
        """How many independent rows each row stands for."""
        if self.weight is None or not self.counts:
            return np.ones(len(self.y))
        return self.weight / self.exposure

    def with_loss(self, loss: Loss, label: str) -> "Training":
        """Set the loss. With an exposure, y becomes a rate, and the exposure becomes a weight."""
        loss.check(self.y, label)
        if loss.is_log and not self.y.any():
            raise ValueError(f"{label} is 0 in every row, which the loss {loss.name} cannot take.")
        if loss.exposure is None:
            return replace(self, loss=loss)
        exposure = self.X[:, loss.exposure]
        low = np.quantile(exposure, _EXPOSURE_TAIL, method="higher") / _EXPOSURE_RATIO
        high = np.quantile(exposure, 1 - _EXPOSURE_TAIL, method="lower") * _EXPOSURE_RATIO
        # One event in a tiny exposure would be a huge rate, and a huge exposure would outweigh all
        # other rows. Such a row's rate is right whatever its weight.
        rate = self.y / np.maximum(exposure, low)
        factor = exposure.clip(low, high)
        mean = float(np.average(factor, weights=self.weight))
        factor /= mean
        return replace(
            self.without(self.encoding.owners == loss.exposure),
            loss=loss,
            y=rate,
            weight=factor if self.weight is None else factor * self.weight,
            exposure=factor,
            mean_exposure=mean,
        )

    def without(self, columns: Array) -> "Training":
        """With the columns of a mask made constant, so that no tree can use them."""
        if not columns.any():
            return self
        values = np.where(columns[:, None], 0.0, self.columns.values)
        sorted_columns = self.columns._replace(values=values)
        return replace(self, X=np.where(columns, 0.0, self.X), columns=sorted_columns)


def prepare(
    features: Columns | EncodedRows,
    y: Any,
    sample_weight: Any,
    *,
    source: Source,
    categorical: Any,
    uses_order: bool,
    weight_type: str,
    approximate: bool | str,
    n_jobs: int | None,
) -> Training:
    """Check y and the weights, learn the encoding of the features, and sort them."""
    y = check_target(y, len(features.table))
    weight = check_weights(sample_weight, len(y))
    kept = np.ones(len(y), bool)
    counts = True
    if weight is not None:
        weight, counts = as_row_counts(weight, weight_type)
        kept = weight > 0
        if not kept.all():
            features = features.take(kept)
            y = y[kept]
            weight = weight[kept]
        if (weight == 1).all():
            weight = None

    rows = _encode(features, categorical, uses_order)
    X = rows.values
    encoding = rows.encoding
    if not rows.is_complete:
        encoding = _with_medians_of_incomplete(rows, weight)
        X = encoding.impute(X)

    is_approximate = len(y) > _LARGE_TABLE if isinstance(approximate, str) else bool(approximate)
    sample, weight_of_sample = _sample(X, weight) if is_approximate else (X, weight)
    columns = presort(sample, useful_threads(sample.size, n_jobs))
    statistics = np.empty((3, X.shape[1]))
    extreme_column = kernels.describe_columns(columns.values, statistics)
    if extreme_column >= 0:
        raise _magnitude_error(column_label(rows.table, extreme_column))
    y_range = kernels.target_range(y)
    if kernels.is_extreme(*y_range):
        raise _magnitude_error("y")

    n_features = rows.values.shape[1]
    lowest, medians, highest = statistics[:, :n_features]
    if weight_of_sample is not None:
        medians = _medians(columns, weight_of_sample)[:n_features]
    for feature in encoding.levels:
        lowest[feature] = highest[feature] = np.nan
    if is_approximate:
        columns = SortedColumns(columns.values[:, :0].copy(), columns.rows[:, :0].copy())
    labels = other_labels(rows.table)
    return Training(
        X=X,
        y=y,
        weight=weight,
        columns=columns,
        encoding=Encoding(
            encoding.levels, medians, encoding.gaps, labels, source, encoding.ordered
        ),
        kept=kept,
        counts=counts,
        lowest=lowest,
        highest=highest,
        target_range=y_range,
        table=rows.table,
        is_approximate=is_approximate,
    )


def _encode(features: Columns | EncodedRows, categorical: Any, uses_order: bool) -> EncodedRows:
    """Learn the levels that these rows have, and give each its code."""
    if isinstance(features, EncodedRows):
        return features.in_encoding(features.encoding.restricted_to(features.values))
    ordered = learn_orders(features, categorical) if uses_order else {}
    levels = learn_levels(features, categorical, ordered)
    encoding = Encoding(levels, np.empty(features.table.shape[1]), ordered=ordered)
    return EncodedRows(encoding, encoding.encode(features), features.table)


def _with_medians_of_incomplete(rows: EncodedRows, weight: Floats | None) -> Encoding:
    """The encoding, with a flag and a median for each number that is missing in only some rows."""
    is_missing = np.isnan(rows.values)
    incomplete = np.flatnonzero(is_missing.any(axis=0) & ~is_missing.all(axis=0)).tolist()
    gaps = tuple(feature for feature in incomplete if feature not in rows.encoding.levels)
    fill = np.zeros(rows.values.shape[1])
    for feature in gaps:
        is_known = ~is_missing[:, feature]
        known_weight = np.ones(is_known.sum()) if weight is None else weight[is_known]
        fill[feature] = _medians(presort(rows.values[is_known, feature, None]), known_weight)[0]
    return replace(rows.encoding, fill=fill, gaps=gaps)


def _sample(X: Floats, weight: Floats | None) -> tuple[Floats, Floats | None]:
    """Some rows, for the medians, and two rows without weight that hold each column's extremes."""
    if len(X) <= _SAMPLED_ROWS:
        return X, weight
    rows = np.sort(np.random.default_rng(0).choice(len(X), _SAMPLED_ROWS, replace=False))
    sample = np.vstack([X[rows], X.min(axis=0), X.max(axis=0)])
    return sample, None if weight is None else np.append(weight[rows], [0, 0])


def _magnitude_error(label: str) -> ValueError:
    return ValueError(
        f"{label} has values beyond ±{LARGEST:g}, or a range below {SMALLEST_RANGE:g}. Rescale it."
    )


def _medians(columns: SortedColumns, weight: Floats) -> Floats:
    """The median of each column, with each row counted `weight` times."""
    medians = np.empty(len(columns.values))
    # If half the weight falls between two values, these find both, and the median is their mean.
    around_half = weight.sum() / 2 * np.array([1 - 1e-12, 1 + 1e-12])
    for index, (values, rows) in enumerate(zip(*columns, strict=True)):
        medians[index] = np.sum(values[np.searchsorted(np.cumsum(weight[rows]), around_half)] / 2)
    return medians
