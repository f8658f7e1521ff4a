"""The ranges of the training rows, as a model's trees record them."""

from collections.abc import Sequence

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree


def widest_ranges(trees: Sequence[Tree], n_features: int) -> tuple[Floats, Floats]:
    """Each feature's widest range in any node. Older saved models store no other range."""
    low, high = np.full((2, n_features + 1), [[np.inf], [-np.inf]])
    for tree in trees:
        np.minimum.at(low, tree.nodes["feature"], tree.nodes["low"])
        np.maximum.at(high, tree.nodes["feature"], tree.nodes["high"])
    return low[:-1], high[:-1]


def clipped_on_their_paths(tree: Tree, X: Floats, leaves: Array) -> Array:
    """Mark each value that a line on its row's path clips. `leaves` has each row's leaf."""
    nodes = tree.nodes
    order = np.argsort(leaves, kind="stable")
    values = X[order]
    marked = np.zeros(X.shape, bool)
    # In preorder, the leaves below a node follow it, so its rows are a slice.
    starts = np.searchsorted(leaves[order], np.arange(len(nodes) + 1))
    ends = starts[1:].copy()
    is_piece = tree.is_piece  # A curve spans all the training rows.
    for index, node in reversed(list(enumerate(nodes))):
        left, right = node["child"]
        if left >= 0:
            ends[index] = ends[right]
            for child, slope in {left: node["slope"][0], right: node["slope"][1]}.items():
                if slope and not is_piece[index]:
                    cells = slice(starts[child], ends[child]), node["feature"]
                    marked[cells] |= (values[cells] < node["low"]) | (values[cells] > node["high"])
    return marked[np.argsort(order)]
