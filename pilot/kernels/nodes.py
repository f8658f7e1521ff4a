"""Passes over a tree's nodes. They are compiled because NumPy's overhead slows a small fit."""

from pilot.kernels.layout import CON, LEFT, LIN, RIGHT, Array
from pilot.kernels.machinery.jit import kernel


@kernel
def link(nodes: Array, waiting: Array) -> None:
    """Fill in the children and the level offsets of nodes that stand in preorder.

    A left child follows its parent. A right child follows the last leaf of its left sibling, so
    `waiting` is a stack of the splits whose right child has not come yet.
    """
    height = 0
    levels = 0
    for index in range(len(nodes)):
        node = nodes[index]
        node.first_level = levels
        levels += node.level_count[LEFT] + node.level_count[RIGHT]
        node.child[LEFT] = node.child[RIGHT] = -1 if node.model == CON else index + 1
        if node.model > LIN:
            waiting[height] = index
            height += 1
        elif node.model == CON and height:
            height -= 1
            nodes[waiting[height]].child[RIGHT] = index + 1


@kernel
def scale_nodes(nodes: Array, factor: float) -> None:
    """Rescale the nodes as if the target had been multiplied by `factor`."""
    for index in range(len(nodes)):
        node = nodes[index]
        for side in range(2):
            node.value[side] *= factor
            node.slope[side] *= factor
        node.mean *= factor
        node.rss *= factor * factor
        node.gain *= factor * factor


@kernel
def set_features(nodes: Array, owners: Array) -> None:
    """Set each node's feature from its column. `owners` gives the feature of each column."""
    for index in range(len(nodes)):
        node = nodes[index]
        node.feature = owners[node.column] if node.column >= 0 else -1
