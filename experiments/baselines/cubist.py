"""Quinlan's Cubist, from the `cubist` package, with its defaults."""

import re
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from cubist import Cubist as Original
from sklearn.base import BaseEstimator, RegressorMixin

from experiments.baselines.common import LevelCodes, TakesGaps, check_counts


class Cubist(TakesGaps, RegressorMixin, BaseEstimator):
    """Cubist, behind an encoding that its C library accepts.

    The library parses names and levels from text, so it gets plain ones. It refuses an unseen
    level, which is therefore passed as missing. It also refuses a category with fewer than two
    levels, which is therefore passed as a constant.
    """

    def __init__(
        self, n_rules: int = 500, n_committees: int = 1, random_state: int | None = None
    ) -> None:
        self.n_rules = n_rules
        self.n_committees = n_committees
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, n_rules=1, n_committees=1)
        self.codes_ = LevelCodes(X)
        with warnings.catch_warnings(action="ignore"):
            self.model_ = Original(**self.get_params()).fit(self._plain(X), y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.model_.predict(self._plain(X))

    def get_n_leaves(self) -> int:
        """The rules, which may overlap."""
        return len(re.findall(r"(?m)^conds=", self.model_.model_))

    def get_n_terms(self) -> int:
        return len(re.findall(r'att="[^"]*" coeff=', self.model_.model_))

    def get_size(self) -> int:
        """The terms, the conditions, and a constant for each rule."""
        conditions = map(int, re.findall(r'(?m)^conds="(\d+)"', self.model_.model_))
        return self.get_n_terms() + sum(conditions) + self.get_n_leaves()

    def _plain(self, X: Any) -> pd.DataFrame:
        X = self.codes_.encode(X)
        for name in X.columns[self.codes_.columns]:
            X[name] = pd.Series([f"v{c}" if c >= 0 else np.nan for c in X[name]], X.index, object)
        for name in X.columns[self.codes_.without_choice]:
            X[name] = 0.0
        return X
