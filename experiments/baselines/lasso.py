"""The lasso on standardised predictors.

scikit-learn's solvers do the work. `LassoCV` alone would be slower, and can stop short of the
optimum on correlated columns; `make bench ARGS=libraries` measures both.
"""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path, lasso_path
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import validate_data

from experiments.baselines.common import check_counts, inner_folds

_MOST_FOR_LARS = 500  # A limit on the rank of X, since the cost of LARS grows with its cube.
_SLACK = 1e-3  # How far a solution may miss the optimality conditions, as a share of the penalty.


class Lasso(RegressorMixin, BaseEstimator):
    """The penalty is chosen by shuffled 5-fold cross-validation along the whole path."""

    def __init__(self, n_alphas: int = 100, random_state: int | None = None) -> None:
        self.n_alphas = n_alphas
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_alphas=2)
        X, y = validate_data(self, X, y, dtype=float, y_numeric=True)
        scaler = StandardScaler().fit(X)
        unit = y.std() or 1.0
        X, y = scaler.transform(X), y / unit
        # With more columns than rows, the fit interpolates early, so the path can be shorter.
        smallest_share = 1e-4 if len(y) > X.shape[1] else 1e-3
        largest = max(np.abs((y - y.mean()) @ X).max() / len(y), 1e-12)
        alphas = largest * np.geomspace(1, smallest_share, self.n_alphas)
        errors = 0.0
        for train, test in inner_folds(len(y), self.random_state).split(X):
            slopes, intercepts = _path(X[train], y[train], alphas)
            errors += np.mean((X[test] @ slopes + intercepts - y[test, None]) ** 2, axis=0)
        # Among penalties that tie, the largest.
        best = int(np.argmax(errors <= np.min(errors) * (1 + 1e-9)))
        slopes, intercepts = _path(X, y, alphas[: best + 1])
        self.alpha_ = unit * alphas[best]
        self.coef_ = unit * slopes[:, -1] / scaler.scale_
        self.alphas_ = unit * alphas
        self.centre_ = scaler.mean_
        self.level_ = unit * intercepts[-1]
        return self

    def predict(self, X: Any) -> np.ndarray:
        X = validate_data(self, X, dtype=float, reset=False)
        return (X - self.centre_) @ self.coef_ + self.level_


def _path(X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and intercepts at falling penalties.

    LARS is exact, and far faster than coordinate descent on correlated columns. It can go astray
    on collinear ones, so its solutions are checked, and coordinate descent does the rest.
    """
    n, p = X.shape
    centre = X.mean(axis=0)
    X = X - centre
    mean = y.mean()
    y = y - y.mean()
    gram = X.T @ X if n > p else None
    correlations = y @ X
    slopes = np.zeros((p, len(alphas)))
    n_solved = 0
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if min(n, p) <= _MOST_FOR_LARS:
            options = {"alpha_min": 0.99 * alphas[-1], "method": "lasso", "max_iter": 5000}
            knots, _, at_knots = lars_path(X, y, correlations, Gram=gram, **options)
            at_knots[np.abs(at_knots) < 1e-13] = 0  # What rounding leaves of a dropped column.
            for column in np.flatnonzero(at_knots.any(axis=1)):
                slopes[column] = np.interp(-alphas, -knots, at_knots[column])
            # At the optimum, a column's correlation with the residuals is the penalty times the
            # sign of its slope, or no larger than the penalty if that slope is 0.
            residual_correlations = correlations[:, None] - (
                X.T @ (X @ slopes) if gram is None else gram @ slopes
            )
            residual_correlations /= n * alphas
            violations = np.where(
                slopes,
                np.abs(residual_correlations - np.sign(slopes)),
                np.abs(residual_correlations) - 1,
            ).max(axis=0)
            n_solved = int(np.argmin(np.append(violations <= _SLACK, False)))
        if n_solved < len(alphas):
            start = slopes[:, n_solved - 1].copy() if n_solved else None
            options = {"precompute": False if gram is None else gram, "max_iter": 5000}
            slopes[:, n_solved:] = lasso_path(
                X, y, alphas=alphas[n_solved:], coef_init=start, **options
            )[1]
    return slopes, mean - centre @ slopes
