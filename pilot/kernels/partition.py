"""Moving a node's rows to its children, with every column kept sorted."""

from pilot.kernels.jit import inline, routine
from pilot.kernels.layout import Array, Floats
from pilot.kernels.sifting import STEP, can_sift, sift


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
    left, whole_steps = 0, len(values) - len(values) % STEP if can_sift() else 0
    for position in range(0, whole_steps, STEP):
        left = sift((values, rows), (spill, spill_rows), new_row, middle, position, left)
    for position in range(whole_steps, len(values)):
        value, row = values[position], new_row[rows[position]]
        values[left], rows[left] = value, row
        spill[position - left], spill_rows[position - left] = value, row
        left += row < middle
    right_values, right_rows = values[left:], rows[left:]
    for moved in range(len(right_values)):
        right_values[moved], right_rows[moved] = spill[moved], spill_rows[moved]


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
        own_values, own_rows = values[column, start:stop], rows[column, start:stop]
        _partition(own_values, own_rows, new_row, middle, spill, spill_rows)
