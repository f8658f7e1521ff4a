"""Gradient boosting of PILOT trees, for squared error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Self

import numpy as np

from pilot.base import PilotModel
from pilot.fitting.sampling import DistinctRows, grow_on_part
from pilot.fitting.settings import Settings
from pilot.fitting.threads import thread_count, useful_threads
from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

_MIN_VALIDATION_ROWS = 3
_PLENTY_OF_ROWS = 10_000  # Beyond this, the held-out rows are not worth a second pass.


class PilotBoostingRegressor(PilotModel):
    """A sum of small steps, each a PILOT tree on the residuals so far.

    Parameters
    ----------
    n_estimators : int, default=500
        The most trees.
    learning_rate : float, default=0.07
    subsample : float, default=0.7
        The share of rows that each tree sees.
    max_features : int, float, "sqrt", "log2" or None, default=0.7
        Features drawn in each node.
    early_stopping : bool, default=True
        Choose the number of trees on held-out rows. Up to 10,000 rows, that many trees are then
        grown again on all rows.
    validation_fraction : float, default=0.15
    n_iter_no_change : int, default=30
        Stop when this many trees in a row bring no new lowest validation error.
    n_jobs : int or None, default=None
        Threads within each tree, for large tables. The model does not depend on it.
    random_state : int, RandomState or None, default=None

    The other parameters are those of `PilotRegressor`. plin is off by default: its free ends
    overfit the residuals.

    Attributes
    ----------
    trees_ : list of Tree
    n_estimators_ : int
    validation_errors_ : ndarray
        The held-out MSE after each tree of the first pass; empty without early stopping.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from pilot import PilotBoostingRegressor
    >>> X, y = make_friedman1(600, random_state=0)
    >>> model = PilotBoostingRegressor(random_state=0).fit(X[:500], y[:500])
    >>> model.score(X[500:], y[500:]) > 0.9
    True
    """

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        learning_rate: float = 0.07,
        subsample: float = 0.7,
        early_stopping: bool = True,
        validation_fraction: float = 0.15,
        n_iter_no_change: int = 30,
        max_depth: int | None = 7,
        min_samples_split: int = 20,
        min_samples_leaf: int = 10,
        node_models: Sequence[str] = ("lin", "pcon", "blin"),
        degrees_of_freedom: Mapping[str, float] | None = None,
        penalty: float = 0.05,
        truncation: float | None = 1.0,
        clip_features: bool = True,
        categorical_features: Any = "from_dtype",
        max_features: int | float | str | None = 0.7,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Boost. A weight of 2 counts as the row twice."""
        data, settings = self._start_fit(X, y, sample_weight)
        distinct, rng = DistinctRows.of(data), np.random.default_rng(self._seed())
        rows = rng.permutation(len(distinct.first))
        held_out = min(int(self.validation_fraction * len(rows)), len(rows) - 1)
        count, errors, trees = self.n_estimators, list[float](), list[Tree]()
        if self.early_stopping and held_out >= _MIN_VALIDATION_ROWS:
            places, weight = distinct.first[rows[:held_out]], distinct.weight[rows[:held_out]]
            for tree, residual in islice(
                self._steps(data, distinct, rows[held_out:], settings, rng), count
            ):
                trees.append(tree)
                errors.append(float(np.average(residual[places] ** 2, weights=weight)))
                if len(errors) - 1 - np.argmin(errors) >= self.n_iter_no_change:
                    break
            del trees[np.argmin(errors) + 1 :]
            count = min(count, round(len(trees) * len(rows) / (len(rows) - held_out)))
        if not trees or len(rows) <= _PLENTY_OF_ROWS:
            trees = [
                tree for tree, _ in islice(self._steps(data, distinct, rows, settings, rng), count)
            ]
        self._set_terms(float(np.average(data.y, weights=data.weight)), self.learning_rate, trees)
        self.validation_errors_, self._encoding = np.array(errors), data.encoding
        return self

    def staged_predict(self, X: Any) -> Iterator[Floats]:
        """The predictions after each tree. The last are those of `predict`."""
        X = self._encode(X)
        total = np.zeros(len(X))
        for tree in self.trees_:
            total += tree.predict(X)
            yield self._start + self._rate * total

    def _steps(
        self,
        data: Training,
        distinct: DistinctRows,
        rows: Array,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Tree, Floats]]:
        """Trees on samples of the distinct `rows`, each with the residuals of all rows after it."""
        residual = data.y - np.average(data.y, weights=data.weight)
        threads = useful_threads(int(self.subsample * data.X.size), thread_count(self.n_jobs))
        while True:
            drawn = rng.choice(
                rows, math.ceil(self.subsample * len(rows)), replace=False, shuffle=False
            )
            weight = np.zeros(len(residual))
            weight[distinct.first[drawn]] = distinct.weight[drawn]
            tree = grow_on_part(data, residual, weight, settings, int(rng.integers(2**63)), threads)
            residual -= self.learning_rate * tree.predict(data.X)
            yield tree, residual

    def _terms(self) -> tuple[float, float, list[Tree]]:
        return self._start, self._rate, self.trees_

    def _set_terms(self, constant: float, multiple: float, trees: list[Tree]) -> None:
        self._start, self._rate = constant, float(multiple)
        self.trees_, self.n_estimators_ = trees, len(trees)
