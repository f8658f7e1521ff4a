"""Ridge regression on standardised predictors."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from experiments.baselines.common import check_counts


class Ridge(RegressorMixin, BaseEstimator):
    """The penalty is chosen by leave-one-out cross-validation, which is exact and needs no seed."""

    def __init__(self, n_alphas: int = 56) -> None:
        self.n_alphas = n_alphas

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_alphas=2)
        search = RidgeCV(alphas=np.logspace(-4, 7, self.n_alphas))
        self.model_ = make_pipeline(StandardScaler(), search).fit(X, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.model_.predict(X)
