"""CART: scikit-learn's tree, pruned."""

from functools import partial

import numpy as np
from scipy import sparse
from sklearn.tree import DecisionTreeRegressor

from experiments.baselines.pruning import GrownTree, PrunedTree


class Cart(PrunedTree):
    """A regression tree with constant leaves, pruned by cross-validation."""

    def grow(self, X: np.ndarray, y: np.ndarray) -> GrownTree:
        model = DecisionTreeRegressor(**self.get_params()).fit(X, y)
        tree = model.tree_
        children = np.column_stack([tree.children_left, tree.children_right])
        cost = tree.impurity * tree.n_node_samples / len(y)
        return GrownTree(children, cost, partial(_path_predictions, model), np.full(len(cost), -1))


def _path_predictions(model: DecisionTreeRegressor, X: np.ndarray) -> sparse.csr_array:
    paths = model.decision_path(X)
    means = model.tree_.value[paths.indices, 0, 0]
    return sparse.csr_array((means, paths.indices, paths.indptr), shape=paths.shape)
