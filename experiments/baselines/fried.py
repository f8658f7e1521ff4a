"""FRIED, reconstructed from its description in the PILOT paper."""

import numpy as np

from experiments.baselines.pruning import GrownTree, PrunedTree
from pilot import PilotRegressor

_PLIN = 4


class Fried(PrunedTree):
    """Each node takes the two lines of least RSS, or two constants where values are too few.

    That is PILOT with no penalty, so that the BIC ranks by RSS alone, and with no truncation.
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
        slope_on = np.where(nodes["model"] == _PLIN, nodes["feature"], -1)
        return GrownTree(nodes["child"], nodes["rss"] / len(y), tree.path_predictions, slope_on)
