"""Quinlan's Cubist, from the `cubist` package, with its defaults."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from cubist import Cubist as Original
from sklearn.base import BaseEstimator, RegressorMixin

from experiments.baselines.common import check_counts


class Cubist(RegressorMixin, BaseEstimator):
    """The C library parses names and levels from text, so it gets plain ones.

    It refuses a level that it has not seen, which therefore goes in as missing.
    """

    def __init__(
        self, n_rules: int = 500, n_committees: int = 1, random_state: int | None = None
    ) -> None:
        self.n_rules = n_rules
        self.n_committees = n_committees
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_rules=1, n_committees=1)
        labels = pd.DataFrame(X).select_dtypes(exclude="number")
        self.levels_ = {
            name: {level: f"v{code}" for code, level in enumerate(column.dropna().unique())}
            for name, column in labels.items()
        }
        with warnings.catch_warnings(action="ignore"):
            self.model_ = Original(**self.get_params()).fit(self._plain(X), y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.model_.predict(self._plain(X))

    def _plain(self, X: Any) -> pd.DataFrame:
        X = pd.DataFrame(X).copy()
        for name, levels in self.levels_.items():
            X[name] = X[name].astype(object).map(levels).astype(object)
        return X.set_axis([f"x{index}" for index in range(X.shape[1])], axis=1)
