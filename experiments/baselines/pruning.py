"""Cost-complexity pruning, chosen by cross-validation, for any binary tree.

Each inner fold grows one tree, and its whole pruning path is scored at once.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import validate_data

from experiments.baselines.common import check_counts, inner_folds


class GrownTree(NamedTuple):
    """An unpruned tree, in which every node comes before its children."""

    children: np.ndarray  # (nodes, 2), negative at a leaf.
    cost: np.ndarray  # The RSS of each node as a leaf, over the number of training rows.
    # Rows by nodes: along each row's path, the prediction if that node were a leaf.
    path_predictions: Callable[[np.ndarray], sparse.csr_array]
    slope_on: np.ndarray  # The column in which a node gives its children a slope, or -1.


def leaf_spans(tree: GrownTree) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the penalties low <= alpha < high under which it is a leaf.

    This is weakest-link pruning, done in one pass from the bottom up. A split is pruned at its gain
    for each split that goes with it. A split below it that would last longer goes at the same time,
    so its gain and its count are merged in.
    """
    children = tree.children.tolist()
    cost = tree.cost.tolist()
    low, high = [0.0] * len(cost), [np.inf] * len(cost)
    links: dict[int, list[tuple[float, int]]] = {}  # Heaps of (-alpha, splits).
    inner = [node for node, (left, _) in enumerate(children) if left >= 0]
    for node in reversed(inner):
        left, right = children[node]
        smaller, below = sorted((links.pop(left, []), links.pop(right, [])), key=len)
        for link in smaller:
            heapq.heappush(below, link)
        gain = max(cost[node] - cost[left] - cost[right], 0.0)
        splits = 1
        while below and -below[0][0] > gain / splits:
            negated, more = heapq.heappop(below)
            gain = gain - negated * more
            splits = splits + more
        low[node] = gain / splits
        heapq.heappush(below, (-low[node], splits))
        links[node] = below
    for node in inner:
        for child in children[node]:
            low[child] = min(low[child], low[node])
            high[child] = low[node]
    return np.array(low), np.array(high)


def errors_along_path(
    tree: GrownTree, X: np.ndarray, y: np.ndarray, alphas: np.ndarray
) -> np.ndarray:
    """The sum of squared errors on (X, y) of the tree pruned at each of the rising `alphas`."""
    paths = tree.path_predictions(X)
    squares = (paths.data - np.repeat(y, np.diff(paths.indptr))) ** 2
    errors = np.bincount(paths.indices, squares, len(tree.cost))
    starts, stops = (np.searchsorted(alphas, bound) for bound in leaf_spans(tree))
    # Added span by span: in a running sum, one exploding leaf would wipe out the others' digits.
    total = np.zeros(len(alphas))
    for node in np.flatnonzero((starts < stops) & (errors > 0)):
        total[starts[node] : stops[node]] += errors[node]
    return total


class PrunedTree(RegressorMixin, BaseEstimator, ABC):
    """A tree whose penalty for pruning is chosen by 5-fold cross-validation."""

    def __init__(
        self,
        max_depth: int = 12,
        min_samples_split: int = 10,
        min_samples_leaf: int = 5,
        random_state: int | None = None,
    ) -> None:
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.random_state = random_state

    @abstractmethod
    def grow(self, X: np.ndarray, y: np.ndarray) -> GrownTree: ...

    def fit(self, X: Any, y: Any) -> Self:
        check_counts(self, max_depth=1, min_samples_split=2, min_samples_leaf=1)
        X, y = validate_data(self, X, y, dtype=float, y_numeric=True)
        self.tree_ = self.grow(X, y)
        low, high = leaf_spans(self.tree_)
        # Each subtree is represented by the geometric mean of its range of penalties (Breiman et
        # al.).
        roots = np.sqrt(np.unique(low))
        alphas = np.append(roots[:-1] * roots[1:], np.finfo(float).max)
        errors = sum(
            errors_along_path(self.grow(X[train], y[train]), X[test], y[test], alphas)
            for train, test in inner_folds(len(y), self.random_state).split(X)
        )
        self.alpha_ = alphas[np.flatnonzero(errors <= np.min(errors) * (1 + 1e-12))[-1]]
        self.is_leaf_ = (low <= self.alpha_) & (self.alpha_ < high)
        return self

    def predict(self, X: Any) -> np.ndarray:
        paths = self.tree_.path_predictions(validate_data(self, X, dtype=float, reset=False))
        return paths.data[self.is_leaf_[paths.indices]]

    def get_n_leaves(self) -> int:
        return int(self.is_leaf_.sum())

    def get_n_terms(self) -> int:
        terms = 0
        waiting = [(0, frozenset[int]())]
        while waiting:
            node, columns = waiting.pop()
            if self.is_leaf_[node]:
                terms += len(columns - {-1})
            else:
                below = columns | {self.tree_.slope_on[node]}
                waiting += [(child, below) for child in self.tree_.children[node]]
        return terms
