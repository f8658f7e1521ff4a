"""Walking rows down a fitted tree.

`x` is a matrix as a flat array: entry (row, column) is at row * steps[0] + column * steps[1].
One compiled version then serves both memory orders.
"""

from typing import Any

import numpy as np

from pilot.kernels.layout import CON, LEFT, LIN, RIGHT, Array, Floats, Record
from pilot.kernels.machinery.jit import inline, kernel, variable
from pilot.kernels.tree.pieces import clip, piece

BATCH = 4096  # Rows that go down the tree together.


@inline
def _level_side(node: Record, levels: Array, code: float) -> int:
    """Bisect the levels of the smaller child. Every other level goes to the larger."""
    smaller = 1 - node.unseen_side
    place = node.first_level + smaller * node.level_count[LEFT]
    count = np.int64(node.level_count[smaller])
    while count > 1:
        half = count >> 1
        place += half * (levels[np.uint64(place + half)] <= code)
        count -= half
    return node.unseen_side ^ (levels[np.uint64(place)] == code)


@inline
def _step(node: Record, levels: Array, x: float) -> tuple[Any, float]:
    """The side to which a value goes, and what the node adds for it."""
    if node.level_count[LEFT]:
        side = np.uint64(_level_side(node, levels, x))
        return side, node.value[side]
    side = np.uint64(x > node.threshold)
    return side, piece(node, side, clip(x, node.low, node.high))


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
    """Write each row's running sum at its leaf into `totals`, which starts as zeros.

    A batch visits one node at a time, and is partitioned at each split. No step then waits for the
    one before it, and no branch depends on a row.
    """
    batch, spill, stack = work[0], work[1], work[2]
    for first in range(0, len(totals), BATCH):
        size = min(BATCH, len(totals) - first)
        for place in range(size):
            batch[place] = first + place
        index, start, stop, height = 0, 0, size, 0
        while True:
            node, rows = nodes[index], batch[start:stop]
            if node.model == CON:
                for place in range(len(rows)):
                    row = np.uint64(rows[place])
                    totals[row] = clip(totals[row] + node.value[LEFT], -limit, limit)
                    leaves[row] = index
                if not height:
                    break
                height -= 2
                index, start, stop = stack[height], stop, stack[height + 1]
                continue

            column = node.column * steps[1]
            if node.model == LIN and not node.level_count[LEFT]:
                low, high, anchor = node.low, node.high, node.anchor[LEFT]
                value, slope = node.value[LEFT], node.slope[LEFT]
                for place in range(len(rows)):
                    row = np.uint64(rows[place])
                    clipped = clip(x[np.uint64(rows[place] * steps[0] + column)], low, high)
                    totals[row] = clip(
                        totals[row] + (value + slope * (clipped - anchor)), -limit, limit
                    )
                index += 1
                continue

            left = right = np.uint64(0)
            for place in range(len(rows)):
                number = rows[place]
                side, added = _step(node, levels, x[np.uint64(number * steps[0] + column)])
                totals[np.uint64(number)] = clip(totals[np.uint64(number)] + added, -limit, limit)
                rows[left] = spill[right] = number
                left += np.uint64(1) - side
                right += side
            for moved in range(right):
                rows[left + moved] = spill[moved]
            if left and right and node.model != LIN:
                stack[height], stack[height + 1] = node.child[RIGHT], stop
                height += 2
                stop = start + variable(left)
            index = node.child[LEFT] if left else node.child[RIGHT]


@kernel
def attribute(
    nodes: Array, levels: Array, limit: float, x: Floats, steps: tuple[int, int], shares: Floats
) -> None:
    """Add each change of the running sum to a feature's column of `shares`, which starts as zeros.

    A node's mean residual is owed to the step that led there, and the rest to its own feature.
    The root's mean goes to the last column.
    """
    for row in range(len(shares)):
        node, total, previous = nodes[0], 0.0, shares.shape[1] - 1
        while node.model != CON:
            side, added = _step(node, levels, x[row * steps[0] + node.column * steps[1]])
            centred = clip(total + node.mean, -limit, limit)
            shares[row, previous] += centred - total
            total = clip(total + added, -limit, limit)
            shares[row, node.feature] += total - centred
            previous, node = node.feature, nodes[node.child[side]]
        shares[row, previous] += clip(total + node.value[LEFT], -limit, limit) - total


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
    """From starts[row] on, list the nodes on the row's path and its sum if each were a leaf."""
    for row in range(len(starts) - 1):
        index, total = 0, 0.0
        for place in range(starts[row], starts[row + 1]):
            node = nodes[index]
            visited[place], totals[place] = index, clip(total + node.mean, -limit, limit)
            if node.model != CON:
                side, added = _step(node, levels, x[row * steps[0] + node.column * steps[1]])
                index, total = node.child[side], clip(total + added, -limit, limit)
