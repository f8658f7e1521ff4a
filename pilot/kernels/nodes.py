"""Short passes over a tree's nodes. NumPy's overhead would weigh on a small fit."""

from pilot.kernels.layout import CON, LEFT, LIN, RIGHT, Array
from pilot.kernels.machinery.jit import kernel


@kernel
def link(nodes: Array, waiting: Array) -> None:
    """Fill in the children and level offsets of nodes that stand in preorder."""
    height, levels = 0, 0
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
    for index in range(len(nodes)):
        node = nodes[index]
        for side in range(2):
            node.value[side] *= factor
            node.slope[side] *= factor
        node.mean *= factor
        node.rss *= factor * factor
        node.gain *= factor * factor


@kernel
def name_features(nodes: Array, owners: Array) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        node.feature = owners[node.column] if node.column >= 0 else -1
