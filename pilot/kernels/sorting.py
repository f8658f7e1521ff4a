"""Sort each column, and select rows from the sorted columns.

It is a bucket sort. Values go into buckets of equal width, a large bucket is distributed again,
and one insertion sort finishes the rest. Where a bucket stays large, as with values of very
different sizes, the buckets follow the floats' bits instead. Each such pass takes at least four
bits off a range of 64, so the number of passes is bounded. Ties keep their order.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, kernel, routine
from pilot.kernels.machinery.lanes import WIDTH, lane, load, spread, where
from pilot.kernels.machinery.prefetch import prefetch

_LARGE_BUCKET = 16  # More values than this are not left to insertion.
_LINEAR_PASSES = 3
# Twice as many buckets as values leave little to insert. Beyond the cache, fewer and fuller ones
# are faster, since each is then sorted within it.
_CACHED, _FEW_BUCKETS = 2**14, 2**10
_FAR = 2**17  # With more values, a bucket's next lines must be asked for in advance.
_MAGNITUDE = 2**63 - 1


class Spare(NamedTuple):
    """Working memory for columns of some length."""

    values: Floats
    rows: Array
    buckets: Array  # Of each value.
    places: Array  # Of each bucket.
    large_buckets: Array  # The start, the stop and the number of passes so far.


def spare_for(n: int) -> Spare:
    places, large_buckets = (
        np.empty(2 * _CACHED + 1, np.uint32),
        np.empty((n // _LARGE_BUCKET + 2, 3), np.int64),
    )
    return Spare(np.empty(n), np.empty(n, np.uint32), np.empty(n, np.uint16), places, large_buckets)


@routine
def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest of finite values. LLVM does not vectorise this by itself."""
    lows = highs = spread(values[0])
    for slot in range(len(values) // WIDTH):
        vector = load(values, slot)
        lows, highs = where(vector < lows, vector, lows), where(highs < vector, vector, highs)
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
def _distribute(
    values: Floats, rows: Array, start: int, passes: int, spare: Spare, height: int
) -> int:
    """Bucket the values at `start`. Push the large buckets, and return the stack's height."""
    low, high = value_range(values)
    if low == high:
        return height
    n, buckets, places = len(values), spare.buckets, spare.places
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
        spare.values[position] = values[position]
    for position in range(n):
        spare.rows[position] = rows[position]
    large_buckets, earlier = spare.large_buckets, height
    for position in range(n):
        places[buckets[position]] = size = places[buckets[position]] + 1
        if size == _LARGE_BUCKET + 1:
            large_buckets[height, 0] = buckets[position]
            height += 1
    filled = 0
    for bucket in range(count):
        places[bucket], filled = filled, filled + places[bucket]
    places[count] = filled
    for index in range(earlier, height):
        large, bucket = large_buckets[index], large_buckets[index, 0]
        large[0], large[1], large[2] = (
            start + places[bucket],
            start + places[bucket + 1],
            passes + 1,
        )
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
        column_values, column_rows, height = values[column], rows[column], 1
        for row in range(len(column_values)):
            column_rows[row] = row
        spare.large_buckets[0, 0], spare.large_buckets[0, 1], spare.large_buckets[0, 2] = (
            0,
            len(column_values),
            0,
        )
        while height:
            height -= 1
            start, stop, passes = (
                spare.large_buckets[height, 0],
                spare.large_buckets[height, 1],
                spare.large_buckets[height, 2],
            )
            height = _distribute(
                column_values[start:stop], column_rows[start:stop], start, passes, spare, height
            )
        _insert(column_values, column_rows)


@kernel
def keep_rows(
    values: Floats, rows: Array, by_row: bool, new_row: Array, kept: Floats, kept_rows: Array
) -> None:
    """Copy sorted columns end to end, without the rows whose `new_row` is negative.

    With `by_row`, only `rows` is sorted. Every entry is written and only kept ones advance, so
    the outputs need one spare place.
    """
    filled = np.uint64(0)
    for column in range(len(values)):
        column_values, column_rows = values[column], rows[column]
        for position in range(len(column_values)):
            old = column_rows[position]
            row, place = new_row[old], old if by_row else np.uint32(position)
            kept[filled], kept_rows[filled] = column_values[place], row
            filled += np.uint64(row >= 0)
