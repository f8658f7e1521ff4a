"""Walk rows down a fitted tree: the paper's Algorithm 4.

A row starts with a running sum of 0. Each node on its path truncates the feature, adds its piece,
and truncates the sum.

`x` is a matrix as a flat array: entry (row, column) is at row * steps[0] + column * steps[1]. One
compiled version then serves both memory orders. Indices are cast to unsigned integers, so that
numba leaves out its test for negative ones.
"""

from typing import Any

import numpy as np

from pilot.kernels.layout import BATCH, CON, LEFT, LIN, RIGHT, Array, Floats, Struct
from pilot.kernels.machinery.jit import inline, kernel, variable
from pilot.kernels.tree.pieces import clip, piece, truncate_feature, truncate_prediction


@inline
def _level_side(node: Struct, levels: Array, code: float) -> int:
    """The side to which a level goes at a categorical split.

    The smaller child's levels are searched by bisection. Every other level, also one that the node
    never saw, goes to the larger child.
    """
    smaller = 1 - node.unseen_side
    place = node.first_level + smaller * node.level_count[LEFT]
    count = np.int64(node.level_count[smaller])
    while count > 1:
        half = count >> 1
        place += half * (levels[np.uint64(place + half)] <= code)
        count -= half
    return node.unseen_side ^ (levels[np.uint64(place)] == code)


@inline
def _step(node: Struct, levels: Array, x: float) -> tuple[Any, float]:
    """The side to which a value goes, and what the node adds for it."""
    if node.level_count[LEFT]:
        side = np.uint64(_level_side(node, levels, x))
        return side, node.value[side]
    side = np.uint64(x > node.threshold)
    return side, piece(node, side, truncate_feature(node, x))


@kernel
def predict(
    nodes: Array,
    levels: Array,
    limit: float,
    x: Floats,
    steps: tuple[int, int],
    totals: Floats,
    leaves: Array,
    work: Array,
) -> None:
    """Fill in each row's final running sum and its leaf. `totals` must start as zeros.

    The rows go down in batches. A batch visits one node at a time, and is partitioned at each
    split, while its right part waits on a stack. This is faster than one row at a time, because no
    row waits for the one before it, and no branch depends on a row.
    """
    batch = work[0]
    spill = work[1]
    stack = work[2]
    for first in range(0, len(totals), BATCH):
        size = min(BATCH, len(totals) - first)
        for place in range(size):
            batch[place] = first + place
        index = 0
        start = 0
        stop = size
        height = 0
        while True:
            node = nodes[index]
            rows = batch[start:stop]
            if node.model == CON:
                for place in range(len(rows)):
                    row = np.uint64(rows[place])
                    totals[row] = truncate_prediction(totals[row] + node.value[LEFT], limit)
                    leaves[row] = index
                if not height:
                    break
                height -= 2
                index = stack[height]
                start = stop
                stop = stack[height + 1]
                continue

            column = node.column * steps[1]
            is_line = node.value[LEFT] == node.value[RIGHT] and not node.level_count[LEFT]
            if node.model == LIN and is_line:
                # A line needs no partition. Its fields are read once, outside the loop.
                low = node.low
                high = node.high
                anchor = node.anchor[LEFT]
                value = node.value[LEFT]
                slope = node.slope[LEFT]
                for place in range(len(rows)):
                    row = np.uint64(rows[place])
                    clipped = clip(x[np.uint64(rows[place] * steps[0] + column)], low, high)
                    added = value + slope * (clipped - anchor)
                    totals[row] = truncate_prediction(totals[row] + added, limit)
                index += 1
                continue

            left = right = np.uint64(0)
            for place in range(len(rows)):
                number = rows[place]
                side, added = _step(node, levels, x[np.uint64(number * steps[0] + column)])
                row = np.uint64(number)
                totals[row] = truncate_prediction(totals[row] + added, limit)
                # The row is written to both sides, and only its own side advances.
                rows[left] = spill[right] = number
                left += np.uint64(1) - side
                right += side
            for moved in range(right):
                rows[left + moved] = spill[moved]
            if left and right and node.model != LIN:
                stack[height] = node.child[RIGHT]
                stack[height + 1] = stop
                height += 2
                stop = start + variable(left)
            index = node.child[LEFT] if left else node.child[RIGHT]


@kernel
def attribute(
    nodes: Array, levels: Array, limit: float, x: Floats, steps: tuple[int, int], shares: Floats
) -> None:
    """Split each row's running sum among the features. `shares` starts as zeros.

    A node's mean residual is credited to the feature of the node above it, which led the row there.
    The rest of its piece is credited to its own feature. The root's mean goes to the last column.
    """
    for row in range(len(shares)):
        node = nodes[0]
        total = 0.0
        previous = shares.shape[1] - 1
        while node.model != CON:
            side, added = _step(node, levels, x[row * steps[0] + node.column * steps[1]])
            centred = truncate_prediction(total + node.mean, limit)
            shares[row, previous] += centred - total
            total = truncate_prediction(total + added, limit)
            shares[row, node.feature] += total - centred
            previous = node.feature
            node = nodes[node.child[side]]
        shares[row, previous] += truncate_prediction(total + node.value[LEFT], limit) - total


@kernel
def trace(
    nodes: Array,
    levels: Array,
    limit: float,
    x: Floats,
    steps: tuple[int, int],
    starts: Array,
    visited: Array,
    totals: Floats,
) -> None:
    """List the nodes on each row's path, from starts[row] on, with its sum if each were a leaf."""
    for row in range(len(starts) - 1):
        index = 0
        total = 0.0
        for place in range(starts[row], starts[row + 1]):
            node = nodes[index]
            visited[place] = index
            totals[place] = truncate_prediction(total + node.mean, limit)
            if node.model != CON:
                side, added = _step(node, levels, x[row * steps[0] + node.column * steps[1]])
                index = node.child[side]
                total = truncate_prediction(total + added, limit)
