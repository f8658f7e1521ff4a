"""What a teacher adds to the data: its own predictions, for the real rows and for synthetic ones.

A small tree that also fits those is held to the teacher's smooth surface between the real rows,
where it would otherwise follow their noise.
"""

from dataclasses import dataclass

import numpy as np

from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.synthetic_rows import synthetic_rows
from pilot.fitting.many_levels import MANY_LEVELS, levels_differ
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.compact.gram import Table
from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

_MOST_COLUMNS = 60
_CLEARLY_USED = 0.02  # A share of the teacher's importance.
# Synthetic rows: for each number of the budget, within these bounds, and at most for each real row.
_ROWS_PER_NUMBER, _FEWEST_ROWS, _MOST_ROWS, _ROWS_PER_ROW = 37, 6000, 20_000, 25


@dataclass(frozen=True)
class DistillationSet:
    """The distinct real rows, then the synthetic ones."""

    source: Array  # Each column's number in the encoded table.
    level_counts: Array
    columns: Floats
    teacher_predictions: Floats
    y: Floats  # Of the real rows only, like `weight`.
    weight: Floats
    centre: float
    unit: float  # The target's deviation.
    n_features: int

    def problem(self, limits: Limits, teacher_weight: float, noise: float) -> Problem:
        """`teacher_weight` is a share of all weight, and `noise` a share of the variance."""
        n, count = len(self.y), len(self.teacher_predictions if teacher_weight else self.y)
        real, target = np.zeros(count), self.teacher_predictions[:count].copy()
        weight = np.full(count, teacher_weight * self.weight.sum() / count)
        # A real row has both its target and the teacher's.
        real_share = 1 - teacher_weight + teacher_weight * n / count
        real[:n], weight[:n] = self.weight, real_share * self.weight
        target[:n] += (self.y - target[:n]) * (1 - teacher_weight) / real_share
        first_level = np.append(0, np.cumsum(self.level_counts * (self.level_counts > 2)))
        columns = np.ascontiguousarray(self.columns[:, :count])
        table = Table(columns, (target - self.centre) / self.unit, weight, real, first_level)
        y, is_flag = (self.y - self.centre) / self.unit, self.source >= self.n_features
        noise = max(noise, ROUNDING)
        return Problem(table, self.source, self.level_counts, is_flag, limits, noise, y)


def distil(
    data: Training,
    distinct: DistinctRows,
    teacher: TreeSum,
    limits: Limits,
    rng: np.random.Generator,
) -> DistillationSet:
    X, y, weight = data.X[distinct.first], data.y[distinct.first], distinct.weight
    teacher_predictions, counts = teacher.predict(X), data.encoding.level_counts
    importance = np.sum([tree.gains("column", X.shape[1]) for tree in teacher.trees], axis=0)

    allowed = (limits.may_split | limits.may_slope) & (np.ptp(X, axis=0) > 0)
    in_doubt = (counts > MANY_LEVELS) & (importance <= _CLEARLY_USED * importance.sum())
    for column in np.flatnonzero(allowed & in_doubt & bool(limits.level_cost)):
        allowed[column] = any(
            levels_differ(X[:, column], target, weight) for target in (y, y - teacher_predictions)
        )
    order = np.argsort(-importance, kind="stable")
    source = _first_of_each_kind(order[allowed[order]], limits)

    parts, labels = [X[:, source].T], [teacher_predictions]
    count = min(
        np.clip(_ROWS_PER_NUMBER * limits.size, _FEWEST_ROWS, _MOST_ROWS), _ROWS_PER_ROW * len(y)
    )
    for rows in (
        synthetic_rows(X, teacher_predictions, weight, importance, data.encoding, count, rng)
        if len(y) > 1
        else ()
    ):
        parts.append(rows[:, source].T)
        labels.append(teacher.predict(rows))
    centre = float(np.average(y, weights=weight))
    unit = float(np.sqrt(np.average((y - centre) ** 2, weights=weight))) if np.ptp(y) else 1.0
    return DistillationSet(
        source,
        counts[source],
        np.hstack(parts),
        np.concatenate(labels),
        y,
        weight,
        centre,
        unit,
        len(data.encoding.fill),
    )


def _first_of_each_kind(order: Array, limits: Limits) -> Array:
    """The first columns that may split, and the first that may have terms, in the given order."""
    most = max(_MOST_COLUMNS, min(limits.terms, limits.size // 3) * 2)
    is_early = [
        allowed[order] & (np.cumsum(allowed[order]) <= most)
        for allowed in (limits.may_split, limits.may_slope)
    ]
    return order[is_early[0] | is_early[1]]
