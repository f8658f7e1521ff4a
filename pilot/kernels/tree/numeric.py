"""The exact search over numeric columns, four at a time.

One pass cuts the node's sorted rows into blocks and sums each. That gives lin, and a bound for
every block. Dropping a block's rows from the fit can only lower the RSS, so no cut inside it gains
more than

    line_gain(rows before it) + line_gain(rows after it) + Σ r² in the block.

This bounds plin, and so its special cases pcon and blin. A block whose bound can beat the best
candidate gets a tighter one, from `least_rss`. Only the few that pass both are searched row by row,
again four at a time.
"""

import numpy as np

from pilot.kernels.layout import LIN, Floats, Record
from pilot.kernels.machinery.jit import inline, routine, variable
from pilot.kernels.machinery.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    gather,
    gather_rows,
    gather_two,
    lane,
    load,
    spread,
    store,
    where,
)
from pilot.kernels.tree.cuts import Columns, Four, offer, read, try_cuts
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

# A block's bound is looser by about one residual variance a row, and the gain that wins grows
# with the node. So large nodes can afford longer blocks.
_SHORT_BLOCK, _MIDDLE_BLOCK, _LONG_BLOCK, _HUGE_BLOCK = 8, 16, 48, 192
_MIDDLE_NODE, _LONG_NODE, _HUGE_NODE = 400, 30_000, 200_000
_MANY_BLOCKS = 12
_EDGE_BLOCKS = 2  # So near an end, a line moves too easily for the tighter bound to help.

# `sums` holds the right-hand side of each cut in one block, then five entries for every block.
_BLOCKS_START = _HUGE_BLOCK * SLOTS
_BEFORE, _INSIDE, _AFTER = 0, SLOTS, 2 * SLOTS
_SQUARES, _BOUND, _BLOCK_SLOTS = 3 * SLOTS, 3 * SLOTS + 1, 3 * SLOTS + 2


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
    data: Columns, starts: Four, start: int, stop: int, weighted: bool
) -> tuple[Moments, Lanes]:
    """A block's moments, and its Σ r²."""
    sums, squares = empty_at(gather(data.values, starts, start)), spread(0.0)
    for position in range(start, stop):
        x, r, w = read(data, starts, position, weighted)
        sums, squares = append(sums, x, r, w), squares + w * r * r
    return sums, squares


@inline
def _sum_plain_block(data: Columns, starts: Four, start: int, length: int) -> tuple[Moments, Lanes]:
    """The same for a full block without weights. This is the innermost loop of a fit."""
    sums, squares, one = empty_at(gather(data.values, starts, start)), spread(0.0), spread(1.0)
    position = start
    while True:
        for _ in range(_SHORT_BLOCK // 2):
            xs = gather_two(data.values, starts, position)
            for step in range(2):
                r = gather_rows(data.residual, data.rows, starts, position + step)
                sums, squares = append(sums, xs[step], r, one), squares + r * r
            position += 2
        if position >= start + length:
            return Moments(sums.first, spread(length), sums.u, sums.uu, sums.r, sums.ur), squares


@inline
def _note_block(
    sums: Floats, block: int, before: Moments, inside: Moments, squares: Lanes
) -> Moments:
    save(sums, _slot(block) + _BEFORE, before)
    save(sums, _slot(block) + _INSIDE, inside)
    store(sums, _slot(block) + _SQUARES, squares)
    return join(before, inside)


@inline
def _sum_blocks(
    data: Columns, starts: Four, search: Record, sums: Floats, length: int, blocks: int
) -> Moments:
    """From the left: note each block's sums and those before it. Return the whole node's."""
    size, weighted = search.stop - search.start, search.weighted
    before, plain = empty_at(gather(data.values, starts, 0)), 0 if weighted else size // length
    for block in range(plain):
        inside, squares = _sum_plain_block(data, starts, block * length, length)
        before = _note_block(sums, block, before, inside, squares)
    for block in range(plain, blocks):
        start = block * length
        inside, squares = _sum_any_block(data, starts, start, min(start + length, size), weighted)
        before = _note_block(sums, block, before, inside, squares)
    return before


@inline
def _bound_blocks(last: Lanes, min_leaf: float, sums: Floats, blocks: int) -> None:
    """From the right: note the sums after each block, and its bound."""
    after = empty_at(last)
    for back in range(blocks):
        slot = _slot(blocks - 1 - back)
        before, inside = restore(sums, slot + _BEFORE), restore(sums, slot + _INSIDE)
        save(sums, slot + _AFTER, after)
        bound = line_gain(before) + line_gain(after) + load(sums, slot + _SQUARES)
        has_cut = (inside.first < after.first) & (min_leaf <= inside.weight + after.weight)
        store(sums, slot + _BOUND, where(has_cut, bound, -np.inf))
        after = join(inside, after)


@inline
def _least_rss(sums: Floats, slot: int) -> Lanes:
    before, after = restore(sums, slot + _BEFORE), restore(sums, slot + _AFTER)
    return least_rss(before, restore(sums, slot + _INSIDE), after, load(sums, slot + _SQUARES))


@inline
def _highest_bounds(sums: Floats, blocks: int) -> Lanes:
    """Each lane's most promising block."""
    highest, chosen = spread(-np.inf), spread(0.0)
    for block in range(blocks):
        bound = load(sums, _slot(block) + _BOUND)
        chosen = where(highest < bound, float(block), chosen)
        highest = where(highest < bound, bound, highest)
    return chosen


@routine
def _search_queue(
    data: Columns, starts: Four, search: Record, sums: Floats, count: int, length: int
) -> None:
    """Search the first `count` entries of the queue, each a block * WIDTH + a lane."""
    queue, last = search.queue, count - 1
    a, b, c, d = queue[0], queue[min(1, last)], queue[min(2, last)], queue[min(3, last)]

    def place(entry: int) -> int:
        return _slot(entry // WIDTH) * WIDTH + entry % WIDTH

    def start(entry: int) -> int:
        return starts[entry % WIDTH] + entry // WIDTH * length

    places, block_starts = (
        (place(a), place(b), place(c), place(d)),
        (start(a), start(b), start(c), start(d)),
    )
    before, after = restore_each(sums, places, _BEFORE), restore_each(sums, places, _AFTER)
    rows = min(length, search.stop - search.start - a // WIDTH * length)
    try_cuts(data, block_starts, rows, before, after, search, sums)


@routine
def search_group(data: Columns, starts: Four, used: int, search: Record, sums: Floats) -> None:
    """Try every model on four columns. Only the first `used` lanes count."""
    size, queue = search.stop - search.start, search.queue
    length = _block_length(size)
    blocks, full_blocks = (size + length - 1) // length, size // length

    whole = _sum_blocks(data, starts, search, sums, length, blocks)
    gains = line_gain(whole)
    if any_lane(search.needs[LIN] <= gains):
        offer(data.values, starts, size - 1, search, gains, variable(LIN), whole, whole)
    _bound_blocks(gather(data.values, starts, size - 1), search.min_leaf, sums, blocks)

    if full_blocks > _MANY_BLOCKS:  # What the best blocks give rules out most of the others.
        chosen, count = _highest_bounds(sums, full_blocks), 0
        for index in range(used):
            block = int(lane(chosen, index))
            queue[count], bound = block * WIDTH + index, (_slot(block) + _BOUND) * WIDTH + index
            count += sums[bound] >= search.needed
            sums[bound] = -np.inf
        if count:
            _search_queue(data, starts, search, sums, count, length)

    count = 0
    for block in range(blocks):
        bounds = load(sums, _slot(block) + _BOUND)
        if any_lane(search.needed <= bounds):
            if _EDGE_BLOCKS <= block < blocks - _EDGE_BLOCKS:
                bounds = bounds - _least_rss(sums, _slot(block))
            for index in range(used):
                queue[count] = block * WIDTH + index
                count += lane(bounds, index) >= search.needed
        # A last, shorter block cannot share a batch with the full ones.
        while count >= WIDTH or (count and block >= full_blocks - 1):
            _search_queue(data, starts, search, sums, count, length)
            count = max(count - WIDTH, 0)
            for index in range(WIDTH):
                queue[index] = queue[WIDTH + index]
