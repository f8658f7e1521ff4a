"""What a teacher adds to the data: its own predictions, for the real rows and for synthetic ones.

A small tree that also fits those is held to the teacher's smooth surface between the real rows,
where it would otherwise follow their noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.fitting.boosting.booster import Boosted
from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.synthetic_rows import synthetic_rows
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import MANY_LEVELS, levels_differ
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.compact.gram import GramInput
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss

_MOST_COLUMNS = 60
_BELOW_THE_TEACHER = 2.0  # How far a count's logarithm may go below the teacher's lowest.
# Synthetic rows: for each number of the budget, within these bounds, and at most for each real row.
_ROWS_PER_NUMBER, _FEWEST_ROWS, _MOST_ROWS, _ROWS_PER_ROW = 37, 6000, 20_000, 25


@dataclass(frozen=True)
class DistillationSet:
    """The distinct real rows, then the synthetic ones."""

    source: Array  # Each column's number in the encoded table.
    level_counts: Array
    columns: Floats
    teacher_predictions: Floats  # On the raw scale, like `centre` and `unit`.
    y: Floats  # Of the real rows only, like `weight`.
    weight: Floats
    centre: float
    unit: float  # The target's deviation.
    n_features: int
    loss: Loss

    def problem(self, limits: Limits, teacher_weight: float, noise: float) -> Problem:
        """`teacher_weight` is a share of all weight, and `noise` a share of the variance."""
        raw = (
            self.teacher_predictions if teacher_weight else self.teacher_predictions[: len(self.y)]
        )
        table, y, precision = self._least_squares(raw, teacher_weight)
        columns, noise = (
            (self.source, self.level_counts, self.source >= self.n_features),
            max(noise, ROUNDING),
        )
        return Problem(table, *columns, limits, noise, y, precision, teacher_weight)

    def around(self, problem: Problem, top: Branch, teacher_weight: float) -> Problem:
        """The same rows with another share of the teacher, and Newton's step from a tree's fit."""
        fitted = self.centre + self.unit * top.predict(problem.table.columns, top.rows)
        table, y, precision = self._least_squares(fitted.clip(*self.bounds), teacher_weight)
        return problem.variant(table=table, y=y, precision=precision, teacher_weight=teacher_weight)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The target's range on the raw scale. Counts of 0 have no logarithm."""
        if self.loss.is_log and not self.y.all():
            lowest = min(self.teacher_predictions.min(), np.log(self.y[self.y > 0].min()))
            return float(lowest) - _BELOW_THE_TEACHER, float(np.log(self.y.max()))
        raw = self.loss.link(self.y)
        return float(raw.min()), float(raw.max())

    def _least_squares(
        self, raw: Floats, teacher_weight: float
    ) -> tuple[GramInput, Floats, Floats]:
        """The loss near `raw`: as a table, and as the real rows' own targets and precisions."""
        n, count = len(self.y), len(raw)
        real, mixed = (
            np.zeros(count),
            self.loss.inverse_link(self.teacher_predictions[:count]).copy(),
        )
        weight = np.full(count, teacher_weight * self.weight.sum() / count)
        # A real row has both its target and the teacher's.
        real_share = 1 - teacher_weight + teacher_weight * n / count
        real[:n], weight[:n] = self.weight, real_share * self.weight
        mixed[:n] += (self.y - mixed[:n]) * (1 - teacher_weight) / real_share
        target, scale = _working_target(self.loss, mixed, raw, weight)
        y, precision = _working_target(self.loss, self.y, raw[:n], self.weight)
        first_level = np.append(0, np.cumsum(self.level_counts * (self.level_counts > 2)))
        columns = np.ascontiguousarray(self.columns[:, :count])
        table = GramInput(
            columns, (target - self.centre) / self.unit, weight * scale, real, first_level
        )
        return table, (y - self.centre) / self.unit, precision


def _working_target(loss: Loss, y: Floats, raw: Floats, weight: Floats) -> tuple[Floats, Floats]:
    residual, precision = loss.newton_step(y, raw, weight)
    return raw + residual if loss.is_log else y, precision


def distil(
    data: Training,
    distinct: DistinctRows,
    boosted: Boosted,
    limits: Limits,
    rng: np.random.Generator,
) -> DistillationSet:
    X, y, weight = data.X[distinct.first], data.y[distinct.first], distinct.weight
    teacher, counts = boosted.model, data.encoding.level_counts
    teacher_predictions = teacher.predict(X)
    importance = np.sum([tree.gains("column", X.shape[1]) for tree in teacher.trees], axis=0)

    allowed = (limits.may_split | limits.may_slope) & (np.ptp(X, axis=0) > 0)
    in_doubt = counts > MANY_LEVELS
    if in_doubt.any() and boosted.feature_scores:
        in_doubt &= ~boosted.feature_scores().is_significant[data.encoding.owners]
    target, precision = _working_target(data.loss, y, teacher_predictions, weight)
    for column in np.flatnonzero(allowed & in_doubt & bool(limits.level_cost)):
        allowed[column] = any(
            levels_differ(X[:, column], values, weight * precision)
            for values in (target, target - teacher_predictions)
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
    centre = float(np.average(target, weights=weight * precision))
    variance = np.average((target - centre) ** 2, weights=weight * precision)
    unit = float(np.sqrt(variance)) if np.ptp(y) else 1.0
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
        data.loss,
    )


def _first_of_each_kind(order: Array, limits: Limits) -> Array:
    """The first columns that may split, and the first that may have terms, in the given order."""
    most = max(_MOST_COLUMNS, min(limits.terms, limits.size // 3) * 2)
    is_early = [
        allowed[order] & (np.cumsum(allowed[order]) <= most)
        for allowed in (limits.may_split, limits.may_slope)
    ]
    return order[is_early[0] | is_early[1]]
