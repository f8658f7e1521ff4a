"""Where new rows lie outside the training rows."""

from collections.abc import Sequence

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree


def widest_ranges(trees: Sequence[Tree], n_features: int) -> tuple[Floats, Floats]:
    """The widest range that any node has. A model of the first release knows no other."""
    low, high = np.full((2, n_features + 1), [[np.inf], [-np.inf]])
    for tree in trees:
        np.minimum.at(low, tree.nodes["feature"], tree.nodes["low"])
        np.maximum.at(high, tree.nodes["feature"], tree.nodes["high"])
    return low[:-1], high[:-1]


def beyond_their_leaves(tree: Tree, X: Floats, leaves: Array) -> Array:
    """Mark where a line on a row's path is given a value outside its range."""
    nodes, order = tree.nodes, np.argsort(leaves, kind="stable")
    values, marked = X[order], np.zeros(X.shape, bool)
    # In preorder, the leaves below a node follow it, so its rows are a slice.
    starts = np.searchsorted(leaves[order], np.arange(len(nodes) + 1))
    ends = starts[1:].copy()
    for index, node in reversed(list(enumerate(nodes))):
        left, right = node["child"]
        if left >= 0:
            ends[index] = ends[right]
            for child, slope in {left: node["slope"][0], right: node["slope"][1]}.items():
                if slope:
                    cells = slice(starts[child], ends[child]), node["feature"]
                    marked[cells] |= (values[cells] < node["low"]) | (values[cells] > node["high"])
    return marked[np.argsort(order)]
