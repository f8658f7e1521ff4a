"""What a teacher adds to the data: its own predictions, for the real rows and for synthetic ones.

A small tree that also fits those is held to the teacher's smooth surface between the real rows,
where it would otherwise follow their noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.fitting.boosting.booster import Boosted
from pilot.fitting.compact.problem import Limits, Problem
from pilot.fitting.compact.synthetic_rows import synthetic_rows
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import MANY_LEVELS, levels_differ
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss

_MOST_COLUMNS = 60
_BELOW_THE_TEACHER = 2.0  # How far a count's logarithm may go below the teacher's lowest.
_SYNTHETIC_ROWS = 4000
_ROWS_PER_ROW = 25  # A small table gets at most so many synthetic rows for each of its own.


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
    unit: float  # The target's standard deviation. The search works on the standardised target.
    loss: Loss

    def problem(self, limits: Limits, teacher_share: float, noise: float) -> Problem:
        """`teacher_share` is a share of all weight, and `noise` a share of the variance."""
        n_real = len(self.y)
        count = len(self.teacher_predictions) if teacher_share else n_real
        raw = self.teacher_predictions[:count]
        # A real row has both its own target and the teacher's.
        real_share = 1 - teacher_share + teacher_share * n_real / count
        weight = np.full(count, teacher_share * self.weight.sum() / count)
        weight[:n_real] = real_share * self.weight
        mixed = self.loss.inverse_link(raw).copy()
        mixed[:n_real] += (self.y - mixed[:n_real]) * (1 - teacher_share) / real_share
        target, precision = _working_target(self.loss, mixed, raw, weight)
        return Problem(
            columns=self.columns[:, :count],
            level_counts=self.level_counts,
            target=(target - self.centre) / self.unit,
            weight=weight * precision,
            real=np.append(self.weight, np.zeros(count - n_real)),
            limits=limits,
            noise=noise,
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The target's range on the raw scale. Counts of 0 have no logarithm."""
        if self.loss.is_log and not self.y.all():
            lowest = min(self.teacher_predictions.min(), np.log(self.y[self.y > 0].min()))
            return float(lowest) - _BELOW_THE_TEACHER, float(np.log(self.y.max()))
        raw = self.loss.link(self.y)
        return float(raw.min()), float(raw.max())


def _working_target(loss: Loss, y: Floats, raw: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The target and the weights by which least squares approximates the loss near `raw`."""
    residual, precision = loss.newton_step(y, raw, weight)
    return raw + residual if loss.is_log else y, precision


def distil(
    data: Training,
    distinct: DistinctRows,
    boosted: Boosted,
    limits: Limits,
    rng: np.random.Generator,
) -> DistillationSet:
    X = data.X[distinct.first]
    y = data.y[distinct.first]
    weight = distinct.weight
    teacher = boosted.model
    counts = data.encoding.level_counts
    predictions = teacher.predict(X)
    importance = np.sum([tree.gains("column", X.shape[1]) for tree in teacher.trees], axis=0)
    target, precision = _working_target(data.loss, y, predictions, weight)

    allowed = (limits.may_split | limits.may_slope) & (np.ptp(X, axis=0) > 0)
    in_doubt = counts > MANY_LEVELS
    if in_doubt.any() and boosted.feature_scores:
        in_doubt &= ~boosted.feature_scores().is_significant[data.encoding.owners]
    for column in np.flatnonzero(allowed & in_doubt & bool(limits.level_cost)):
        allowed[column] = any(
            levels_differ(X[:, column], values, weight * precision)
            for values in (target, target - predictions)
        )
    order = np.argsort(-importance, kind="stable")
    source = _first_of_each_kind(order[allowed[order]], limits)

    parts = [X[:, source].T]
    labels = [predictions]
    if len(y) > 1:
        count = min(_SYNTHETIC_ROWS, _ROWS_PER_ROW * len(y))
        for rows in synthetic_rows(X, predictions, weight, importance, data.encoding, count, rng):
            parts.append(rows[:, source].T)
            labels.append(teacher.predict(rows))
    centre = float(np.average(target, weights=weight * precision))
    variance = np.average((target - centre) ** 2, weights=weight * precision)
    return DistillationSet(
        source=source,
        level_counts=counts[source],
        columns=np.ascontiguousarray(np.hstack(parts)),
        teacher_predictions=np.concatenate(labels),
        y=y,
        weight=weight,
        centre=centre,
        unit=float(np.sqrt(variance)) if np.ptp(y) else 1.0,
        loss=data.loss,
    )


def _first_of_each_kind(order: Array, limits: Limits) -> Array:
    """The first columns that may split, and the first that may have terms, in the given order."""
    most = max(_MOST_COLUMNS, 2 * min(limits.terms, limits.size // 3))
    is_early = [
        allowed[order] & (np.cumsum(allowed[order]) <= most)
        for allowed in (limits.may_split, limits.may_slope)
    ]
    return order[is_early[0] | is_early[1]]
