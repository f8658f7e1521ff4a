"""PILOT with cost-complexity pruning, which the paper considers and rejects (section 2.5)."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from experiments.baselines.common import LevelCodes
from experiments.baselines.pruning import GrownTree, PrunedTree
from pilot import PilotRegressor


class PrunedPilot(PrunedTree):
    """As the paper says, a chain of lin nodes stays or goes as a whole. It costs as one split."""

    # The pruning sees each chain as a split, so its counts of leaves and terms would be wrong.
    get_n_leaves = get_n_terms = None  # type: ignore[assignment]

    def fit(self, X: Any, y: Any) -> Self:
        self.codes_ = LevelCodes(X)
        return super().fit(self.codes_.encode(X).to_numpy(float), y)

    def predict(self, X: Any) -> np.ndarray:
        return super().predict(self.codes_.encode(X).to_numpy(float))

    def grow(self, X: np.ndarray, y: np.ndarray) -> GrownTree:
        model = PilotRegressor(**self.get_params(), level_penalty=0)
        model.set_params(categorical_features=self.codes_.columns).fit(X, y)
        nodes = model.tree_.nodes
        is_lin = model.tree_.model_names == "lin"
        is_leaf = model.tree_.model_names == "con"
        # The first node of each chain stands for the whole chain.
        kept = np.flatnonzero(~(is_lin & np.append(False, is_lin[:-1])))
        children = np.where(is_leaf[kept, None], -1, kept.searchsorted(nodes["child"][kept]))
        # The pruning wants two children, so each chain gets a second one that no row reaches.
        chains = np.flatnonzero(is_lin[kept])
        children[chains, 1] = len(kept) + np.arange(len(chains))
        children = np.vstack([children, np.full((len(chains), 2), -1)])
        cost = np.append(nodes["rss"][kept], np.zeros(len(chains))) / len(y)
        return GrownTree(children, cost, partial(_paths, model, kept), np.full(len(cost), -1))


def _paths(model: PilotRegressor, kept: np.ndarray, X: np.ndarray) -> sparse.csr_array:
    """The path predictions at the kept nodes. X's codes are first mapped to the tree's own."""
    X = X.copy()
    for column, levels in enumerate(model.categories_):
        if levels:
            X[:, column] = pd.Index(levels).get_indexer(X[:, column])
    return model.tree_.path_predictions(X)[:, kept]
