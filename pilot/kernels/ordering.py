"""Compiled helpers of the one sort that a fit needs."""

import numpy as np

from pilot.kernels.jit import kernel
from pilot.kernels.layout import Array, Floats


@kernel
def untag(values: Floats, rows: Array, original: Floats, mask: int, unsorted: Array) -> None:
    """Turn sorted, tagged values into exact values and their rows.

    Values that differ only in the bits under the tag may be out of order. Insertion mends a few;
    a column with more is marked `unsorted`.
    """
    for column in range(len(values)):
        own, own_rows, source = values[column], rows[column], original[column]
        tags = own.view(np.int64)
        for position in range(len(own)):
            own_rows[position] = tags[position] & mask
        for position in range(len(own)):
            own[position] = source[own_rows[position]]
        budget = len(own)
        for position in range(1, len(own)):
            if own[position] < own[position - 1] and budget >= 0:
                value, row, place = own[position], own_rows[position], position
                while place and own[place - 1] > value:
                    own[place], own_rows[place] = own[place - 1], own_rows[place - 1]
                    place -= 1
                own[place], own_rows[place] = value, row
                budget -= position - place
        unsorted[column] = budget < 0


@kernel
def keep_rows(
    values: Floats, rows: Array, columns: Array, new_row: Array, kept: Floats, kept_rows: Array
) -> None:
    """Copy sorted columns end to end, without the rows whose `new_row` is negative.

    Every entry is written and only kept ones advance, so the outputs need one spare place.
    """
    filled = np.uint64(0)
    for index in range(len(columns)):
        own, own_rows = values[columns[index]], rows[columns[index]]
        for position in range(len(own)):
            row = new_row[own_rows[position]]
            kept[filled], kept_rows[filled] = own[position], row
            filled += np.uint64(row >= 0)
