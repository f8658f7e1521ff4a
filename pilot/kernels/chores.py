"""Short steps before and after growth. NumPy's cost for each call would weigh on a small fit."""

from pilot.kernels.jit import inline, kernel
from pilot.kernels.layout import Array, Floats
from pilot.kernels.ordering import value_range

# Within these, no square or slope overflows or vanishes.
LARGEST, SMALLEST_RANGE = 1e100, 1e-100


@inline
def _is_extreme(low: float, high: float) -> bool:
    too_close = low < high and high / 2 - low / 2 < SMALLEST_RANGE / 2
    return low < -LARGEST or high > LARGEST or too_close


@kernel
def describe_columns(values: Floats, low_median_high: Floats) -> int:
    """Fill in three figures for each sorted column. Return the first extreme column, or -1."""
    n = values.shape[1]
    for column in range(len(values)):
        own = values[column]
        if _is_extreme(own[0], own[n - 1]):
            return column
        low_median_high[0, column], low_median_high[2, column] = own[0], own[n - 1]
        low_median_high[1, column] = own[(n - 1) // 2] / 2 + own[n // 2] / 2
    return -1


@kernel
def describe_target(y: Floats) -> tuple[float, float, bool]:
    """The lowest and the highest of finite values, and whether they are extreme."""
    low, high = value_range(y)
    return low, high, _is_extreme(low, high)


@kernel
def start_rows(y: Floats, centre: float, unit: float, target: Floats, fitted: Floats) -> None:
    for row in range(len(y)):
        target[row], fitted[row] = (y[row] - centre) / unit, 0.0


@kernel
def scale_nodes(nodes: Array, factor: float) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        for side in range(2):
            node.value[side] *= factor
            node.slope[side] *= factor
        node.mean *= factor
        node.rss *= factor * factor
        node.gain *= factor * factor


@kernel
def name_features(nodes: Array, owners: Array) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        node.feature = owners[node.column] if node.column >= 0 else -1
