"""Algorithm 2 for a categorical column: order its levels by mean residual, then cut once."""

import numpy as np

from pilot.kernels.layout import PCON, Array, Floats, Struct
from pilot.kernels.machinery.jit import inline, routine, variable
from pilot.kernels.tree.bic import STEPS, try_candidate


@inline
def sort_by_mean(levels: Array, order: Array, count: int) -> None:
    """Shell sort. numba's argsort allocates, and takes seconds to compile."""
    gap = count
    while gap > 1:
        gap = 1 if gap < 5 else gap * 5 // 11
        for end in range(gap, count):
            moving = order[end]
            place = end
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
    search: Struct,
    levels: Array,
    order: Array,
) -> int:
    """Sum up each level of a sorted column in the node, and return the number of levels.

    `levels` is filled in the order of the codes. `order` lists those entries by rising mean
    residual, which the paper calls m_c.
    """
    count = 0
    position = search.start
    while position < search.stop:
        level = levels[count]
        level.start = position
        code = codes[position]
        level_weight = 0.0
        total = 0.0
        while position < search.stop and codes[np.uint64(position)] == code:
            row = rows[np.uint64(position)]
            level_weight += weight[row]
            total += weight[row] * residual[row]
            position += 1
        level.stop = position
        level.weight = level_weight
        level.mean = total / level_weight
        order[count] = count
        count += 1
    sort_by_mean(levels, order, count)
    return count


@routine
def search_levels(search: Struct, column: int, levels: Array, order: Array, count: int) -> None:
    """Try pcon between neighbouring levels. Levels with equal means stay together.

    The residuals sum to 0, so with S their sum on the left the gain is S² n / (nL nR).

    `level_cost` is not in the paper. Ordering L levels by their means finds a gain of about 0.64 (L
    - 1) variances in pure noise, and the cost takes that off. As L nears the number of rows, noise
    can give up to L variances, so the cost rises too.
    """
    chance_gain = 0.0
    if search.level_cost:
        cost = max(search.level_cost, count / max(search.weight - 2.0, 1.0))
        chance_gain = cost * (count - 2) * search.rss / search.weight
    tolerance = np.sqrt(search.rss / search.weight) / STEPS
    left_weight = 0.0
    left_sum = 0.0
    for cut in range(1, count):
        level = levels[order[cut - 1]]
        left_weight += level.weight
        left_sum += level.weight * level.mean
        right_weight = search.weight - left_weight
        means_differ = levels[order[cut]].mean - level.mean > tolerance
        if means_differ and min(left_weight, right_weight) >= search.min_leaf:
            gain = left_sum * left_sum * search.weight / (left_weight * right_weight)
            if try_candidate(search, gain - chance_gain, variable(PCON), column, cut):
                search.left.weight = left_weight
                search.left.mean = left_sum / left_weight
                search.right.weight = right_weight
                search.right.mean = -left_sum / right_weight
