"""CatBoost with its defaults and its own handling of categories, on one thread."""

from typing import Any, Self

import numpy as np
from catboost import CatBoostRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor

from experiments.baselines.common import LevelCodes, TakesGaps


class CatBoost(TakesGaps, RegressorMixin, BaseEstimator):
    """A parameter that is None is left to CatBoost."""

    def __init__(
        self,
        iterations: int | None = None,
        learning_rate: float | None = None,
        depth: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.iterations = iterations
        self.learning_rate = learning_rate
        self.depth = depth
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        self.codes_ = LevelCodes(X)
        X = self.codes_.encode(X)
        if np.ptp(y) == 0 or X.nunique(dropna=False).max() == 1:  # CatBoost refuses both.
            self.model_ = DummyRegressor().fit(X, y)
            return self
        self.model_ = CatBoostRegressor(
            **self.get_params(), thread_count=1, silent=True, allow_writing_files=False
        )
        self.model_.fit(X, y, cat_features=self.codes_.columns)
        return self

    def predict(self, X: Any) -> np.ndarray:
        if isinstance(self.model_, DummyRegressor):
            return self.model_.predict(X)
        return self.model_.predict(self.codes_.encode(X), thread_count=1)
