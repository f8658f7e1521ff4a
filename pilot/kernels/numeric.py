"""The exact search over numeric columns, four at a time.

One pass cuts the node's sorted rows into blocks and sums each. That gives lin, and a bound for
every block. Dropping a block's rows from the fit can only lower the RSS, so no cut inside it gains
more than

    line_gain(rows before it) + line_gain(rows after it) + Σ r² in the block.

This bounds plin, and so its special cases pcon and blin. Only the few blocks whose bound can beat
the best candidate are searched row by row.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.jit import inline, routine
from pilot.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    gather,
    gather_rows,
    lane,
    load,
    spread,
    store,
    where,
)
from pilot.kernels.layout import BLIN, LIN, MIN_DISTINCT, PCON, PLIN, Array, Floats, Record
from pilot.kernels.moments import (
    SLOTS,
    Moments,
    append,
    continuity_cost,
    empty_at,
    fit_line,
    join,
    line_gain,
    prepend,
    restore,
    save,
    step_gain,
)
from pilot.kernels.selection import challenge, needed_by

# A block's bound is looser by about one residual variance a row, and the gain that wins grows
# with the node. So large nodes can afford longer blocks.
_SHORT_BLOCK, _MIDDLE_BLOCK, _LONG_BLOCK = 8, 16, 64
_MIDDLE_NODE, _LONG_NODE = 400, 30_000

# `sums` holds the right-hand side of each cut in one block, then three entries for every block.
_BLOCKS_START = _LONG_BLOCK * SLOTS
_BEFORE, _AFTER, _BOUND, _BLOCK_SLOTS = 0, SLOTS, 2 * SLOTS, 2 * SLOTS + 1


class Group(NamedTuple):
    """Four columns of the sample, and the place where each starts in its flat arrays."""

    values: Floats
    rows: Array
    residual: Floats
    weight: Floats
    columns: tuple[int, int, int, int]
    starts: tuple[int, int, int, int]


def slots_needed(rows: int) -> int:
    """The length of `sums` that serves every node of at most `rows` rows."""
    blocks = max(min(rows, _LONG_NODE) // _MIDDLE_BLOCK, rows // _LONG_BLOCK)
    return _BLOCKS_START + (max(blocks, _MIDDLE_NODE // _SHORT_BLOCK) + 1) * _BLOCK_SLOTS


@inline
def _read(group: Group, position: int, weighted: bool) -> tuple[Lanes, Lanes, Lanes]:
    x = gather(group.values, group.starts, position)
    r = gather_rows(group.residual, group.rows, group.starts, position)
    w = gather_rows(group.weight, group.rows, group.starts, position) if weighted else spread(1.0)
    return x, r, w


@inline
def _sum_block(group: Group, start: int, stop: int, weighted: bool) -> tuple[Moments, Lanes]:
    """A block's moments, and its Σ r²."""
    sums, squares = empty_at(gather(group.values, group.starts, start)), spread(0.0)
    for position in range(start, stop):
        x, r, w = _read(group, position, weighted)
        sums = append(sums, x, r, w)
        squares = squares + w * r * r
    return sums, squares


@inline
def _note_side(side: Record, sums: Moments, index: int) -> None:
    line = fit_line(sums)
    side.first, side.last = lane(sums.first, index), lane(sums.last, index)
    side.weight, side.offset = lane(sums.weight, index), lane(line.offset, index)
    side.mean, side.xx, side.xr = lane(line.mean, index), lane(line.xx, index), lane(line.xr, index)


@routine
def _offer(
    search: Record,
    gains: Lanes,
    model: int,
    columns: tuple[int, int, int, int],
    cut: int,
    left: Moments,
    right: Moments,
) -> None:
    """Let each lane's candidate challenge the best."""
    needed = needed_by(search, model)
    for index in range(WIDTH):
        gain = lane(gains, index)
        if gain >= needed and challenge(search, gain, model, columns[index], cut):
            _note_side(search.left, left, index)
            _note_side(search.right, right, index)


@routine
def _search_block(
    group: Group, search: Record, sums: Floats, slot: int, start: int, stop: int
) -> None:
    """Try pcon, blin and plin after each row of a block."""
    weighted, min_leaf = search.weighted, search.min_leaf
    right = restore(sums, slot + _AFTER)
    for back in range(stop - start):
        position = stop - 1 - back
        save(sums, (position - start) * SLOTS, right)
        x, r, w = _read(group, position, weighted)
        right = prepend(right, x, r, w)

    left = restore(sums, slot + _BEFORE)
    for position in range(start, stop):
        x, r, w = _read(group, position, weighted)
        left = append(left, x, r, w)
        right = restore(sums, (position - start) * SLOTS)
        allowed = (x < right.first) & (min_leaf <= left.weight) & (min_leaf <= right.weight)
        if not any_lane(allowed):
            continue
        two_lines = line_gain(left) + line_gain(right)
        if not any_lane(allowed & (search.needed <= two_lines)):
            continue
        for model in range(PCON, PLIN + 1):
            if model == PCON:
                valid, gains = allowed, step_gain(left, right)
            elif model == BLIN:
                valid = (MIN_DISTINCT <= left.distinct + right.distinct) & (left.first < x)
                gains = two_lines - continuity_cost(left, right)
            else:
                valid = (MIN_DISTINCT <= left.distinct) & (MIN_DISTINCT <= right.distinct)
                gains = two_lines
            gains = where(allowed & valid, gains, -np.inf)
            if any_lane(needed_by(search, model) <= gains):
                _offer(search, gains, model, group.columns, position + 1, left, right)


@inline
def _sum_blocks(group: Group, search: Record, sums: Floats, length: int, blocks: int) -> Moments:
    """From the right: note each block's sums and those after it. Return the whole node's."""
    after = empty_at(gather(group.values, group.starts, search.stop - 1))
    for back in range(blocks):
        block = blocks - 1 - back
        start, slot = search.start + block * length, _BLOCKS_START + block * _BLOCK_SLOTS
        own, squares = _sum_block(group, start, min(start + length, search.stop), search.weighted)
        save(sums, slot + _BEFORE, own)
        save(sums, slot + _AFTER, after)
        has_cut = own.first < after.first
        store(sums, slot + _BOUND, where(has_cut, squares + line_gain(after), -np.inf))
        after = join(own, after)
    return after


@inline
def _bound_blocks(first: Lanes, sums: Floats, blocks: int) -> int:
    """From the left: replace each block's sums by those before it, and complete its bound.

    Return the block whose bound is highest.
    """
    before, highest, highest_block = empty_at(first), -np.inf, 0
    for block in range(blocks):
        slot = _BLOCKS_START + block * _BLOCK_SLOTS
        own = restore(sums, slot + _BEFORE)
        save(sums, slot + _BEFORE, before)
        bound = load(sums, slot + _BOUND) + line_gain(before)
        store(sums, slot + _BOUND, bound)
        peak = max(max(lane(bound, 0), lane(bound, 1)), max(lane(bound, 2), lane(bound, 3)))
        if peak > highest:
            highest, highest_block = peak, block
        before = join(before, own)
    return highest_block


@routine
def search_group(group: Group, search: Record, sums: Floats) -> None:
    """Let every model on four numeric columns challenge the node's best candidate."""
    size = search.stop - search.start
    length = _SHORT_BLOCK
    if size > _MIDDLE_NODE:
        length = _LONG_BLOCK if size > _LONG_NODE else _MIDDLE_BLOCK
    blocks = (size + length - 1) // length

    whole = _sum_blocks(group, search, sums, length, blocks)
    gains = where(MIN_DISTINCT <= whole.distinct, line_gain(whole), -np.inf)
    lin = np.int64(LIN)  # A literal would compile `_offer` a second time.
    if any_lane(needed_by(search, lin) <= gains):
        _offer(search, gains, lin, group.columns, search.stop, whole, whole)

    # The most promising block goes first: what it finds rules out most of the others.
    promising = _bound_blocks(whole.first, sums, blocks)
    for turn in range(blocks):
        block = promising if turn == 0 else turn - (turn <= promising)
        start, slot = search.start + block * length, _BLOCKS_START + block * _BLOCK_SLOTS
        if any_lane(search.needed <= load(sums, slot + _BOUND)):
            _search_block(group, search, sums, slot, start, min(start + length, search.stop))
