"""The ranges of the columns and the target. NumPy's overhead would weigh on a small fit."""

from pilot.kernels.layout import Floats
from pilot.kernels.machinery.jit import inline, kernel
from pilot.kernels.sorting import value_range

# Within these, no square or slope overflows or vanishes.
LARGEST, SMALLEST_RANGE = 1e100, 1e-100


@inline
def is_extreme(low: float, high: float) -> bool:
    too_close = low < high and high / 2 - low / 2 < SMALLEST_RANGE / 2
    return low < -LARGEST or high > LARGEST or too_close


@kernel
def describe_columns(values: Floats, low_median_high: Floats) -> int:
    """Fill in three figures for each sorted column. Return the first extreme column, or -1."""
    n = values.shape[1]
    for column in range(len(values)):
        ordered = values[column]
        if is_extreme(ordered[0], ordered[n - 1]):
            return column
        low_median_high[0, column], low_median_high[2, column] = ordered[0], ordered[n - 1]
        low_median_high[1, column] = ordered[(n - 1) // 2] / 2 + ordered[n // 2] / 2
    return -1


@kernel
def target_range(y: Floats) -> tuple[float, float]:
    return value_range(y)
