"""LightGBM as a careful user would run it: small steps, sampling and early stopping."""

from typing import Any, Self

import lightgbm
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import train_test_split

from experiments.baselines.common import LevelCodes, TakesGaps, check_counts

_VALIDATION = 0.15  # The share of the rows.
_PATIENCE = 50  # Trees.


class LightGBM(TakesGaps, RegressorMixin, BaseEstimator):
    """Validation rows choose the number of trees, which are then grown again on all rows."""

    def __init__(
        self,
        n_estimators: int = 3000,
        learning_rate: float = 0.04,
        num_leaves: int = 31,
        subsample: float = 0.8,
        colsample_bytree: float = 0.8,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.num_leaves = num_leaves
        self.subsample = subsample
        self.colsample_bytree = colsample_bytree
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_estimators=1, num_leaves=2)
        self.codes_ = LevelCodes(X)
        X, y = self._encode(X), np.asarray(y, float)
        settings = self.get_params() | {"subsample_freq": 1, "n_jobs": 1, "verbose": -1}
        max_trees = settings.pop("n_estimators")

        def data(rows: Any) -> lightgbm.Dataset:
            return lightgbm.Dataset(X[rows], y[rows], categorical_feature=self.codes_.columns)

        rows = np.arange(len(y))
        train, validation = train_test_split(
            rows, test_size=_VALIDATION, random_state=self.random_state
        )
        stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
        trial = lightgbm.train(
            settings, data(train), max_trees, [data(validation)], callbacks=[stop]
        )
        count = max(round(trial.best_iteration / (1 - _VALIDATION)), 1)
        self.model_ = lightgbm.train(settings, data(rows), min(count, max_trees))
        return self

    def predict(self, X: Any) -> np.ndarray:
        return np.asarray(self.model_.predict(self._encode(X), num_threads=1))

    def _encode(self, X: Any) -> np.ndarray:
        return self.codes_.encode(X).to_numpy(float)  # It takes a negative level as missing.
