"""Candidates on numeric columns, row by row. Each lane walks a stretch of its own column."""

from typing import NamedTuple, TypeAlias

import numpy as np

from pilot.kernels.layout import BLIN, MIN_DISTINCT, PCON, PLIN, Array, Floats, Record
from pilot.kernels.machinery.jit import inline, routine
from pilot.kernels.machinery.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    gather,
    gather_rows,
    lane,
    spread,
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

Four: TypeAlias = tuple[int, int, int, int]


class Columns(NamedTuple):
    """What the search reads. A place in `values` or `rows` is column * length + position."""

    values: Floats
    rows: Array
    residual: Floats
    weight: Floats


@inline
def read(data: Columns, starts: Four, offset: int, weighted: bool) -> tuple[Lanes, Lanes, Lanes]:
    """x, the residual and the weight, `offset` places after each lane's start."""
    x = gather(data.values, starts, offset)
    r = gather_rows(data.residual, data.rows, starts, offset)
    w = gather_rows(data.weight, data.rows, starts, offset) if weighted else spread(1.0)
    return x, r, w


@routine
def _has_distinct(values: Floats, start: int, stop: int) -> bool:
    """Whether sorted values[start:stop] differ enough for a line. Long runs are leapt over."""
    for _ in range(MIN_DISTINCT - 1):
        value, leap = values[start], 1
        if value == values[stop - 1]:
            return False
        while values[start] == value:
            if start + leap < stop and values[start + leap] == value:
                start, leap = start + leap, 2 * leap
            elif leap > 1:
                leap //= 2
            else:
                start += 1
    return True


@inline
def _is_admissible(values: Floats, search: Record, model: int, cut: int) -> bool:
    start, stop = search.start, search.stop
    if model == PLIN:
        return _has_distinct(values, start, cut) and _has_distinct(values, cut, stop)
    if model == BLIN and values[cut - 1] == values[start]:  # A knot at the edge bends nothing.
        return False
    return model == PCON or _has_distinct(values, start, stop)


@inline
def _note_side(side: Record, sums: Moments, index: int, last: float) -> None:
    line = fit_line(sums)
    side.first, side.last = lane(sums.first, index), last
    side.weight, side.offset = lane(sums.weight, index), lane(line.offset, index)
    side.mean, side.xx, side.xr = lane(line.mean, index), lane(line.xx, index), lane(line.xr, index)


@routine
def offer(
    values: Floats,
    starts: Four,
    offset: int,
    search: Record,
    gains: Lanes,
    model: int,
    left: Moments,
    right: Moments,
) -> None:
    """Let each lane's candidate, which cuts after start + offset, compete with the best."""
    for index in range(WIDTH):
        gain = lane(gains, index)
        if gain >= search.needs[model]:
            column = (starts[index] + offset) // values.shape[1]
            ordered, cut = values[column], starts[index] + offset + 1 - column * values.shape[1]
            if _is_admissible(ordered, search, model, cut) and try_candidate(
                search, gain, model, column, cut
            ):
                _note_side(search.left, left, index, ordered[cut - 1])
                _note_side(search.right, right, index, ordered[search.stop - 1])


@routine
def try_cuts(
    data: Columns,
    starts: Four,
    length: int,
    left: Moments,
    right: Moments,
    search: Record,
    sums: Floats,
) -> None:
    """Try pcon, blin and plin after each of `length` rows that lie between `left` and `right`."""
    weighted, min_leaf = search.weighted, search.min_leaf
    for back in range(length):
        offset = length - 1 - back
        save(sums, offset * SLOTS, right)
        x, r, w = read(data, starts, offset, weighted)
        right = prepend(right, x, r, w)

    for offset in range(length):
        x, r, w = read(data, starts, offset, weighted)
        left, right = append(left, x, r, w), restore(sums, offset * SLOTS)
        allowed = (x < right.first) & (min_leaf <= left.weight) & (min_leaf <= right.weight)
        two_lines = line_gain(left) + line_gain(right)
        if not any_lane(allowed & (search.needed <= two_lines)):
            continue
        one_step, one_bend = step_gain(left, right), two_lines - continuity_cost(left, right, x)
        for model in range(PCON, PLIN + 1):
            gains = one_step if model == PCON else one_bend if model == BLIN else two_lines
            gains = where(allowed, gains, -np.inf)
            if any_lane(search.needs[model] <= gains):
                offer(data.values, starts, offset, search, gains, model, left, right)
