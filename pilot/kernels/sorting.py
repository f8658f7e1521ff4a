"""Sort each column once (the paper's Algorithm 1), and read ranges and subsets off the result.

It is a bucket sort. Values go into buckets of equal width, a large bucket is distributed again, and
one insertion sort finishes the rest. If a bucket stays large, as with values of very different
sizes, the buckets follow the floats' bits instead. Each such pass takes at least four bits off a
range of 64, so the number of passes is bounded. Ties keep their order.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import LARGEST, SMALLEST_RANGE, Array, Floats
from pilot.kernels.machinery.jit import inline, kernel, routine
from pilot.kernels.machinery.lanes import WIDTH, broadcast, lane, load, prefetch, where

_LARGE_BUCKET = 16  # A bucket with more values is distributed again.
_LINEAR_PASSES = 3  # After so many passes with buckets of equal width, they follow the bits.
# Up to _CACHED values get two buckets each, which leaves the insertion sort little to do. More
# values get _FEW_BUCKETS, which is faster, because each bucket then fits the processor's cache.
_CACHED = 2**14
_FEW_BUCKETS = 2**10
# With more values, it pays to prefetch the memory that each bucket will write next.
_PREFETCH_ABOVE = 2**17
_MAGNITUDE = 2**63 - 1


class SortBuffers(NamedTuple):
    """Working memory for columns of some length."""

    values: Floats
    rows: Array
    buckets: Array  # The bucket of each value.
    targets: Array  # The position to which each value moves.
    places: Array  # Each bucket's size, and later its first position.
    large_buckets: Array  # A stack of (start, stop, passes so far).


def sort_buffers(n: int) -> SortBuffers:
    places = np.empty(2 * _CACHED + 1, np.uint32)
    large_buckets = np.empty((n // _LARGE_BUCKET + 2, 3), np.int64)
    rows, targets = np.empty((2, n), np.uint32)
    return SortBuffers(np.empty(n), rows, np.empty(n, np.uint16), targets, places, large_buckets)


@routine
def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest of finite values. LLVM does not vectorise this by itself."""
    lows = highs = broadcast(values[0])
    for slot in range(len(values) // WIDTH):
        vector = load(values, slot)
        lows = where(vector < lows, vector, lows)
        highs = where(highs < vector, vector, highs)
    low = high = values[0]
    for index in range(WIDTH):
        last = values[max(len(values) - 1 - index, 0)]
        low = min(low, min(lane(lows, index), last))
        high = max(high, max(lane(highs, index), last))
    return low, high


@inline
def _rank(bits: int) -> int:
    """An integer that rises with the float of these bits."""
    return bits ^ (bits >> 63 & _MAGNITUDE)


@routine
def _bucket_by_bits(values: Floats, count: int, buckets: Array) -> None:
    bits = values.view(np.int64)
    shift = np.uint64(0)
    low = high = _rank(bits[0])
    for position in range(len(bits)):
        low = min(low, _rank(bits[position]))
        high = max(high, _rank(bits[position]))
    while np.uint64(high - low) >> shift >= np.uint64(count):
        shift += np.uint64(1)
    for position in range(len(bits)):
        buckets[position] = np.uint64(_rank(bits[position]) - low) >> shift


@inline
def _move_to_buckets(values: Floats, rows: Array, buffers: SortBuffers, prefetches: bool) -> None:
    for position in range(len(values)):
        place = buffers.targets[position]
        values[place] = buffers.values[position]
        rows[place] = buffers.rows[position]
        if prefetches:
            prefetch(values, place + 16)
            prefetch(rows, place + 32)


@routine
def _distribute(
    values: Floats, rows: Array, start: int, passes: int, buffers: SortBuffers, height: int
) -> int:
    """Move a slice's values into buckets, and push the large buckets on the stack.

    `start` is the slice's position in its column. Return the new height of the stack.
    """
    low, high = value_range(values)
    if low == high:
        return height
    n = len(values)
    buckets = buffers.buckets
    places = buffers.places
    count = 2 * n if n <= _CACHED else _FEW_BUCKETS
    scale = (count - 1) / (high - low)
    if passes < _LINEAR_PASSES and 0 < scale < np.inf:
        for position in range(n):
            buckets[position] = np.int32((values[position] - low) * scale)
    else:
        _bucket_by_bits(values, count, buckets)
    for bucket in range(count):
        places[bucket] = 0
    for position in range(n):
        buffers.values[position] = values[position]
    for position in range(n):
        buffers.rows[position] = rows[position]
    large_buckets = buffers.large_buckets
    earlier = height
    for position in range(n):
        before = places[buckets[position]]
        buffers.targets[position] = before
        places[buckets[position]] = before + 1
        if before == _LARGE_BUCKET:
            large_buckets[height, 0] = buckets[position]
            height += 1
    filled = 0
    for bucket in range(count):
        size = places[bucket]
        places[bucket] = filled
        filled += size
    places[count] = filled
    for index in range(earlier, height):
        large = large_buckets[index]
        bucket = large[0]
        large[0] = start + places[bucket]
        large[1] = start + places[bucket + 1]
        large[2] = passes + 1
    # With the targets known ahead, no move has to wait for the one before it.
    for position in range(n):
        buffers.targets[position] += places[buckets[position]]
    # A constant argument compiles each case without the test in its loop.
    if n > _PREFETCH_ABOVE:
        _move_to_buckets(values, rows, buffers, True)
    else:
        _move_to_buckets(values, rows, buffers, False)
    return height


@routine
def _insertion_sort(values: Floats, rows: Array) -> None:
    one = np.uint64(1)
    highest = values[0]
    for position in range(1, len(values)):
        place = np.uint64(position)
        value = values[place]
        if value >= highest:
            highest = value
            continue
        row = rows[place]
        while place and values[place - one] > value:
            values[place] = values[place - one]
            rows[place] = rows[place - one]
            place -= one
        values[place] = value
        rows[place] = row


@kernel
def sort_columns(values: Floats, rows: Array, buffers: SortBuffers) -> None:
    """Sort each column of finite values in place, and fill in where each value came from."""
    for column in range(len(values)):
        column_values = values[column]
        column_rows = rows[column]
        height = 1
        for row in range(len(column_values)):
            column_rows[row] = row
        buffers.large_buckets[0, 0] = 0
        buffers.large_buckets[0, 1] = len(column_values)
        buffers.large_buckets[0, 2] = 0
        while height:
            height -= 1
            start = buffers.large_buckets[height, 0]
            stop = buffers.large_buckets[height, 1]
            passes = buffers.large_buckets[height, 2]
            height = _distribute(
                column_values[start:stop], column_rows[start:stop], start, passes, buffers, height
            )
        _insertion_sort(column_values, column_rows)


@kernel
def keep_rows(
    values: Floats, rows: Array, by_row: bool, new_row: Array, kept: Floats, kept_rows: Array
) -> None:
    """Copy sorted columns end to end, leaving out the rows whose `new_row` is negative.

    With `by_row`, `values` is still in the order of the rows, and only `rows` is sorted. To avoid a
    branch, every entry is written and only a kept one advances, so the outputs need one spare
    place.
    """
    filled = np.uint64(0)
    for column in range(len(values)):
        column_values = values[column]
        column_rows = rows[column]
        for position in range(len(column_values)):
            old = column_rows[position]
            row = new_row[old]
            place = old if by_row else np.uint32(position)
            kept[filled] = column_values[place]
            kept_rows[filled] = row
            filled += np.uint64(row >= 0)


@inline
def is_extreme(low: float, high: float) -> bool:
    too_close = low < high and high / 2 - low / 2 < SMALLEST_RANGE / 2
    return low < -LARGEST or high > LARGEST or too_close


@kernel
def describe_columns(values: Floats, low_median_high: Floats) -> int:
    """Write each sorted column's minimum, median and maximum into the three rows of an array.

    Return the first column whose values are beyond the limits, or -1.
    """
    n = values.shape[1]
    for column in range(len(values)):
        ordered = values[column]
        if is_extreme(ordered[0], ordered[n - 1]):
            return column
        low_median_high[0, column] = ordered[0]
        low_median_high[2, column] = ordered[n - 1]
        low_median_high[1, column] = ordered[(n - 1) // 2] / 2 + ordered[n // 2] / 2
    return -1


@kernel
def target_range(y: Floats) -> tuple[float, float]:
    return value_range(y)
