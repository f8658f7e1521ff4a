"""A node's fitted pieces: value + slope (x - anchor) on each side.

Each anchor is a training value, so a column's offset never enters a product.
"""

from typing import Any

from pilot.kernels.layout import BLIN, LEFT, LIN, PCON, RIGHT, Record
from pilot.kernels.machinery.jit import inline, routine


@inline
def clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@inline
def piece(node: Record, side: Any, x: float) -> float:
    return node.value[side] + node.slope[side] * (x - node.anchor[side])


@inline
def _about_knot(side: Record, knot: float) -> tuple[float, float, float, float]:
    """With h = x - knot: Σh / Σh², Σhr / Σh², and the side's terms in the equation for blin."""
    h = side.first - knot + side.offset
    hh = side.xx + side.weight * h * h
    hr = side.xr + side.weight * h * side.mean
    share = side.weight / hh
    return share * h, hr / hh, share * side.xx, share * (side.xx * side.mean - h * side.xr)


@inline
def _fit_broken_line(node: Record, left: Record, right: Record) -> None:
    """The height at the knot averages the sides' own lines there, by their precision."""
    knot = left.last
    left_pull, left_slope, left_precision, left_height = _about_knot(left, knot)
    right_pull, right_slope, right_precision, right_height = _about_knot(right, knot)
    height = (left_height + right_height) / (left_precision + right_precision)
    node.threshold = node.anchor[LEFT] = node.anchor[RIGHT] = knot
    node.value[LEFT] = node.value[RIGHT] = node.mean + height
    node.slope[LEFT] = left_slope - height * left_pull
    node.slope[RIGHT] = right_slope - height * right_pull


@routine
def fit_pieces(node: Record, search: Record, categorical: bool) -> None:
    """Write the winning candidate's threshold and coefficients into a zeroed node."""
    left, right = search.left, search.right
    if not categorical:
        node.low, node.high = left.first, right.last
    if search.model == BLIN:
        _fit_broken_line(node, left, right)
        return
    for index in range(2):
        side = left if index == LEFT else right
        node.value[index] = node.mean + side.mean
        if search.model != PCON:
            node.anchor[index], node.slope[index] = side.first, side.xr / side.xx
            node.value[index] -= node.slope[index] * side.offset
    if search.model != LIN and not categorical:
        middle = left.last / 2 + right.first / 2
        node.threshold = middle if left.last <= middle < right.first else left.last
