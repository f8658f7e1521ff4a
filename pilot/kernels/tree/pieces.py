"""The coefficients of the node models (section 2.2), and the two truncations (section 2.4).

Every model is stored as a piece on each side of its threshold: value + slope (x - anchor). Each
anchor is a training value of x, so a column that lies far from 0 loses no digits.
"""

from typing import Any

from pilot.kernels.layout import BLIN, LEFT, LIN, PCON, RIGHT, Struct
from pilot.kernels.machinery.jit import inline, routine


@inline
def clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@inline
def truncate_prediction(total: float, limit: float) -> float:
    """The first truncation: a running sum stays within ±3B, where B is half the range of y."""
    return clip(total, -limit, limit)


@inline
def truncate_feature(node: Struct, x: float) -> float:
    """The second truncation: a node clips its feature to the range that it saw in training."""
    return clip(x, node.low, node.high)


@inline
def piece(node: Struct, side: Any, x: float) -> float:
    return node.value[side] + node.slope[side] * (x - node.anchor[side])


@inline
def _about_knot(side: Struct, knot: float) -> tuple[float, float, float, float]:
    """One side's terms in the least-squares equations of blin. With h = x - knot, they are:

    - Σh / Σh², by which its slope falls as the height at the knot rises;
    - Σhr / Σh², its slope if that height is 0;
    - the precision of its own line's height at the knot;
    - that height, times its precision.
    """
    h = side.first - knot + side.offset
    hh = side.xx + side.weight * h * h
    hr = side.xr + side.weight * h * side.mean
    share = side.weight / hh
    return share * h, hr / hh, share * side.xx, share * (side.xx * side.mean - h * side.xr)


@inline
def _fit_broken_line(node: Struct, left: Struct, right: Struct) -> None:
    """Fit blin. Its height at the knot averages those of the sides' own lines, by precision."""
    knot = left.last
    left_pull, left_slope, left_precision, left_height = _about_knot(left, knot)
    right_pull, right_slope, right_precision, right_height = _about_knot(right, knot)
    height = (left_height + right_height) / (left_precision + right_precision)
    node.threshold = node.anchor[LEFT] = node.anchor[RIGHT] = knot
    node.value[LEFT] = node.value[RIGHT] = node.mean + height
    node.slope[LEFT] = left_slope - height * left_pull
    node.slope[RIGHT] = right_slope - height * right_pull


@routine
def fit_pieces(node: Struct, search: Struct, categorical: bool) -> None:
    """Write the winning candidate's threshold and coefficients into a zeroed node."""
    left = search.left
    right = search.right
    if not categorical:
        node.low = left.first
        node.high = right.last
    if search.model == BLIN:
        _fit_broken_line(node, left, right)
        return
    for index in range(2):
        side = left if index == LEFT else right
        node.value[index] = node.mean + side.mean
        if search.model != PCON:
            node.anchor[index] = side.first
            node.slope[index] = side.xr / side.xx
            node.value[index] -= node.slope[index] * side.offset
    if search.model != LIN and not categorical:
        middle = left.last / 2 + right.first / 2
        node.threshold = middle if left.last <= middle < right.first else left.last
