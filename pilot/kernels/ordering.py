"""Compiled helpers of the one sort that a fit needs."""

import numpy as np

from pilot.kernels.jit import kernel
from pilot.kernels.layout import Array, Floats

_EXPONENT, _SMALLEST_NORMAL = 0x7FF << 52, 1 << 52


@kernel
def tag(bits: Array, original: Array, mask: int) -> None:
    """Copy the values, then put each one's row number in its bits under `mask`."""
    for column in range(len(bits)):
        for row in range(bits.shape[1]):
            original[column, row] = own = bits[column, row]
            # A tagged 0 would be subnormal, and some libraries make the processor flush those.
            own |= 0 if own & _EXPONENT else _SMALLEST_NORMAL
            bits[column, row] = own & ~mask | row


@kernel
def untag(values: Floats, rows: Array, original: Floats, mask: int, unsorted: Array) -> int:
    """Turn sorted, tagged values into exact values and their rows.

    Values that differ only in the bits under the tag may be out of order. Insertion mends a few.
    Columns with more are listed in `unsorted`, and their number is returned.
    """
    count = 0
    for column in range(len(values)):
        own, own_rows, source = values[column], rows[column], original[column]
        tags, budget, highest = own.view(np.int64), len(own), -np.inf
        for position in range(len(own)):
            own_rows[position] = tags[position] & mask
        for position in range(len(own)):
            row = own_rows[position]
            own[position] = value = source[row]
            if value >= highest:
                highest = value
                continue
            place = position
            while place and own[place - 1] > value:
                own[place], own_rows[place] = own[place - 1], own_rows[place - 1]
                place -= 1
            own[place], own_rows[place] = value, row
            budget -= position - place
            if budget < 0:
                unsorted[count] = column
                count += 1
                break
    return count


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
