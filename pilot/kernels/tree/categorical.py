"""The search over a categorical column: order its levels by mean residual, then cut once."""

import numpy as np

from pilot.kernels.layout import PCON, Array, Floats, Record
from pilot.kernels.machinery.jit import inline, routine, variable
from pilot.kernels.tree.bic import STEPS, try_candidate


@inline
def sort_by_mean(levels: Array, order: Array, count: int) -> None:
    """Shell sort. numba's argsort allocates, and takes seconds to compile."""
    gap = count
    while gap > 1:
        gap = 1 if gap < 5 else gap * 5 // 11
        for end in range(gap, count):
            moving, place = order[end], end
            while place >= gap and levels[order[place - gap]].mean > levels[moving].mean:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving


@routine
def rank_levels(
    codes: Floats,
    rows: Array,
    residual: Floats,
    weight: Floats,
    search: Record,
    levels: Array,
    order: Array,
) -> int:
    """Fill `levels` in the order of their codes and `order` by rising mean. Return their number."""
    count, position = 0, search.start
    while position < search.stop:
        level = levels[count]
        level.start, code, mass, total = position, codes[position], 0.0, 0.0
        while position < search.stop and codes[np.uint64(position)] == code:
            row = rows[np.uint64(position)]
            mass += weight[row]
            total += weight[row] * residual[row]
            position += 1
        level.stop, level.weight, level.mean = position, mass, total / mass
        order[count] = count
        count += 1
    sort_by_mean(levels, order, count)
    return count


@routine
def search_levels(search: Record, column: int, levels: Array, order: Array, count: int) -> None:
    """Try pcon between neighbouring levels. Levels with equal means stay together.

    The residuals sum to 0, so with S their sum on the left the gain is S² n / (nL nR).

    Ordering L levels by their means finds a gain of about 0.64 (L - 1) variances in pure noise.
    As L nears the number of rows, it can find up to L, so the cost rises to meet that.
    """
    chance = 0.0
    if search.level_cost:
        cost = max(search.level_cost, count / max(search.weight - 2.0, 1.0))
        chance = cost * (count - 2) * search.rss / search.weight
    tie = np.sqrt(search.rss / search.weight) / STEPS
    left_weight, left_sum = 0.0, 0.0
    for cut in range(1, count):
        level = levels[order[cut - 1]]
        left_weight += level.weight
        left_sum += level.weight * level.mean
        right_weight = search.weight - left_weight
        apart = levels[order[cut]].mean - level.mean > tie
        if apart and min(left_weight, right_weight) >= search.min_leaf:
            gain = left_sum * left_sum * search.weight / (left_weight * right_weight)
            if try_candidate(search, gain - chance, variable(PCON), column, cut):
                search.left.weight, search.left.mean = left_weight, left_sum / left_weight
                search.right.weight, search.right.mean = right_weight, -left_sum / right_weight
