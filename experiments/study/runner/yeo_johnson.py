"""The Yeo-Johnson transformation, fitted by maximum likelihood for all columns at once.

With s = sign(x) log(1 + |x|), it is (exp(e s) - 1) / e, where the exponent e is lambda for x >= 0
and lambda - 2 below. Computed that way, a narrow column overflows or rounds to one number.

The result is standardised, so it may be shifted and scaled at will. We therefore measure every
value from the end of the column at which the transformation is steepest. Turning x into -x and
lambda into 2 - lambda only changes the result's sign, so that end can always be the maximum.
"""

from typing import Self

import numpy as np

_GOLDEN = (np.sqrt(5) - 1) / 2
_SEARCH_STEPS = 40
_SMALL_BEND = 1e-4
_MAX_OUTPUT = 1e30  # Far outside the training range, a value is capped to stay finite in float32.
_ROUNDING = 1e-9  # Values that differ by less than this share may have been meant as equal.


class YeoJohnson:
    """Transform and standardise each column that has more than two values.

    Where the transformation flattens so much that a double cannot tell two of the results apart,
    the column is only standardised, and is listed in `collapsed_`.
    """

    def fit(self, X: np.ndarray) -> Self:
        value_counts = 1 + (np.diff(np.sort(X, axis=0), axis=0) > 0).sum(axis=0)
        self.columns_ = np.flatnonzero(value_counts > 2)
        X = X[:, self.columns_]
        self._signs = np.where(_bends_up(X), 1.0, -1.0)
        X = np.sort(X * self._signs, axis=0)
        self._tops = X[-1]
        logs = _Logs(X, self._tops)
        self._lambdas = _most_likely_lambdas(logs)
        self.lambdas_ = 1 + self._signs * (self._lambdas - 1)

        self._fit_scales(logs)
        is_collapsed = _merges_values(X, self._standardised(logs))
        self.collapsed_ = self.columns_[is_collapsed]
        self._lambdas[is_collapsed] = 1.0  # This lambda leaves a column as it is.
        self._fit_scales(logs)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        logs = _Logs(X[:, self.columns_] * self._signs, self._tops)
        with np.errstate(over="ignore"):
            values = self._signs * self._standardised(logs)
        result = X.copy()
        result[:, self.columns_] = values.clip(-_MAX_OUTPUT, _MAX_OUTPUT)
        return result

    def _fit_scales(self, logs: "_Logs") -> None:
        powers = logs.powers(self._lambdas)
        self._means = powers.mean(axis=0)
        self._scales = _deviation(powers)

    def _standardised(self, logs: "_Logs") -> np.ndarray:
        return (logs.powers(self._lambdas) - self._means) / self._scales


class _Logs:
    """Each value's s, less that of its column's top.

    The exponent changes at zero, so the way from the top to a value has two parts: `near` lies on
    the top's side of zero, and `far` beyond it.
    """

    def __init__(self, X: np.ndarray, tops: np.ndarray) -> None:
        self.sides = np.where(tops < 0, -1.0, 1.0)
        self.top = self.sides * np.log1p(np.abs(tops))
        sizes = np.maximum(self.sides * X, 0)
        gaps = sizes - np.abs(tops)
        # The logarithm of a ratio keeps the digits that a difference of logarithms would lose.
        log_ratios = np.log1p(np.abs(gaps) / (1 + np.minimum(sizes, np.abs(tops))))
        self.near = self.sides * np.sign(gaps) * log_ratios
        self.far = -self.sides * np.log1p(np.maximum(-self.sides * X, 0))
        self._crosses = np.nonzero(self.far)
        self.widths = -(self.near + self.far).min(axis=0)
        self._means = (self.near + self.far).mean(axis=0)

    def powers(self, lambdas: np.ndarray) -> np.ndarray:
        """The transformed values less the top's, over exp(e s) at the top."""
        near_exponents = lambdas - 1 + self.sides
        powers = _box_cox(self.near, near_exponents)
        columns = self._crosses[1]
        far_exponents = lambdas - 1 - self.sides
        far_powers = _box_cox(self.far[self._crosses], far_exponents[columns])
        top_exponents = near_exponents * self.top
        powers[self._crosses] += far_powers * np.exp(-top_exponents[columns])
        return powers

    def log_likelihood(self, lambdas: np.ndarray) -> np.ndarray:
        """The profile log-likelihood over the number of rows, less what lacks lambda."""
        return (lambdas - 1) * self._means - np.log(_deviation(self.powers(lambdas)))


def _box_cox(logs: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """(exp(exponent * log) - 1) / exponent, which tends to log as the exponent goes to 0."""
    exponents = np.where(exponents == 0, 1e-100, exponents)
    return np.expm1(exponents * logs) / exponents


def _deviation(X: np.ndarray) -> np.ndarray:
    """The standard deviation, also of values whose squares a double cannot hold."""
    sizes = np.abs(X).max(axis=0)
    return (X / sizes).std(axis=0) * sizes


def _bends_up(X: np.ndarray) -> np.ndarray:
    """Whether the most likely lambda is above 1. The log-likelihood is concave in lambda."""
    logs = _Logs(X, X.max(axis=0))
    step = _SMALL_BEND / logs.widths
    return logs.log_likelihood(1 + step) > logs.log_likelihood(1 - step)


def _most_likely_lambdas(logs: _Logs) -> np.ndarray:
    """A golden-section search from 1 upward.

    SciPy would take a Python loop over the columns, and seconds for each fold of Riboflavin.
    """

    def lambdas_at(bends: np.ndarray) -> np.ndarray:
        return 1 + np.sinh(bends) / logs.widths  # Fine steps near 1, which still reach far.

    # The best exponent is at most about the inverse of the mean distance from the top, and that
    # distance is at least the width over the number of rows.
    high = np.arcsinh(10 * len(logs.near) + 2 * logs.widths)
    low = np.full_like(high, -_SMALL_BEND)
    best = low + _GOLDEN * (high - low)
    at_best = logs.log_likelihood(lambdas_at(best))
    for _ in range(_SEARCH_STEPS):
        further_end = np.where(best - low > high - best, low, high)
        probe = further_end + _GOLDEN * (best - further_end)
        at_probe = logs.log_likelihood(lambdas_at(probe))
        is_better = at_probe > at_best
        worse = np.where(is_better, best, probe)
        best = np.where(is_better, probe, best)
        at_best = np.where(is_better, at_probe, at_best)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return lambdas_at(best)


def _merges_values(ordered: np.ndarray, transformed: np.ndarray) -> np.ndarray:
    """For each sorted column, whether two values that truly differ have the same result."""
    sizes = np.minimum(np.abs(ordered[1:]), ordered[-1] - ordered[0])
    differ = np.diff(ordered, axis=0) > _ROUNDING * sizes
    return (differ & (np.diff(transformed, axis=0) <= 0)).any(axis=0)
