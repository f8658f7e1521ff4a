"""Sums over a stretch of sorted rows, and the gain of each node model that follows from them.

These sums are the entries of the Gram and moment matrices that the paper's Algorithm 2 updates. A
model's gain is the RSS of con less its own RSS.

x enters as its distance u from the stretch's own first value. Every sum of u or u² then has only
positive terms, and no side is ever found as a total less the other side. So neither a huge offset
nor a far outlier cancels digits.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Floats
from pilot.kernels.machinery.jit import inline
from pilot.kernels.machinery.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    gather,
    load,
    square_root,
    store,
    where,
)

SLOTS = 6  # Vectors that one `Moments` takes in memory.
# These stand for 0 in divisors. They are far below any real sum, and their product is a float.
_NO_WEIGHT = 1e-50
_NO_SPREAD = 1e-230
_CLEAR_SPREAD = 1e-200  # Adding _NO_SPREAD to a larger sum changes none of its digits.
_RESOLUTION = 1e-14  # A difference below this share of its two sums is rounding error.
_SAFETY = 0.99  # Lowers a bound, because a square root magnifies the rounding error near 0.


class Moments(NamedTuple):
    """Weighted sums of 1, u, u², r and ur, with u = x - first and r the residual."""

    first: Lanes
    weight: Lanes
    u: Lanes
    uu: Lanes
    r: Lanes
    ur: Lanes


class Line(NamedTuple):
    """A stretch's least-squares line, from the means of u and r and their centred sums."""

    offset: Lanes
    mean: Lanes
    xx: Lanes
    xr: Lanes
    slope: Lanes


@inline
def empty_at(x: Lanes) -> Moments:
    """The moments of no rows. x must be that of the next row to be added."""
    zero = broadcast(0.0)
    return Moments(x, broadcast(_NO_WEIGHT), zero, zero, zero, zero)


@inline
def append(sums: Moments, x: Lanes, r: Lanes, w: Lanes) -> Moments:
    """Add a row on the right."""
    u = x - sums.first
    wu = w * u
    return Moments(
        sums.first,
        sums.weight + w,
        sums.u + wu,
        sums.uu + wu * u,
        sums.r + w * r,
        sums.ur + wu * r,
    )


@inline
def prepend(sums: Moments, x: Lanes, r: Lanes, w: Lanes) -> Moments:
    """Add a row on the left. Each u grows by the gap d, so Σu² grows by d (Σu + Σ(u + d))."""
    gap = sums.first - x
    u = sums.u + gap * sums.weight
    return Moments(
        x,
        sums.weight + w,
        u,
        sums.uu + gap * (sums.u + u),
        sums.r + w * r,
        sums.ur + gap * sums.r,
    )


@inline
def join(left: Moments, right: Moments) -> Moments:
    """Merge two neighbouring stretches."""
    gap = right.first - left.first
    u = right.u + gap * right.weight
    return Moments(
        left.first,
        left.weight + right.weight,
        left.u + u,
        left.uu + right.uu + gap * (right.u + u),
        left.r + right.r,
        left.ur + right.ur + gap * right.r,
    )


@inline
def fit_line(sums: Moments) -> Line:
    """The slope is C / V, where C and V are the centred sums of xr and x²."""
    share = 1.0 / sums.weight
    offset = sums.u * share
    xx = sums.uu - sums.u * offset
    floor = sums.uu * _RESOLUTION + _NO_SPREAD
    xx = where(floor < xx, xx, floor)
    xr = sums.ur - sums.r * offset
    return Line(offset, sums.r * share, xx, xr, xr / xx)


@inline
def line_gain(sums: Moments) -> Lanes:
    """The gain of lin, and of each side of plin: S² / n + C² / V, computed with one division.

    S is the sum of the residuals. C and V are as in `fit_line`.
    """
    n_uu = sums.weight * sums.uu
    n_xx = n_uu - sums.u * sums.u
    floor = n_uu * _RESOLUTION + _NO_SPREAD
    n_xx = where(floor < n_xx, n_xx, floor)
    n_xr = sums.weight * sums.ur - sums.u * sums.r
    return (sums.r * sums.r * n_xx + n_xr * n_xr) / (sums.weight * n_xx)


@inline
def step_gain(left: Moments, right: Moments) -> Lanes:
    """The gain of pcon: S² / n on each side."""
    return left.r * left.r / left.weight + right.r * right.r / right.weight


@inline
def continuity_cost(left: Moments, right: Moments, knot: Lanes) -> Lanes:
    """What blin gains less than plin, for a knot k at the last value on the left.

    blin is plin under one linear constraint, that the two lines meet at k. That costs
    jump² / variance, where the variance of the jump sums 1 / n + (k - mean x)² / V over the sides.
    """
    a = fit_line(left)
    b = fit_line(right)
    to_left = knot - left.first - a.offset
    to_right = knot - right.first - b.offset
    jump = a.mean + a.slope * to_left - b.mean - b.slope * to_right
    leverage = to_left * to_left / a.xx + to_right * to_right / b.xx
    return jump * jump / (1.0 / left.weight + 1.0 / right.weight + leverage)


@inline
def _squares_of_line(sums: Moments, height: Lanes, slope: Lanes) -> Lanes:
    """Σ (height + slope u)²."""
    return height * (height * sums.weight + 2.0 * slope * sums.u) + slope * slope * sums.uu


@inline
def least_rss(before: Moments, block: Moments, after: Moments, squares: Lanes) -> Lanes:
    """A lower bound on what a block's rows add to the RSS of plin, wherever the block is cut.

    `squares` is the block's Σ r². Each of its rows joins the line before it or the line after it.
    If those lines stayed put, the rows would add at least (√E - √Q)². E is their sum of squares
    about the middle of the two lines, and Q that of half the lines' distance. A line can move to
    meet rows of weight W and leverage at most h, but that saves no more than a factor of 1 + W h.
    """
    a = fit_line(before)
    b = fit_line(after)
    from_a = block.first - before.first - a.offset
    from_b = block.first - after.first - b.offset
    height_a = a.mean + a.slope * from_a
    height_b = b.mean + b.slope * from_b
    height = 0.5 * (height_a + height_b)
    slope = 0.5 * (a.slope + b.slope)
    e = (
        squares
        - 2.0 * (height * block.r + slope * block.ur)
        + _squares_of_line(block, height, slope)
    )
    q = _squares_of_line(block, height_a - height, a.slope - slope)
    farthest = after.first - before.first - a.offset
    leverage_a = 1.0 / before.weight + farthest * farthest / a.xx
    leverage_b = 1.0 / after.weight + from_b * from_b / b.xx
    leverage = where(leverage_a < leverage_b, leverage_b, leverage_a)
    least = _SAFETY * (e + q - 2.0 * square_root(e * q)) / (1.0 + block.weight * leverage)
    have_spread = (a.xx > _CLEAR_SPREAD) & (b.xx > _CLEAR_SPREAD)
    return where(have_spread & (least > 0.0) & (least < np.inf), least, 0.0)


@inline
def save(memory: Floats, slot: int, sums: Moments) -> None:
    for field in range(SLOTS):
        store(memory, slot + field, sums[field])


@inline
def restore(memory: Floats, slot: int) -> Moments:
    return Moments(
        load(memory, slot),
        load(memory, slot + 1),
        load(memory, slot + 2),
        load(memory, slot + 3),
        load(memory, slot + 4),
        load(memory, slot + 5),
    )


@inline
def restore_each(memory: Floats, places: tuple[int, int, int, int], slot: int) -> Moments:
    """Like `restore`, but each lane comes from its own place."""
    return Moments(
        gather(memory, places, slot * WIDTH),
        gather(memory, places, (slot + 1) * WIDTH),
        gather(memory, places, (slot + 2) * WIDTH),
        gather(memory, places, (slot + 3) * WIDTH),
        gather(memory, places, (slot + 4) * WIDTH),
        gather(memory, places, (slot + 5) * WIDTH),
    )
