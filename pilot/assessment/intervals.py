"""Conformal prediction intervals.

A row's score is the size of its test error, divided by its spread. An interval is a quantile of the
scores, times the new row's spread. Its upper and lower sides may differ, by the skew.
"""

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
    log_spread,
    spread_of_counts,
)
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss
from pilot.support.text import counted

_KEPT_SCORES = 1000  # The most scores that are stored.
_SPREAD_FEATURES = 12  # The spread depends on so many of the most important features.
_NORMAL_SIDE = 1.645  # One side of a normal 90% interval, in standard deviations.
FEWEST_FOR_A_SPREAD = 50  # With fewer test rows, all intervals have the same width.
FEWEST_GAPS = 20  # The missing values that a feature needs for their effect to be fitted.
_POWERS = (0.5, 0.75, 1.0)  # The fitted spread is partly noise, so a lower power may do better.
_USUAL_LEVELS = (0.85, USUAL_LEVEL, 0.95)


@dataclass(frozen=True)
class Calibration:
    rows: int  # The effective number of test rows.
    scores: list[float]  # Evenly spaced in rank, up to the largest.
    spread: list[Factor] = field(default_factory=list)
    skew: list[Factor] = field(default_factory=list)
    # For each feature that is rarely missing: how far a missing value can move a prediction.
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
        are_grouped: bool,
    ) -> Self:
        """Calibrate on the test errors. `features` has the most important first.

        `parts` gives each row's fold, and `levels` the categorical features. `training` has the
        final model's errors on the same rows.
        """
        if not errors.values.any():
            return cls._of_scores(np.abs(errors.values), errors.weight)
        count_spread = [spread_of_counts(errors)] if loss.is_log else []
        errors = errors.divided_by(count_spread)
        if len(parts) < FEWEST_FOR_A_SPREAD or not np.ptp(parts):
            return replace(
                cls._of_scores(np.abs(errors.values), errors.weight), spread=count_spread
            )
        calibration, scores = cls._with_spread(errors, parts, features[:_SPREAD_FEATURES], levels)
        part_factors, significant_factors = widen_parts(errors, scores, features, levels)
        # With groups or times, a noisy part may be just a few of those, and tell nothing of new
        # ones.
        if not are_grouped:
            scores = scores / np.exp(log_spread(significant_factors, errors.inputs))
        spread = [*count_spread, *calibration.spread, *part_factors]
        calibration = replace(
            cls._of_scores(scores, errors.weight), spread=spread, skew=calibration.skew
        )
        if loss.exposure is not None:
            calibration = replace(
                calibration,
                spread=[*spread, calibration._widening_beyond_test_rows(errors, count_spread)],
            )
        # The final model may be worse than the folds' models. Its training errors then show it.
        lower, upper = calibration._sides(training.inputs).T
        sides = np.where(training.values > 0, upper, lower)
        least = cls._of_scores(np.abs(training.values) / sides, training.weight).scores
        return replace(calibration, scores=np.maximum(calibration.scores, least).tolist())

    @classmethod
    def _with_spread(
        cls, errors: Errors, parts: Array, features: Sequence[int], levels: Collection[int]
    ) -> tuple[Self, Floats]:
        """Fit a spread, and return the calibration with the narrowest intervals, and its scores.

        A row's score uses the spread that was fitted on the other `parts`.
        """
        inputs = errors.inputs
        count = len(parts)
        factors = [
            (Factor.by_level if feature in levels else Factor.through)(feature, inputs)
            for feature in (PREDICTION, *features)
        ]
        fitter = SpreadFitter(errors, factors)
        spread = np.zeros(count)
        for part in np.unique(parts):
            others = np.flatnonzero(parts != part)
            spread[parts == part] = fitter.design[parts == part] @ fitter.effects(others)
        gaps = [k for k in features if np.isnan(inputs[:, k]).sum() >= FEWEST_GAPS]
        effects = fitter.effects(np.arange(count))
        trials = []
        for power in _POWERS:
            coverage_factors, skew = even_coverage(errors, power * spread, gaps)
            scale = power * spread + log_spread(coverage_factors, inputs)
            log_skew = log_spread(skew, inputs)
            scores = np.abs(errors.values) / np.exp(scale + np.sign(errors.values) * log_skew)
            calibration = cls._of_scores(scores, errors.weight)
            width = np.quantile(calibration.scores, _USUAL_LEVELS).mean()
            width *= errors.weight @ (np.exp(scale) * np.cosh(log_skew))
            factors = fitter.factors(power * effects)
            trials.append(
                (width, replace(calibration, spread=factors + coverage_factors, skew=skew), scores)
            )
        return min(trials, key=lambda trial: trial[0])[1:]

    def _widening_beyond_test_rows(self, errors: Errors, count_spread: list[Factor]) -> Factor:
        """A factor that widens to a normal interval above the largest test prediction.

        Rare counts are nearly all 0, so their interval is narrow for their standard deviation. That
        of a far longer exposure is not. `errors` are divided by `count_spread` already.
        """
        inputs = errors.inputs.copy()
        inputs[:, PREDICTION] = largest = inputs[:, PREDICTION].max()
        sides = self._sides(inputs).mean(axis=1) / np.exp(log_spread(count_spread, inputs))
        side = np.quantile(self.scores, USUAL_LEVEL) * np.median(sides)
        normal = _NORMAL_SIDE * np.sqrt(np.average(errors.values**2, weights=errors.weight))
        effect = float(np.log(normal / side)) if 0 < side < normal else 0.0
        return Factor(PREDICTION, [float(largest), float(2 * largest)], effects=[0.0, effect, 0.0])

    def _sides(self, inputs: Floats) -> Floats:
        """Each row's lower and upper side, for a score of 1."""
        scale = log_spread(self.spread, inputs)
        log_skew = log_spread(self.skew, inputs)
        return np.exp(scale[:, None] + log_skew[:, None] * [-1, 1])

    @classmethod
    def _of_scores(cls, scores: Floats, weight: Floats) -> Self:
        """Keep a few weighted quantiles of the scores, evenly spaced."""
        order = np.argsort(scores)
        rows = round(weight.sum() ** 2 / (weight @ weight))
        kept = min(rows, _KEPT_SCORES)
        below = np.cumsum(weight[order])
        ranks = np.searchsorted(below, np.arange(1, kept + 1) / kept * below[-1] * (1 - 1e-12))
        return cls(rows, scores[order[ranks]].tolist())

    def ends(self, level: float, X: Floats, is_unseen: Array, predictions: Floats) -> Floats:
        """Each row's lower and upper end. An unseen level widens as much as a missing value."""
        sides = self._score(level) * self._sides(np.column_stack([X, predictions]))
        if self.shifts:
            from scipy.special import ndtri

            # Shifts add up, since missing features may well be correlated.
            shift = sum(size * (np.isnan(X[:, k]) | is_unseen[:, k]) for k, size in self.shifts)
            shift *= ndtri((1 + level) / 2) / ndtri((1 + USUAL_LEVEL) / 2)
            sides = np.hypot(sides, np.reshape(shift, (-1, 1)))
        return predictions[:, None] + sides * [-1, 1]

    def _score(self, level: float) -> float:
        """The conformal quantile: the score of rank (n + 1) * level among n, rounded up."""
        rank = max(math.ceil((self.rows + 1) * level - 1e-9), 1)
        if rank > self.rows:
            most = math.floor(1e4 * self.rows / (self.rows + 1)) / 1e4
            raise ValueError(
                f"The model's {counted(self.rows, 'test row')} support an interval of at most "
                f"{most}. Ask for less, or fit on more rows."
            )
        return self.scores[math.ceil(rank * len(self.scores) / self.rows) - 1]
