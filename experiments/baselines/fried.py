"""FRIED, reconstructed from its description in the PILOT paper."""

import numpy as np

from experiments.baselines.pruning import GrownTree, PrunedTree
from pilot import PilotRegressor


class Fried(PrunedTree):
    """FRIED: each node takes the two lines of least RSS, or two constants if values are too few.

    That is PILOT with only plin and pcon, no truncation, and no penalty, so that the BIC ranks by
    RSS alone. The tree is then pruned like CART.
    """

    def grow(self, X: np.ndarray, y: np.ndarray) -> GrownTree:
        model = PilotRegressor(
            node_models=("pcon", "plin"),
            penalty=0,
            truncation=None,
            clip_features=False,
            **self.get_params(),
        )
        tree = model.fit(X, y).tree_
        nodes = tree.nodes
        slope_on = np.where(tree.model_names == "plin", nodes["feature"], -1)
        return GrownTree(nodes["child"], nodes["rss"] / len(y), tree.path_predictions, slope_on)
