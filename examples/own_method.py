"""Put a method of your own beside the paper's, on the same folds and in the same table."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import experiments


class BrokenLines(RegressorMixin, BaseEstimator):
    """A sum of one broken line for each column. Any scikit-learn regressor will do."""

    def __init__(self, knots: int = 5) -> None:
        self.knots = knots

    def fit(self, X: Any, y: Any) -> Self:
        splines = SplineTransformer(self.knots, degree=1)
        self.model_ = make_pipeline(splines, RidgeCV(np.logspace(-3, 3, 13))).fit(X, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.model_.predict(X)


# The study's workers import this file, so the rest must run only in the script itself.
if __name__ == "__main__":
    # The same as `pilot-bench run own_method.yaml`. That config names the class above.
    results = experiments.run_study(Path(__file__).with_suffix(".yaml"))
    mse = results.cells.pivot_table(values="mse", index="dataset", columns="method")
    print(mse.round(2))
    wins = (mse.broken_lines < mse.pilot).sum()
    print(f"\nBroken lines beat PILOT on {wins} of {len(mse)} data sets.")
