"""Conformal intervals: a quantile of the test errors, each measured in its row's spread."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pilot.assessment.parts import widen_parts
from pilot.assessment.spread import (
    PREDICTION,
    USUAL_LEVEL,
    Errors,
    Factor,
    SpreadFitter,
    even_coverage,
    logarithm,
    spread_of_counts,
)
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss
from pilot.support.text import counted

_KEPT_SCORES = 1000
_SPREAD_FEATURES = 12
_NORMAL_SIDE = 1.645  # In standard deviations, at the usual level.
FEWEST_FOR_A_SPREAD, FEWEST_GAPS = 50, 20
_POWERS = (0.5, 0.75, 1.0)  # Of the fitted spread, which is partly noise.
_USUAL_LEVELS = (0.85, USUAL_LEVEL, 0.95)


@dataclass(frozen=True)
class Calibration:
    rows: int
    scores: list[float]  # Evenly spaced in rank, up to the largest.
    spread: list[Factor] = field(default_factory=list)
    skew: list[Factor] = field(default_factory=list)
    # For features with too few gaps to learn from: how far a gap usually moves a prediction.
    shifts: list[tuple[int, float]] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        errors: Errors,
        training: Errors,
        parts: Array,
        features: Sequence[int],
        levels: Collection[int],
        loss: Loss,
        are_related: bool,
    ) -> Self:
        """Calibrate on test errors. `features` has the most important first.

        The model itself may be worse than its folds' models. Its `training` errors then show it.
        """
        if not errors.values.any():
            return cls._of_scores(np.abs(errors.values), errors.weight)
        base = [spread_of_counts(errors)] if loss.is_log else []
        errors = errors.over(base)
        if len(parts) < FEWEST_FOR_A_SPREAD or not np.ptp(parts):
            return replace(cls._of_scores(np.abs(errors.values), errors.weight), spread=base)
        found, scores = cls._with_spread(errors, parts, features[:_SPREAD_FEATURES], levels)
        widening, firm = widen_parts(errors, scores, features, levels)
        # A part may be just a few of the groups or times, which says nothing of new ones.
        if not are_related:
            scores = scores / np.exp(logarithm(firm, errors.inputs))
        spread = [*base, *found.spread, *widening]
        found = replace(cls._of_scores(scores, errors.weight), spread=spread, skew=found.skew)
        if loss.exposure is not None:
            found = replace(found, spread=[*spread, found._beyond_the_counts(errors, base)])
        sides = found._sides(training.inputs)[np.arange(len(parts)), 1 * (training.values > 0)]
        least = cls._of_scores(np.abs(training.values) / sides, training.weight).scores
        return replace(found, scores=np.maximum(found.scores, least).tolist())

    @classmethod
    def _with_spread(
        cls, errors: Errors, parts: Array, features: Sequence[int], levels: Collection[int]
    ) -> tuple[Self, Floats]:
        """The narrowest of a few, and its scores. A row's spread is fitted on the other `parts`."""
        inputs, count = errors.inputs, len(parts)
        factors = [
            (Factor.by_level if feature in levels else Factor.through)(feature, inputs)
            for feature in (PREDICTION, *features)
        ]
        fitter, spread = SpreadFitter(errors, factors), np.zeros(count)
        for part in np.unique(parts):
            others = np.flatnonzero(parts != part)
            spread[parts == part] = fitter.design[parts == part] @ fitter.effects(others)
        gaps = [k for k in features if np.isnan(inputs[:, k]).sum() >= FEWEST_GAPS]
        effects, trials = fitter.effects(np.arange(count)), []
        for power in _POWERS:
            evening, skew = even_coverage(errors, power * spread, gaps)
            scale, tilt = power * spread + logarithm(evening, inputs), logarithm(skew, inputs)
            scores = np.abs(errors.values) / np.exp(scale + np.sign(errors.values) * tilt)
            found = cls._of_scores(scores, errors.weight)
            width = np.quantile(found.scores, _USUAL_LEVELS).mean()
            width *= errors.weight @ (np.exp(scale) * np.cosh(tilt))
            factors = fitter.factors(power * effects)
            trials.append((width, replace(found, spread=factors + evening, skew=skew), scores))
        return min(trials, key=lambda trial: trial[0])[1:]

    def _beyond_the_counts(self, errors: Errors, base: list[Factor]) -> Factor:
        """Widen to a normal interval above the largest test prediction. `errors` are over `base`.

        Rare counts are nearly all 0, so their interval is narrow beside their deviation. That of
        a far longer exposure is not.
        """
        inputs = errors.inputs.copy()
        inputs[:, PREDICTION] = largest = inputs[:, PREDICTION].max()
        sides = self._sides(inputs).mean(axis=1) / np.exp(logarithm(base, inputs))
        side = np.quantile(self.scores, USUAL_LEVEL) * np.median(sides)
        normal = _NORMAL_SIDE * np.sqrt(np.average(errors.values**2, weights=errors.weight))
        effect = float(np.log(normal / side)) if 0 < side < normal else 0.0
        return Factor(PREDICTION, [float(largest), float(2 * largest)], effects=[0.0, effect, 0.0])

    def _sides(self, inputs: Floats) -> Floats:
        scale, tilt = logarithm(self.spread, inputs), logarithm(self.skew, inputs)
        return np.exp(scale[:, None] + tilt[:, None] * [-1, 1])

    @classmethod
    def _of_scores(cls, scores: Floats, weight: Floats) -> Self:
        order, rows = np.argsort(scores), round(weight.sum() ** 2 / (weight @ weight))
        kept, below = min(rows, _KEPT_SCORES), np.cumsum(weight[order])
        ranks = np.searchsorted(below, np.arange(1, kept + 1) / kept * below[-1] * (1 - 1e-12))
        return cls(rows, scores[order[ranks]].tolist())

    def ends(self, level: float, X: Floats, is_unseen: Array, predictions: Floats) -> Floats:
        """For each row, the lower and the upper end. An unseen level shifts as much as a gap."""
        sides = self._score(level) * self._sides(np.column_stack([X, predictions]))
        if self.shifts:
            from scipy.special import ndtri

            # Shifts add up, since missing features may well be correlated.
            shift = sum(size * (np.isnan(X[:, k]) | is_unseen[:, k]) for k, size in self.shifts)
            shift *= ndtri((1 + level) / 2) / ndtri((1 + USUAL_LEVEL) / 2)
            sides = np.hypot(sides, np.reshape(shift, (-1, 1)))
        return predictions[:, None] + sides * [-1, 1]

    def _score(self, level: float) -> float:
        rank = max(math.ceil((self.rows + 1) * level - 1e-9), 1)
        if rank > self.rows:
            most = math.floor(1e4 * self.rows / (self.rows + 1)) / 1e4
            raise ValueError(
                f"The model's {counted(self.rows, 'test row')} support an interval of at most "
                f"{most}. Ask for less, or fit on more rows."
            )
        return self.scores[-(-rank * len(self.scores) // self.rows) - 1]
