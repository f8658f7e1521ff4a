"""The Yeo-Johnson transformation, fitted by maximum likelihood for all columns at once."""

from typing import Self

import numpy as np

_GOLDEN = (np.sqrt(5) - 1) / 2
_SEARCH_STEPS = 40
_MAX_EXPONENT = 200.0  # Lambda is sought where no power of a training value exceeds e to this.
_MAX_OUTPUT = 1e30  # Far outside the training range, a value is capped to stay finite in float32.
_RESOLUTION = 1e-9


class YeoJohnson:
    """Transform and standardise each column that has more than two values.

    A column that the transformation would collapse is only standardised, and is in `collapsed_`.
    """

    def fit(self, X: np.ndarray) -> Self:
        self.columns_ = np.flatnonzero(_distinct(X, 0.0) > 2)
        X = X[:, self.columns_]
        self.lambdas_ = _most_likely_lambdas(X)
        powers = _power(X, self.lambdas_)
        spread_out = np.ptp(powers, axis=0) > _RESOLUTION * np.abs(powers).max(axis=0)
        self.usable_ = spread_out & (_distinct(powers, 0.0) >= _distinct(X, _RESOLUTION))
        self.collapsed_ = self.columns_[~self.usable_]
        values = np.where(self.usable_, powers, X)
        self.means_, self.scales_ = values.mean(axis=0), values.std(axis=0)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        chosen, result = X[:, self.columns_], X.copy()
        with np.errstate(over="ignore"):
            values = np.where(self.usable_, _power(chosen, self.lambdas_), chosen)
            standard = (values - self.means_) / self.scales_
        result[:, self.columns_] = standard.clip(-_MAX_OUTPUT, _MAX_OUTPUT)
        return result


def _distinct(X: np.ndarray, tolerance: float) -> np.ndarray:
    ordered = np.sort(X, axis=0)
    return 1 + (np.diff(ordered, axis=0) > tolerance * np.abs(ordered[1:])).sum(axis=0)


def _from_logs(logs: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """(exp(exponent * log) - 1) / exponent, which tends to log as the exponent goes to 0."""
    exponents = np.where(exponents == 0, 1e-100, exponents)
    return np.expm1(exponents * logs) / exponents


def _power(X: np.ndarray, lambdas: np.ndarray) -> np.ndarray:
    logs = np.sign(X) * np.log1p(np.abs(X))
    return _from_logs(logs, np.where(X >= 0, lambdas, lambdas - 2))


def _most_likely_lambdas(X: np.ndarray) -> np.ndarray:
    """A golden-section search; the profile log-likelihood is concave in lambda.

    scipy would take a Python loop over the columns, and seconds for each fold of riboflavin.
    """
    logs = np.sign(X) * np.log1p(np.abs(X))
    mean_log, negative = logs.mean(axis=0), X < 0
    # In a column of one sign, centring the logs only rescales the result, and keeps its digits.
    centre = np.where(negative.all(axis=0) | ~negative.any(axis=0), mean_log, 0.0)
    centred, offsets = logs - centre, 2.0 * negative

    def badness(lambdas: np.ndarray) -> np.ndarray:
        spread = _from_logs(centred, lambdas - offsets).std(axis=0)
        with np.errstate(divide="ignore"):
            return np.log(spread) + (lambdas - offsets[0]) * centre - (lambdas - 1) * mean_log

    # On the arcsinh scale, steps are fine near 1 and still reach far.
    high = np.arcsinh(_MAX_EXPONENT / np.abs(logs).max(axis=0))
    low, inner = -high, high * (2 * _GOLDEN - 1)
    at_inner = badness(1 + np.sinh(inner))
    for _ in range(_SEARCH_STEPS):
        probe = np.where(inner - low > high - inner, low, high) * (1 - _GOLDEN) + inner * _GOLDEN
        at_probe = badness(1 + np.sinh(probe))
        better = at_probe < at_inner
        inner, outer = np.where(better, probe, inner), np.where(better, inner, probe)
        at_inner = np.where(better, at_probe, at_inner)
        low, high = np.where(outer < inner, outer, low), np.where(outer > inner, outer, high)
    return 1 + np.sinh(inner)
