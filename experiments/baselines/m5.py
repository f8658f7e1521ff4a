"""M5, with the rules and defaults of Weka's M5P. docs/study.md lists them."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from experiments.baselines import m5_kernels as kernels
from experiments.baselines.common import check_counts

_MAX_INDICATORS = 100  # For one column; more would need memory and time without bound.


class M5(RegressorMixin, BaseEstimator):
    def __init__(self, min_samples_split: int = 4, smoothing: int = 15) -> None:
        self.min_samples_split = min_samples_split
        self.smoothing = smoothing

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, min_samples_split=2, smoothing=0)
        X, y = pd.DataFrame(X), np.array(y, float)
        labels = X.select_dtypes(exclude="number")
        self.means_ = X.drop(columns=labels.columns).mean().fillna(0)
        self.orders_ = {name: _LevelOrder(column, y) for name, column in labels.items()}
        encoded = self._encode(X)
        self.varying_ = np.ptp(encoded, axis=0) > 0
        encoded = np.ascontiguousarray(encoded[:, self.varying_])
        order = np.vstack([np.argsort(encoded.T, axis=1, kind="stable"), np.arange(len(y))])
        self.tree_ = kernels.grow(encoded, y, order, self.min_samples_split)
        self.models_ = kernels.fit_and_prune(encoded, y, order[-1], self.tree_)
        return self

    def predict(self, X: Any) -> np.ndarray:
        encoded = np.ascontiguousarray(self._encode(pd.DataFrame(X))[:, self.varying_])
        return kernels.predict(encoded, self.tree_, self.models_, float(self.smoothing))

    def get_n_leaves(self) -> int:
        return len(self._leaf_terms())

    def get_n_terms(self) -> int:
        return sum(self._leaf_terms())

    def _leaf_terms(self) -> list[int]:
        """Smoothing gives a leaf's equation the terms of its ancestors too, as Weka prints it."""
        counts = []
        waiting = [(0, self.models_[0, :-1] != 0)]
        while waiting:
            node, used = waiting.pop()
            if left := self.tree_["left"][node]:
                above = used & bool(self.smoothing)
                waiting += [
                    (child, above | (self.models_[child, :-1] != 0)) for child in (left, left + 1)
                ]
            else:
                counts.append(int(used.sum()))
        return counts

    def _encode(self, X: pd.DataFrame) -> np.ndarray:
        numbers = X[self.means_.index].to_numpy(float)
        numbers = np.where(np.isnan(numbers), self.means_.to_numpy(float), numbers)
        columns = dict(zip(self.means_.index, numbers.T, strict=True))
        columns |= {name: order.indicators(X[name]) for name, order in self.orders_.items()}
        return np.column_stack([columns[name] for name in X.columns])


class _LevelOrder:
    """Levels by rising mean target. Indicator j is whether a level's rank is at least j."""

    def __init__(self, column: pd.Series, y: np.ndarray) -> None:
        column = column.astype(object)
        self.mode = column.mode()[0] if column.notna().any() else ""
        means = pd.Series(y).groupby(column.fillna(self.mode).to_numpy()).mean()
        means = means.sort_values(kind="stable")
        self.ranks = {level: rank for rank, level in enumerate(means.index)}
        self.unseen_rank = np.searchsorted(means, y.mean()) - 0.5
        count = min(len(means) - 1, _MAX_INDICATORS)
        self.cuts = np.linspace(1, len(means) - 1, count).round()

    def indicators(self, column: pd.Series) -> np.ndarray:
        ranks = column.astype(object).fillna(self.mode).map(self.ranks).fillna(self.unseen_rank)
        return (ranks.to_numpy(float)[:, None] >= self.cuts).astype(float)
