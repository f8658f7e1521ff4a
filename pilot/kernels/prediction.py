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
from pilot.kernels.tree.partition import partition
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


@inline
def _add_pieces(
    node: Struct, threshold: float, limit: float, x: Floats, sums: Floats, marks: Array
) -> None:
    """Add a node's pieces to some rows' running sums, and mark the rows that go right."""
    # The fields are read outside the loop, so that it is vectorised.
    low, high = node.low, node.high
    left_value = node.value[LEFT]
    right_value = node.value[RIGHT]
    left_slope = node.slope[LEFT]
    right_slope = node.slope[RIGHT]
    left_anchor = node.anchor[LEFT]
    right_anchor = node.anchor[RIGHT]
    for place in range(len(x)):
        goes_right = x[place] > threshold
        value = right_value if goes_right else left_value
        slope = right_slope if goes_right else left_slope
        anchor = right_anchor if goes_right else left_anchor
        added = value + slope * (clip(x[place], low, high) - anchor)
        sums[place] = truncate_prediction(sums[place] + added, limit)
        marks[place] = marks[place] & (BATCH - 1) | BATCH * goes_right


@kernel
def predict(
    nodes: Array,
    levels: Array,
    limit: float,
    x: Floats,
    steps: tuple[int, int],
    totals: Floats,
    leaves: Array,
    floats: Floats,
    integers: Array,
) -> None:
    """Fill in each row's final running sum and its leaf. The last two arrays are working memory.

    The rows go down in batches. A batch visits one node at a time, and is partitioned at each
    split, while its right part waits on a stack. This is faster than one row at a time, because no
    row waits for the one before it, and no branch depends on a row.

    A row's mark is its number in the batch, plus BATCH if it went right at the latest node.
    """
    batch_sums = floats[0]
    features = floats[1]
    spill = floats[2]
    batch_marks = integers[0]
    spill_marks = integers[1]
    stack = integers[2]
    for first in range(0, len(totals), BATCH):
        size = min(BATCH, len(totals) - first)
        for place in range(size):
            batch_marks[place] = place
            batch_sums[place] = 0.0
        index = 0
        start = 0
        stop = size
        height = 0
        while True:
            node = nodes[index]
            marks = batch_marks[start:stop]
            sums = batch_sums[start:stop]
            if node.model == CON:
                for place in range(len(marks)):
                    row = np.uint64(first + marks[place] % BATCH)
                    totals[row] = truncate_prediction(sums[place] + node.value[LEFT], limit)
                    leaves[row] = index
                if not height:
                    break
                height -= 2
                index = variable(stack[height])
                start = stop
                stop = variable(stack[height + 1])
                continue

            column = first * steps[0] + node.column * steps[1]
            for place in range(len(marks)):
                features[place] = x[np.uint64(column + marks[place] % BATCH * steps[0])]
            threshold = node.threshold
            if node.level_count[LEFT]:
                threshold = 0.5
                for place in range(len(marks)):
                    features[place] = _level_side(node, levels, features[place])
            _add_pieces(node, threshold, limit, features[: len(marks)], sums, marks)
            if node.model == LIN:
                index += 1
                continue

            left = partition(sums, marks, None, variable(BATCH), spill, spill_marks)
            if 0 < left < len(marks):
                stack[height] = node.child[RIGHT]
                stack[height + 1] = stop
                height += 2
                stop = start + left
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
