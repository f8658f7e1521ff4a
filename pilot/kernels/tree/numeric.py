"""Algorithm 2 for numeric columns: the exact search for the best split, four columns at a time.

The paper tries every cut. This finds the same winner, but skips the cuts that cannot win. One pass
divides the node's sorted rows into blocks and sums each. That gives lin, and a bound for every
block. Dropping a block's rows from the fit can only lower the RSS, so no cut inside it gains more
than

  line_gain(rows before it) + line_gain(rows after it) + Σ r² in the block.

This bounds plin, and so its special cases pcon and blin. A block whose bound can beat the best
candidate gets a tighter bound, from `least_rss`. Only the few blocks that pass both are searched
cut by cut, in `cuts.try_cuts`.

`search_numeric_columns` takes these steps in order.
"""

import numpy as np

from pilot.kernels.layout import LIN, Floats, Struct
from pilot.kernels.machinery.jit import inline, routine, variable
from pilot.kernels.machinery.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    gather,
    gather_rows,
    gather_two,
    lane,
    load,
    prefetch,
    prefetch_rows,
    store,
    where,
)
from pilot.kernels.tree.cuts import PerLane, SearchData, offer_candidates, read_row, try_cuts
from pilot.kernels.tree.moments import (
    SLOTS,
    Moments,
    append,
    empty_at,
    join,
    least_rss,
    line_gain,
    restore,
    restore_each,
    save,
)

# Each row in a block loosens its bound by about one residual variance, and the winning gain grows
# with the node. So a node with more than _MIDDLE_NODE rows has blocks of _MIDDLE_BLOCK, and so on.
_SHORT_BLOCK = 8
_MIDDLE_BLOCK = 16
_LONG_BLOCK = 48
_HUGE_BLOCK = 192
_MIDDLE_NODE = 400
_LONG_NODE = 30_000
_HUGE_NODE = 200_000
_RESIDUALS_AHEAD = 16  # In rows. It may not exceed a block.
_COLUMNS_AHEAD = 64
_MANY_BLOCKS = 12  # With more, the most promising block is searched first.
_EDGE_BLOCKS = 2  # So near an end, a line moves too easily for the tighter bound to help.

# `sums` holds the right-hand side of each cut in one block, then five entries for every block.
_BLOCKS_START = _HUGE_BLOCK * SLOTS
_BEFORE = 0  # The moments of the rows before the block.
_INSIDE = SLOTS
_AFTER = 2 * SLOTS
_SQUARES = 3 * SLOTS
_BOUND = 3 * SLOTS + 1
_BLOCK_SLOTS = 3 * SLOTS + 2


def slots_needed(rows: int) -> int:
    """The length of `sums` that serves every node of at most `rows` rows."""
    blocks = max(
        _MIDDLE_NODE // _SHORT_BLOCK,
        min(rows, _LONG_NODE) // _MIDDLE_BLOCK,
        min(rows, _HUGE_NODE) // _LONG_BLOCK,
        rows // _HUGE_BLOCK,
    )
    return _BLOCKS_START + (blocks + 1) * _BLOCK_SLOTS


@inline
def _block_length(rows: int) -> int:
    if rows > _LONG_NODE:
        return _HUGE_BLOCK if rows > _HUGE_NODE else _LONG_BLOCK
    return _MIDDLE_BLOCK if rows > _MIDDLE_NODE else _SHORT_BLOCK


@inline
def _slot(block: int) -> int:
    return _BLOCKS_START + block * _BLOCK_SLOTS


@inline
def _sum_any_block(
    data: SearchData, starts: PerLane, start: int, stop: int, weighted: bool
) -> tuple[Moments, Lanes]:
    """A block's moments, and its Σ r²."""
    sums = empty_at(gather(data.values, starts, start))
    squares = broadcast(0.0)
    for position in range(start, stop):
        x, r, w = read_row(data, starts, position, weighted)
        sums = append(sums, x, r, w)
        squares = squares + w * r * r
    return sums, squares


@inline
def _prefetch(data: SearchData, starts: PerLane, position: int) -> None:
    """Ask for the memory that the rows a little after `position` will need."""
    for start in starts:
        prefetch(data.values, start + position + _COLUMNS_AHEAD)
        prefetch(data.rows, start + position + _COLUMNS_AHEAD)


@inline
def _sum_plain_block(
    data: SearchData, starts: PerLane, start: int, length: int, prefetches: bool
) -> tuple[Moments, Lanes]:
    """`_sum_any_block` for a full block without weights. This is the innermost loop of a fit."""
    sums = empty_at(gather(data.values, starts, start))
    squares = broadcast(0.0)
    one = broadcast(1.0)
    position = start
    while True:
        if prefetches:
            _prefetch(data, starts, position)
        for _ in range(_SHORT_BLOCK // 2):
            xs = gather_two(data.values, starts, position)
            for step in range(2):
                if prefetches:
                    ahead = position + step + _RESIDUALS_AHEAD
                    prefetch_rows(data.residual, data.rows, starts, ahead)
                r = gather_rows(data.residual, data.rows, starts, position + step)
                sums = append(sums, xs[step], r, one)
                squares = squares + r * r
            position += 2
        if position >= start + length:
            return Moments(sums.first, broadcast(length), sums.u, sums.uu, sums.r, sums.ur), squares


@inline
def _save_block(
    sums: Floats, block: int, before: Moments, inside: Moments, squares: Lanes
) -> Moments:
    """Save a block's sums, and return the moments of all the rows up to its end."""
    save(sums, _slot(block) + _BEFORE, before)
    save(sums, _slot(block) + _INSIDE, inside)
    store(sums, _slot(block) + _SQUARES, squares)
    return join(before, inside)


@inline
def _sum_blocks(
    data: SearchData, starts: PerLane, search: Struct, sums: Floats, length: int, blocks: int
) -> Moments:
    """Going right, save each block's sums and those before it. Return the whole node's moments."""
    size = search.stop - search.start
    weighted = search.weighted
    before = empty_at(gather(data.values, starts, 0))
    plain = 0 if weighted else size // length
    for block in range(plain):
        # A long node does not fit the cache. Looking ahead must not pass its last row.
        prefetches = size > _LONG_NODE and block < plain - 1
        inside, squares = _sum_plain_block(data, starts, block * length, length, prefetches)
        before = _save_block(sums, block, before, inside, squares)
    for block in range(plain, blocks):
        start = block * length
        inside, squares = _sum_any_block(data, starts, start, min(start + length, size), weighted)
        before = _save_block(sums, block, before, inside, squares)
    return before


@inline
def _bound_blocks(last: Lanes, min_leaf: float, sums: Floats, blocks: int) -> None:
    """Going left, save the sums after each block, and the bound on the gain of a cut inside it."""
    after = empty_at(last)
    for back in range(blocks):
        slot = _slot(blocks - 1 - back)
        before = restore(sums, slot + _BEFORE)
        inside = restore(sums, slot + _INSIDE)
        save(sums, slot + _AFTER, after)
        bound = line_gain(before) + line_gain(after) + load(sums, slot + _SQUARES)
        has_cut = (inside.first < after.first) & (min_leaf <= inside.weight + after.weight)
        store(sums, slot + _BOUND, where(has_cut, bound, -np.inf))
        after = join(inside, after)


@inline
def _least_rss(sums: Floats, slot: int) -> Lanes:
    before = restore(sums, slot + _BEFORE)
    after = restore(sums, slot + _AFTER)
    return least_rss(before, restore(sums, slot + _INSIDE), after, load(sums, slot + _SQUARES))


@inline
def _most_promising_blocks(sums: Floats, blocks: int) -> Lanes:
    """For each lane, the block with the highest bound."""
    highest = broadcast(-np.inf)
    chosen = broadcast(0.0)
    for block in range(blocks):
        bound = load(sums, _slot(block) + _BOUND)
        chosen = where(highest < bound, float(block), chosen)
        highest = where(highest < bound, bound, highest)
    return chosen


@routine
def search_numeric_columns(
    data: SearchData, starts: PerLane, n_columns: int, search: Struct, sums: Floats
) -> None:
    """Try every model on up to four columns, whose values in this node begin at `starts`."""
    size = search.stop - search.start
    length = _block_length(size)
    blocks = (size + length - 1) // length

    whole = _sum_blocks(data, starts, search, sums, length, blocks)
    lin_gains = line_gain(whole)
    if any_lane(search.needs[LIN] <= lin_gains):
        offer_candidates(
            data.values, starts, size - 1, search, lin_gains, variable(LIN), whole, whole
        )

    _bound_blocks(gather(data.values, starts, size - 1), search.min_leaf, sums, blocks)
    if size // length > _MANY_BLOCKS:
        _search_most_promising_blocks(data, starts, n_columns, search, sums, length)
    _search_remaining_blocks(data, starts, n_columns, search, sums, length)


@inline
def _search_most_promising_blocks(
    data: SearchData, starts: PerLane, n_columns: int, search: Struct, sums: Floats, length: int
) -> None:
    """Search each column's best block. What that finds rules out most of the other blocks."""
    chosen = _most_promising_blocks(sums, (search.stop - search.start) // length)
    queued = 0
    for index in range(n_columns):
        block = int(lane(chosen, index))
        bound_at = (_slot(block) + _BOUND) * WIDTH + index
        search.queue[queued] = block * WIDTH + index
        queued += sums[bound_at] >= search.needed
        sums[bound_at] = -np.inf  # So that it is not searched again.
    if queued:
        _search_queue(data, starts, search, sums, queued, length)


@inline
def _search_remaining_blocks(
    data: SearchData, starts: PerLane, n_columns: int, search: Struct, sums: Floats, length: int
) -> None:
    """Search each block that passes both bounds. They wait in a queue until four fill a vector."""
    size = search.stop - search.start
    blocks = (size + length - 1) // length
    last_full_block = size // length - 1
    queue = search.queue
    queued = 0
    for block in range(blocks):
        bounds = load(sums, _slot(block) + _BOUND)
        if any_lane(search.needed <= bounds):
            if _EDGE_BLOCKS <= block < blocks - _EDGE_BLOCKS:
                bounds = bounds - _least_rss(sums, _slot(block))
            for index in range(n_columns):
                queue[queued] = block * WIDTH + index
                queued += lane(bounds, index) >= search.needed
        # The queue is emptied before a last, shorter block, which cannot share a vector with
        # others.
        while queued >= WIDTH or (queued and block >= last_full_block):
            _search_queue(data, starts, search, sums, queued, length)
            queued = max(queued - WIDTH, 0)
            for index in range(WIDTH):
                queue[index] = queue[WIDTH + index]


@routine
def _search_queue(
    data: SearchData, starts: PerLane, search: Struct, sums: Floats, queued: int, length: int
) -> None:
    """Try every cut in the first four queued blocks. An entry is block * WIDTH + its lane."""

    def saved_at(entry: int) -> int:
        return _slot(entry // WIDTH) * WIDTH + entry % WIDTH

    def first_row(entry: int) -> int:
        return starts[entry % WIDTH] + entry // WIDTH * length

    # If fewer than four are queued, the last fills the other lanes.
    a = search.queue[0]
    b = search.queue[min(1, queued - 1)]
    c = search.queue[min(2, queued - 1)]
    d = search.queue[min(3, queued - 1)]
    places = (saved_at(a), saved_at(b), saved_at(c), saved_at(d))
    before = restore_each(sums, places, _BEFORE)
    after = restore_each(sums, places, _AFTER)
    block_starts = (first_row(a), first_row(b), first_row(c), first_row(d))
    rows = min(length, search.stop - search.start - a // WIDTH * length)
    try_cuts(data, block_starts, rows, before, after, search, sums)
