"""Algorithm 2's inner loop: try pcon, blin and plin at each cut of a numeric column.

Four stretches of rows are searched at once, one in each lane of a vector. `numeric` chooses them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from pilot.kernels.layout import BLIN, MIN_DISTINCT, PCON, PLIN, Array, Floats, Struct
from pilot.kernels.machinery.jit import inline, routine
from pilot.kernels.machinery.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    gather,
    gather_rows,
    lane,
    where,
)
from pilot.kernels.tree.bic import try_candidate
from pilot.kernels.tree.moments import (
    SLOTS,
    Moments,
    append,
    continuity_cost,
    fit_line,
    line_gain,
    prepend,
    restore,
    save,
    step_gain,
)

PerLane: TypeAlias = tuple[int, int, int, int]


class SearchData(NamedTuple):
    """What the search reads. A place in `values` or `rows` is column * length + position."""

    values: Floats
    rows: Array
    residual: Floats
    weight: Floats


@inline
def read_row(
    data: SearchData, starts: PerLane, offset: int, weighted: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """x, the residual and the weight, `offset` places after each lane's start."""
    x = gather(data.values, starts, offset)
    r = gather_rows(data.residual, data.rows, starts, offset)
    w = gather_rows(data.weight, data.rows, starts, offset) if weighted else broadcast(1.0)
    return x, r, w


@routine
def _has_distinct(values: Floats, start: int, stop: int) -> bool:
    """Whether the sorted values[start:stop] have enough distinct ones for a line.

    A run of equal values is crossed in jumps that double, and then halve.
    """
    for _ in range(MIN_DISTINCT - 1):
        value = values[start]
        jump = 1
        if value == values[stop - 1]:
            return False
        while values[start] == value:
            if start + jump < stop and values[start + jump] == value:
                start = start + jump
                jump = 2 * jump
            elif jump > 1:
                jump //= 2
            else:
                start += 1
    return True


@inline
def _is_admissible(values: Floats, search: Struct, model: int, cut: int) -> bool:
    """The rule of section 2.2: lin and blin need 5 distinct values, and plin 5 on each side."""
    start, stop = search.start, search.stop
    if model == PLIN:
        return _has_distinct(values, start, cut) and _has_distinct(values, cut, stop)
    if model == BLIN and values[cut - 1] == values[start]:  # A knot at the edge bends nothing.
        return False
    return model == PCON or _has_distinct(values, start, stop)


@inline
def _record_side(side: Struct, sums: Moments, index: int, last: float) -> None:
    line = fit_line(sums)
    side.first = lane(sums.first, index)
    side.last = last
    side.weight = lane(sums.weight, index)
    side.offset = lane(line.offset, index)
    side.mean = lane(line.mean, index)
    side.xx = lane(line.xx, index)
    side.xr = lane(line.xr, index)


@routine
def offer_candidates(
    values: Floats,
    starts: PerLane,
    offset: int,
    search: Struct,
    gains: Lanes,
    model: int,
    left: Moments,
    right: Moments,
) -> None:
    """Let each lane's candidate compete with the best so far. It cuts after start + offset."""
    for index in range(WIDTH):
        gain = lane(gains, index)
        if gain >= search.needs[model]:
            column = (starts[index] + offset) // values.shape[1]
            ordered = values[column]
            cut = starts[index] + offset + 1 - column * values.shape[1]
            if not _is_admissible(ordered, search, model, cut):
                continue
            if try_candidate(search, gain, model, column, cut):
                _record_side(search.left, left, index, ordered[cut - 1])
                _record_side(search.right, right, index, ordered[search.stop - 1])


@routine
def try_cuts(
    data: SearchData,
    starts: PerLane,
    length: int,
    left: Moments,
    right: Moments,
    search: Struct,
    sums: Floats,
) -> None:
    """Try pcon, blin and plin after each of `length` rows.

    `left` and `right` are the moments of the node's rows before and after those.
    """
    weighted = search.weighted
    min_leaf = search.min_leaf
    # Going backwards, save the right side of each cut. Subtracting it from a total would lose
    # digits.
    for back in range(length):
        offset = length - 1 - back
        save(sums, offset * SLOTS, right)
        x, r, w = read_row(data, starts, offset, weighted)
        right = prepend(right, x, r, w)

    for offset in range(length):
        x, r, w = read_row(data, starts, offset, weighted)
        left = append(left, x, r, w)
        right = restore(sums, offset * SLOTS)
        # A cut must lie between two different values, and leave n_leaf rows on each side.
        allowed = (x < right.first) & (min_leaf <= left.weight) & (min_leaf <= right.weight)
        plin_gain = line_gain(left) + line_gain(right)
        # pcon and blin are special cases of plin, so they cannot gain more than it.
        if not any_lane(allowed & (search.needed <= plin_gain)):
            continue
        pcon_gain = step_gain(left, right)
        blin_gain = plin_gain - continuity_cost(left, right, x)
        for model in range(PCON, PLIN + 1):
            gains = pcon_gain if model == PCON else blin_gain if model == BLIN else plin_gain
            gains = where(allowed, gains, -np.inf)
            if any_lane(search.needs[model] <= gains):
                offer_candidates(data.values, starts, offset, search, gains, model, left, right)
