"""The one sort that a fit needs, and taking rows out of its result.

Values are dealt into buckets of equal width. A crowded bucket is dealt again, and one pass of
insertion finishes the rest. Where that does not thin a crowd out, as between values of very
different sizes, the buckets follow the floats' bits instead. Each such deal takes at least four
bits off a range of 64, so no input takes more than a fixed number of passes. Ties keep their order.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.jit import inline, kernel, routine
from pilot.kernels.lanes import WIDTH, lane, load, spread, where
from pilot.kernels.layout import Array, Floats
from pilot.kernels.prefetching import prefetch

_CROWD = 16  # More values than this are not left to insertion.
_LINEAR_DEALS = 3
# Twice as many buckets as values leave little to insert. Beyond the cache, fewer and fuller ones
# are faster, since each is then dealt within it.
_CACHED, _FEW_BUCKETS = 2**14, 2**10
_FAR = 2**17  # With more values, a bucket's next lines must be asked for in advance.
_MAGNITUDE = 2**63 - 1


class Spare(NamedTuple):
    """Working memory for columns of some length."""

    values: Floats
    rows: Array
    buckets: Array  # Of each value.
    places: Array  # Of each bucket.
    crowds: Array  # The start, the stop and the number of deals so far.


def spare_for(n: int) -> Spare:
    places, crowds = np.empty(2 * _CACHED + 1, np.uint32), np.empty((n // _CROWD + 2, 3), np.int64)
    return Spare(np.empty(n), np.empty(n, np.uint32), np.empty(n, np.uint16), places, crowds)


@routine
def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest of finite values. LLVM does not vectorise this by itself."""
    lows = highs = spread(values[0])
    for slot in range(len(values) // WIDTH):
        own = load(values, slot)
        lows, highs = where(own < lows, own, lows), where(highs < own, own, highs)
    low = high = values[0]
    for index in range(WIDTH):
        last = values[max(len(values) - 1 - index, 0)]
        low, high = min(low, min(lane(lows, index), last)), max(high, max(lane(highs, index), last))
    return low, high


@inline
def _rank(bits: int) -> int:
    """An integer that rises with the float of these bits."""
    return bits ^ (bits >> 63 & _MAGNITUDE)


@routine
def _bucket_by_bits(values: Floats, count: int, buckets: Array) -> None:
    bits, shift = values.view(np.int64), np.uint64(0)
    low = high = _rank(bits[0])
    for position in range(len(bits)):
        low, high = min(low, _rank(bits[position])), max(high, _rank(bits[position]))
    while np.uint64(high - low) >> shift >= np.uint64(count):
        shift += np.uint64(1)
    for position in range(len(bits)):
        buckets[position] = np.uint64(_rank(bits[position]) - low) >> shift


@inline
def _move_to_buckets(values: Floats, rows: Array, spare: Spare, is_far: bool) -> None:
    for position in range(len(values)):
        place = spare.places[spare.buckets[position]]
        spare.places[spare.buckets[position]] = place + 1
        values[place], rows[place] = spare.values[position], spare.rows[position]
        if is_far:
            prefetch(values, place + 16)
            prefetch(rows, place + 32)


@routine
def _deal(values: Floats, rows: Array, start: int, deals: int, spare: Spare, height: int) -> int:
    """Deal values that stand at `start`. Push the crowds, and return the stack's height."""
    low, high = value_range(values)
    if low == high:
        return height
    n, buckets, places = len(values), spare.buckets, spare.places
    count = 2 * n if n <= _CACHED else _FEW_BUCKETS
    scale = (count - 1) / (high - low)
    if deals < _LINEAR_DEALS and 0 < scale < np.inf:
        for position in range(n):
            buckets[position] = np.int32((values[position] - low) * scale)
    else:
        _bucket_by_bits(values, count, buckets)
    for bucket in range(count):
        places[bucket] = 0
    for position in range(n):
        spare.values[position] = values[position]
    for position in range(n):
        spare.rows[position] = rows[position]
    crowds, earlier = spare.crowds, height
    for position in range(n):
        places[buckets[position]] = size = places[buckets[position]] + 1
        if size == _CROWD + 1:
            crowds[height, 0] = buckets[position]
            height += 1
    filled = 0
    for bucket in range(count):
        places[bucket], filled = filled, filled + places[bucket]
    places[count] = filled
    for index in range(earlier, height):
        crowd, bucket = crowds[index], crowds[index, 0]
        crowd[0], crowd[1], crowd[2] = start + places[bucket], start + places[bucket + 1], deals + 1
    if n > _FAR:
        _move_to_buckets(values, rows, spare, True)
    else:
        _move_to_buckets(values, rows, spare, False)
    return height


@routine
def _insert(values: Floats, rows: Array) -> None:
    one, highest = np.uint64(1), values[0]
    for position in range(1, len(values)):
        place = np.uint64(position)
        value = values[place]
        if value >= highest:
            highest = value
            continue
        row = rows[place]
        while place and values[place - one] > value:
            values[place], rows[place] = values[place - one], rows[place - one]
            place -= one
        values[place], rows[place] = value, row


@kernel
def sort_columns(values: Floats, rows: Array, spare: Spare) -> None:
    """Sort each column of finite values in place, and fill in where each value came from."""
    for column in range(len(values)):
        own, own_rows, height = values[column], rows[column], 1
        for row in range(len(own)):
            own_rows[row] = row
        spare.crowds[0, 0], spare.crowds[0, 1], spare.crowds[0, 2] = 0, len(own), 0
        while height:
            height -= 1
            start, stop, deals = (
                spare.crowds[height, 0],
                spare.crowds[height, 1],
                spare.crowds[height, 2],
            )
            height = _deal(own[start:stop], own_rows[start:stop], start, deals, spare, height)
        _insert(own, own_rows)


@kernel
def keep_rows(values: Floats, rows: Array, new_row: Array, kept: Floats, kept_rows: Array) -> None:
    """Copy sorted columns end to end, without the rows whose `new_row` is negative.

    Every entry is written and only kept ones advance, so the outputs need one spare place.
    """
    filled = np.uint64(0)
    for column in range(len(values)):
        own, own_rows = values[column], rows[column]
        for position in range(len(own)):
            row = new_row[own_rows[position]]
            kept[filled], kept_rows[filled] = own[position], row
            filled += np.uint64(row >= 0)
