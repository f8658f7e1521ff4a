"""How large a row's error tends to be: a product of one factor for each of a few inputs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from pilot.kernels.layout import Array, Floats

PREDICTION = -1  # In the place of a feature. The predictions are the last column of the inputs.
_KNOTS, _LEVELS = np.linspace(0.02, 0.98, 7), 12
_SHRINKAGE = 12.0  # In rows.
_LARGEST_ERRORS, _SMALLEST_ERROR = 0.98, 0.02  # A quantile, and a share of the mean.
# In units of the mean prediction: the values of c to choose from, and the range of the knots.
_BENDS = np.geomspace(0.01, 100, 13)
_SMALLEST_MEAN = 2.0**-8
_DOUBLINGS = 32

USUAL_LEVEL = 0.9
_COVERAGE_KNOTS = np.linspace(0.1, 0.9, 5)  # The middle of each fifth.
# Ridge penalties of the coverage's fit: on the prediction, a gap, the skew, and the skew's changes.
_PENALTIES = 2.0, 0.2, 2.0, 8.0
_SMOOTHING = 0.15  # Of the quantile loss, on the scale of logarithms.
_LONGER_SIDE = 3.0  # The sides share the misses as this power of their lengths, which saves width.


@dataclass(frozen=True)
class Factor:
    """A factor's logarithm: a broken line through `knots`, or a value for each of `levels`."""

    feature: int
    knots: list[float] = field(default_factory=list)
    levels: list[int] = field(default_factory=list)
    effects: list[float] = field(default_factory=list)  # The last is that of a gap.

    @classmethod
    def through(cls, feature: int, inputs: Floats, quantiles: Floats = _KNOTS) -> Self:
        known = inputs[~np.isnan(inputs[:, feature]), feature]
        return cls(feature, np.unique(np.quantile(known, quantiles)).tolist() if len(known) else [])

    @classmethod
    def by_level(cls, feature: int, inputs: Floats) -> Self:
        codes, counts = np.unique(inputs[inputs[:, feature] >= 0, feature], return_counts=True)
        common = codes[np.argsort(-counts, kind="stable")[:_LEVELS]]
        return cls(feature, levels=common.astype(int).tolist())

    def basis(self, inputs: Floats) -> Floats:
        gaps = np.isnan(values := inputs[:, self.feature])
        columns = [values == level for level in self.levels]
        for hat in np.eye(len(self.knots)):
            columns.append(np.where(gaps, 0, np.interp(values, self.knots, hat)))
        return np.column_stack([*columns, gaps]).astype(float)


def logarithm(factors: Sequence[Factor], inputs: Floats) -> Floats:
    return sum((f.basis(inputs) @ f.effects for f in factors), np.zeros(len(inputs)))


class Errors(NamedTuple):
    inputs: Floats
    values: Floats
    weight: Floats  # Its mean is 1.

    def over(self, factors: Sequence[Factor]) -> "Errors":
        return self._replace(values=self.values / np.exp(logarithm(factors, self.inputs)))


def spread_of_counts(errors: Errors) -> Factor:
    """For a count or an amount with the mean m, the root of a variance m + c m².

    Chance grows with the root of m, and the error in a rate with m itself. Unlike the fitted
    factors, this one goes on beyond the test rows, as to a longer exposure.
    """
    means = np.maximum(errors.inputs[:, PREDICTION], 1e-300)
    usual = np.average(means, weights=errors.weight)
    shares = np.maximum(means / usual, _SMALLEST_MEAN)
    squares = (errors.values / usual) ** 2

    def deviance(bend: float) -> float:
        variances = shares + bend * shares**2
        scale = np.average(squares / variances, weights=errors.weight)
        return float(np.log(scale) + np.average(np.log(variances), weights=errors.weight))

    bend = min(_BENDS, key=deviance)
    knots = _SMALLEST_MEAN * 2.0 ** np.arange(_DOUBLINGS)
    effects = np.log((knots + bend * knots**2) / (1 + bend)) / 2
    return Factor(PREDICTION, (usual * knots).tolist(), effects=[*effects.tolist(), 0])


class SpreadFitter:
    """A gamma regression of the errors' sizes."""

    def __init__(self, errors: Errors, factors: list[Factor]) -> None:
        self._factors, self._weight = factors, errors.weight
        self.design = _design(factors, errors.inputs)
        # An interval is about the usual errors. Neither the few huge ones nor zeros may decide.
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
    """The factors that make the coverage the same for all predictions, and for rows with `gaps`.

    The first multiply both sides. The second are the skew, which multiplies the upper side and
    divides the lower. They come from a quantile regression of the logarithms of the errors' sizes,
    less `spread`.
    """
    from scipy.optimize import minimize

    along = Factor.through(PREDICTION, errors.inputs, _COVERAGE_KNOTS)
    factors, weight = [along, *map(Factor, gaps)], errors.weight
    ones, curve = np.ones((len(spread), 1)), along.basis(errors.inputs)
    both, skew = np.hstack([ones, _design(factors, errors.inputs)]), np.hstack([ones, curve])
    counts = 1, curve.shape[1], len(gaps), 1, curve.shape[1]
    penalty, cut = np.repeat([0, *_PENALTIES], counts), both.shape[1]
    sizes, side = np.abs(errors.values), np.where(errors.values > 0, 1, -1)
    sizes = np.log(np.maximum(sizes / sizes.mean(), _SMALLEST_ERROR)) - spread

    def loss(effects: Floats) -> tuple[float, Floats]:
        scale, tilt = both @ effects[:cut], skew @ effects[cut:]
        excess, miss = (sizes - scale - side * tilt) / _SMOOTHING, 1 - USUAL_LEVEL
        width = scale + np.logaddexp(_LONGER_SIDE * tilt, -_LONGER_SIDE * tilt) / _LONGER_SIDE
        value = weight @ (_SMOOTHING * np.logaddexp(0, excess) + miss * width)
        outside = expit(excess)
        slopes = [
            (weight * (miss - outside)) @ both,
            (weight * (miss * np.tanh(_LONGER_SIDE * tilt) - side * outside)) @ skew,
        ]
        return value + penalty @ effects**2 / 2, np.concatenate(slopes) + penalty * effects

    start = np.append(np.quantile(sizes, USUAL_LEVEL), np.zeros(len(penalty) - 1))
    effects = minimize(loss, start, jac=True, method="L-BFGS-B").x
    tilts = effects[cut] + effects[cut + 1 :]
    return _with_effects(factors, effects[1:cut]), _with_effects([along], tilts)


def _design(factors: list[Factor], inputs: Floats) -> Floats:
    return np.hstack([factor.basis(inputs) for factor in factors])


def _with_effects(factors: list[Factor], effects: Floats) -> list[Factor]:
    ends = np.cumsum([len(factor.knots) + len(factor.levels) + 1 for factor in factors])
    parts = np.split(effects, ends[:-1])
    return [replace(f, effects=part.tolist()) for f, part in zip(factors, parts, strict=True)]
