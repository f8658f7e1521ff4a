"""All the training rows, from which a tree that has been found gets its numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pilot.fitting.compact.distillation import DistillationSet
from pilot.fitting.compact.least_squares import LeastSquares
from pilot.fitting.compact.terms import Regressor, blocks_of, predict
from pilot.fitting.presort import by_column
from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss

_NEWTON_STEPS = 8  # At most.
_CONVERGED = 1e-3  # A step that gains less than this many noise variances is the last.


@dataclass(frozen=True)
class TrainingRows:
    """Coefficients are on the scale of the search: raw = centre + unit * the terms' sum."""

    data: Training
    source: Array  # Each column's number in the encoded table.
    columns: Floats
    weight: Floats
    centre: float
    unit: float
    bounds: tuple[float, float]

    @classmethod
    def of(cls, data: Training, distilled: DistillationSet) -> Self:
        low, high = distilled.bounds
        if data.y.all() or not data.loss.is_log:  # The search may have seen only a sample.
            low = float(data.loss.link(data.y.min()))
        return cls(
            data=data,
            source=distilled.source,
            columns=by_column(data.X, distilled.source),
            weight=np.ones(len(data.y)) if data.weight is None else data.weight,
            centre=distilled.centre,
            unit=distilled.unit,
            bounds=(low, max(high, float(data.loss.link(data.y.max())))),
        )

    @property
    def loss(self) -> Loss:
        return self.data.loss

    @property
    def level_counts(self) -> Array:
        return self.data.encoding.level_counts[self.source]

    @property
    def features(self) -> Array:
        """Each column's feature."""
        return self.data.encoding.owners[self.source]

    def allowed_range(self, truncation: float | None) -> tuple[float, float]:
        """The bounds of the raw prediction."""
        low, high = self.bounds
        beyond = np.inf if truncation is None else (truncation - 1) * (high - low) / 2
        return low - beyond, high + beyond

    def raw(self, terms: list[Regressor], coefficients: Floats) -> Floats:
        return self.centre + self.unit * predict(terms, coefficients, self.columns)

    def residuals(self, raw: Floats) -> tuple[Floats, Floats]:
        """Near some raw predictions, the working residuals and their weights."""
        near = raw.clip(*self.bounds) if self.loss.is_log else raw
        residual, precision = self.loss.newton_step(self.data.y, near, self.weight)
        return (residual + near - raw) / self.unit, self.weight * precision

    def regression(
        self, terms: list[Regressor], raw: Floats, free: Floats | None = None
    ) -> LeastSquares:
        """Of the working residuals near some raw predictions."""
        return LeastSquares.of(terms, blocks_of(terms, self.columns), *self.residuals(raw), free)

    def fit(
        self, terms: list[Regressor], start: Floats, free: Floats | None = None
    ) -> tuple[Floats, LeastSquares]:
        """The coefficients of least loss, by Newton's method, and its last regression.

        What the rows do not determine stays as it is in `start`. With `free`, they move from
        there only along its rows.
        """
        coefficients = start
        raw = self.raw(terms, start)
        for _ in range(_NEWTON_STEPS):
            step = self.regression(terms, raw, free)
            gain = step.projection @ step.projection
            if not self.loss.is_log or gain < _CONVERGED * step.rss / self.weight.sum():
                return coefficients + step.coefficients, step
            change = self.unit * predict(terms, step.coefficients, self.columns)
            # Far from the solution, a whole step can overshoot.
            length = min((1, 0.5, 0.1), key=lambda length: self.total_loss(raw + length * change))
            coefficients = coefficients + length * step.coefficients
            raw = raw + length * change
        return coefficients, step

    def total_loss(self, raw: Floats) -> float:
        predictions = self.loss.inverse_link(np.maximum(raw, self.bounds[0]))
        return float(self.weight @ self.loss.of(self.data.y, predictions))
