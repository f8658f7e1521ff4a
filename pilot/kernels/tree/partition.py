"""Moving a node's rows to its children, with every column kept sorted."""

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, routine
from pilot.kernels.machinery.lanes import prefetch
from pilot.kernels.machinery.vector_partition import (
    STEP,
    has_vector_partition,
    partition_four,
    partition_sixteen,
)

_AHEAD = 128  # Memory is asked for so many entries before it is needed.


@routine
def scatter(source: Floats, new_row: Array, destination: Floats) -> None:
    for row in range(len(source)):
        destination[new_row[row]] = source[row]


@routine
def copy(source: Floats, destination: Floats) -> None:
    for row in range(len(source)):
        destination[row] = source[row]


@inline
def partition(
    values: Floats,
    rows: Array,
    new_row: Array | None,
    middle: int,
    spill: Floats,
    spill_rows: Array,
) -> int:
    """Partition one column stably, and return the number of entries on the left.

    Those are the ones whose new row is below `middle`. Without `new_row`, rows keep their numbers.
    To avoid a mispredicted branch, each entry is written to both sides, and only its own advances.
    """
    column = (values, rows)
    spilled = (spill, spill_rows)
    left = 0
    done = 0
    while has_vector_partition() and done + STEP <= len(values):
        prefetch(values, done + _AHEAD)
        prefetch(values, done + _AHEAD + STEP // 2)
        prefetch(rows, done + _AHEAD)
        left = partition_sixteen(column, spilled, new_row, middle, done, left)
        done += STEP
    while has_vector_partition() and done + 4 <= len(values):
        left = partition_four(column, spilled, new_row, middle, done, left)
        done += 4
    while done < len(values):
        position = np.uint64(done)
        value = values[position]
        row = rows[position] if new_row is None else new_row[rows[position]]
        values[np.uint64(left)] = value
        rows[np.uint64(left)] = row
        spill[np.uint64(done - left)] = value
        spill_rows[np.uint64(done - left)] = row
        left += row < middle
        done += 1
    right_values = values[left:]
    right_rows = rows[left:]
    for moved in range(len(right_values)):
        right_values[moved] = spill[moved]
        right_rows[moved] = spill_rows[moved]
    return left


@routine
def partition_columns(
    values: Floats,
    rows: Array,
    new_row: Array,
    columns: Array,
    bounds: tuple[int, int, int],
    spill: Floats,
    spill_rows: Array,
) -> None:
    """Split start:stop of each column at middle.

    Constant columns are left out. Their row numbers go stale, but are never read again.
    """
    start, middle, stop = bounds
    for index in range(len(columns)):
        column = columns[index]
        column_values = values[column, start:stop]
        column_rows = rows[column, start:stop]
        partition(column_values, column_rows, new_row, middle, spill, spill_rows)
