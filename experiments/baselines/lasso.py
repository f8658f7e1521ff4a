"""The lasso on standardised predictors."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from experiments.baselines.common import check_counts, inner_folds


class Lasso(RegressorMixin, BaseEstimator):
    """The penalty is chosen by shuffled 5-fold cross-validation along the whole path."""

    def __init__(self, n_alphas: int = 100, random_state: int | None = None) -> None:
        self.n_alphas = n_alphas
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_alphas=2)
        rows, columns = np.shape(X)
        # With more columns than rows, the fit interpolates long before the path ends.
        path_depth = 1e-4 if rows > columns else 1e-3
        folds = inner_folds(rows, self.random_state)
        search = LassoCV(eps=path_depth, alphas=self.n_alphas, cv=folds, max_iter=5000)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self.model_ = make_pipeline(StandardScaler(), search).fit(X, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.model_.predict(X)
