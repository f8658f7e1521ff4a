"""Two of the kernels in NumPy, with the same results to the last bit. They need no compiling."""

import numpy as np

from pilot.kernels.layout import CON, LEFT, LIN, RIGHT, Array, Floats


def link(nodes: Array) -> None:
    """Fill in the children and the level offsets of nodes that stand in preorder."""
    model = nodes["model"]
    counts = nodes["level_count"].sum(axis=1)
    nodes["first_level"] = np.cumsum(counts) - counts
    nodes["child"] = np.where(model == CON, -1, np.arange(1, len(nodes) + 1))[:, None]
    # A split waits for its right child until a leaf brings the number of waiting splits down again.
    ends = np.flatnonzero(model != LIN)
    is_split = model[ends] != CON
    waiting = np.cumsum(np.where(is_split, 1, -1)) + ~is_split
    splits, leaves = ends[np.argsort(waiting, kind="stable")][1:].reshape(-1, 2).T
    nodes["child"][splits, RIGHT] = leaves + 1


def predict(nodes: Array, levels: Array, limit: float, X: Floats) -> tuple[Floats, Array]:
    """The paper's Algorithm 4: each row's final running sum, and its leaf.

    All rows take one step at a time.
    """
    totals = np.zeros(len(X))
    reached = np.zeros(len(X), np.int64)
    rows = np.arange(len(X))
    while len(rows):
        node = nodes[reached[rows]]
        x = X[rows, node["column"]]
        side = _sides(node, levels, x)
        on_side = np.arange(len(rows)), side.astype(np.intp)
        value = node["value"][on_side]
        slope = node["slope"][on_side]
        anchor = node["anchor"][on_side]
        child = node["child"][on_side]
        added = value + slope * (x.clip(node["low"], node["high"]) - anchor)
        totals[rows] = (totals[rows] + added).clip(-limit, limit)
        rows = rows[child >= 0]
        reached[rows] = child[child >= 0]
    return totals, reached


def _sides(node: Array, levels: Array, x: Floats) -> Array:
    """For each row's node, whether the row goes right."""
    side = (x > node["threshold"]) & (node["model"] != CON)
    for row in np.flatnonzero(node["level_count"][:, LEFT]):
        start = node["first_level"][row]
        left, right = node["level_count"][row]
        listed = np.split(levels[start : start + left + right], [left])
        unseen_side = node["unseen_side"][row]
        side[row] = unseen_side ^ (x[row] in listed[1 - unseen_side])
    return side
