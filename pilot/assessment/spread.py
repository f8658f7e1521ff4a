"""The spread: how large a row's error tends to be.

It is a product of factors. Each depends on one input, which is a feature or the prediction.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from pilot.kernels.layout import Array, Floats

PREDICTION = -1  # The index of the predictions, which are the last column of the inputs.
_KNOTS = np.linspace(0.02, 0.98, 7)  # The quantiles at which a numeric factor may bend.
_LEVELS = 12  # So many of a category's commonest levels get an effect.
_SHRINKAGE = 12.0  # The ridge penalty, which weighs as much as this many rows.
_LARGEST_ERRORS = 0.98  # The quantile at which the errors' sizes are capped.
_SMALLEST_ERROR = 0.02  # A share of the mean size, which keeps a size of 0 from deciding a fit.
# For `spread_of_counts`, in units of the mean prediction: the values of c to choose from, the
# first knot, and how often the knots double.
_DISPERSIONS = np.geomspace(0.01, 100, 13)
_SMALLEST_MEAN = 2.0**-8
_DOUBLINGS = 32

USUAL_LEVEL = 0.9  # The coverage for which the spread is fitted.
_COVERAGE_KNOTS = np.linspace(0.1, 0.9, 5)  # The middle of each fifth.
# The ridge penalties in `even_coverage`: on the effects of the prediction, on those of a missing
# value, on the mean skew, and on how the skew varies with the prediction.
_PENALTIES = 2.0, 0.2, 2.0, 8.0
_SMOOTHING = 0.15  # The width over which the quantile loss is smoothed, on the log scale.
# The two sides share the misses in proportion to this power of their lengths, which saves width.
_LONGER_SIDE = 3.0


@dataclass(frozen=True)
class Factor:
    """A factor's logarithm: a broken line through `knots`, or a value for each of `levels`."""

    feature: int
    knots: list[float] = field(default_factory=list)
    levels: list[int] = field(default_factory=list)
    effects: list[float] = field(default_factory=list)  # One for each of those, then one for NaN.

    @classmethod
    def through(cls, feature: int, inputs: Floats, quantiles: Floats = _KNOTS) -> Self:
        """A broken line with knots at some quantiles of a feature, and no effects yet."""
        known = inputs[~np.isnan(inputs[:, feature]), feature]
        return cls(feature, np.unique(np.quantile(known, quantiles)).tolist() if len(known) else [])

    @classmethod
    def by_level(cls, feature: int, inputs: Floats) -> Self:
        codes, counts = np.unique(inputs[inputs[:, feature] >= 0, feature], return_counts=True)
        common = codes[np.argsort(-counts, kind="stable")[:_LEVELS]]
        return cls(feature, levels=common.astype(int).tolist())

    def basis(self, inputs: Floats) -> Floats:
        """The design matrix, with a column for each entry of `effects`."""
        values = inputs[:, self.feature]
        gaps = np.isnan(values)
        columns = [values == level for level in self.levels]
        for hat in np.eye(len(self.knots)):
            columns.append(np.where(gaps, 0, np.interp(values, self.knots, hat)))
        return np.column_stack([*columns, gaps]).astype(float)


def log_spread(factors: Sequence[Factor], inputs: Floats) -> Floats:
    """For each row, the logarithm of the factors' product."""
    effects = (factor.basis(inputs) @ factor.effects for factor in factors)
    return sum(effects, np.zeros(len(inputs)))


class Errors(NamedTuple):
    """Each row's inputs, and its target less its prediction."""

    inputs: Floats
    values: Floats
    weight: Floats  # Its mean is 1.

    def divided_by(self, factors: Sequence[Factor]) -> "Errors":
        return self._replace(values=self.values / np.exp(log_spread(factors, self.inputs)))


def spread_of_counts(errors: Errors) -> Factor:
    """The standard deviation of a count or an amount with mean m: the root of m + c m².

    Sampling noise gives the first term, and the error in the rate gives the second. Unlike the
    fitted factors, this one extrapolates beyond the test rows, for example to a longer exposure.
    """
    means = np.maximum(errors.inputs[:, PREDICTION], 1e-300)
    usual = np.average(means, weights=errors.weight)
    shares = np.maximum(means / usual, _SMALLEST_MEAN)
    squares = (errors.values / usual) ** 2

    def deviance(dispersion: float) -> float:
        variances = shares + dispersion * shares**2
        scale = np.average(squares / variances, weights=errors.weight)
        return float(np.log(scale) + np.average(np.log(variances), weights=errors.weight))

    dispersion = min(_DISPERSIONS, key=deviance)
    knots = _SMALLEST_MEAN * 2.0 ** np.arange(_DOUBLINGS)
    effects = np.log((knots + dispersion * knots**2) / (1 + dispersion)) / 2
    return Factor(PREDICTION, (usual * knots).tolist(), effects=[*effects.tolist(), 0])


class SpreadFitter:
    """Fits the factors' effects, by a gamma regression of the errors' sizes."""

    def __init__(self, errors: Errors, factors: list[Factor]) -> None:
        self._factors = factors
        self._weight = errors.weight
        self.design = _design(factors, errors.inputs)
        # An interval should follow the usual errors, so the largest and the smallest are limited.
        sizes = np.abs(errors.values)
        sizes = np.minimum(sizes, np.quantile(sizes, _LARGEST_ERRORS))
        self._sizes = sizes / (sizes.mean() or 1.0) + _SMALLEST_ERROR

    def effects(self, rows: Array) -> Floats:
        from sklearn.linear_model import GammaRegressor

        regression = GammaRegressor(alpha=_SHRINKAGE / len(rows), solver="newton-cholesky")
        with warnings.catch_warnings(action="ignore"):  # A rough fit only costs width.
            return regression.fit(self.design[rows], self._sizes[rows], self._weight[rows]).coef_

    def factors(self, effects: Floats) -> list[Factor]:
        return _with_effects(self._factors, effects)


def even_coverage(
    errors: Errors, spread: Floats, gaps: Sequence[int]
) -> tuple[list[Factor], list[Factor]]:
    """Fit factors that give the same coverage at every prediction, and where `gaps` are missing.

    Return two lists. The first multiplies both sides of an interval. The second is the skew, which
    multiplies the upper side and divides the lower. They come from a smoothed quantile regression
    of the logarithms of the errors' sizes, less `spread`.
    """
    from scipy.optimize import minimize

    by_prediction = Factor.through(PREDICTION, errors.inputs, _COVERAGE_KNOTS)
    factors = [by_prediction, *map(Factor, gaps)]
    weight = errors.weight
    ones = np.ones((len(spread), 1))
    curve = by_prediction.basis(errors.inputs)
    scale_design = np.hstack([ones, _design(factors, errors.inputs)])
    skew_design = np.hstack([ones, curve])
    counts = 1, curve.shape[1], len(gaps), 1, curve.shape[1]
    penalty = np.repeat([0, *_PENALTIES], counts)
    n_scale_effects = scale_design.shape[1]
    sizes = np.abs(errors.values)
    side = np.where(errors.values > 0, 1, -1)
    sizes = np.log(np.maximum(sizes / sizes.mean(), _SMALLEST_ERROR)) - spread

    def loss(effects: Floats) -> tuple[float, Floats]:
        scale = scale_design @ effects[:n_scale_effects]
        log_skew = skew_design @ effects[n_scale_effects:]
        excess = (sizes - scale - side * log_skew) / _SMOOTHING
        miss = 1 - USUAL_LEVEL
        width = (
            scale + np.logaddexp(_LONGER_SIDE * log_skew, -_LONGER_SIDE * log_skew) / _LONGER_SIDE
        )
        value = weight @ (_SMOOTHING * np.logaddexp(0, excess) + miss * width)
        outside = expit(excess)
        gradient = [
            (weight * (miss - outside)) @ scale_design,
            (weight * (miss * np.tanh(_LONGER_SIDE * log_skew) - side * outside)) @ skew_design,
        ]
        return value + penalty @ effects**2 / 2, np.concatenate(gradient) + penalty * effects

    start = np.append(np.quantile(sizes, USUAL_LEVEL), np.zeros(len(penalty) - 1))
    effects = minimize(loss, start, jac=True, method="L-BFGS-B").x
    skew_effects = effects[n_scale_effects] + effects[n_scale_effects + 1 :]
    return _with_effects(factors, effects[1:n_scale_effects]), _with_effects(
        [by_prediction], skew_effects
    )


def _design(factors: list[Factor], inputs: Floats) -> Floats:
    return np.hstack([factor.basis(inputs) for factor in factors])


def _with_effects(factors: list[Factor], effects: Floats) -> list[Factor]:
    ends = np.cumsum([len(factor.knots) + len(factor.levels) + 1 for factor in factors])
    parts = np.split(effects, ends[:-1])
    return [replace(f, effects=part.tolist()) for f, part in zip(factors, parts, strict=True)]
