"""Moving a node's rows to its children, with every column kept sorted."""

import numpy as np

from pilot.kernels.jit import inline, kernel, routine
from pilot.kernels.layout import Array, Floats


@routine
def scatter(source: Floats, new_row: Array, destination: Floats) -> None:
    for row in range(len(source)):
        destination[new_row[row]] = source[row]


@routine
def copy(source: Floats, destination: Floats) -> None:
    for row in range(len(source)):
        destination[row] = source[row]


@inline
def _partition(
    values: Floats, rows: Array, new_row: Array, middle: int, spill: Floats, spill_rows: Array
) -> None:
    """Each entry is written to both sides, and one side advances: no branch to mispredict."""
    left = right = np.uint64(0)  # Unsigned, or numba tests each index for a negative value.
    for position in range(len(values)):
        value, row = values[position], new_row[rows[position]]
        values[left], rows[left] = value, row
        spill[right], spill_rows[right] = value, row
        goes_left = np.uint64(row < middle)
        left += goes_left
        right += np.uint64(1) - goes_left
    for moved in range(right):
        values[left + moved] = spill[moved]
    for moved in range(right):
        rows[left + moved] = spill_rows[moved]


@kernel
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
        own_values, own_rows = values[column, start:stop], rows[column, start:stop]
        _partition(own_values, own_rows, new_row, middle, spill, spill_rows)
