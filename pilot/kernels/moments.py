"""Sums over a stretch of sorted rows, and the gains that follow from them.

x enters as its distance u from the stretch's own first value. Every sum of u or u² then has only
positive terms, and no side is ever found as a total less the other side. So neither a huge offset
nor a far outlier cancels digits.
"""

from typing import NamedTuple

from pilot.kernels.jit import inline
from pilot.kernels.lanes import Lanes, load, spread, store, where
from pilot.kernels.layout import Floats

SLOTS = 8  # Vectors that one `Moments` takes in memory.
_TINY = 1e-290  # Stands for 0 in a divisor whose dividend is then 0 too.
_RESOLUTION = 1e-14  # Of a difference of two sums, relative to them.


class Moments(NamedTuple):
    """Weighted sums of 1, u, u², r and ur, with u = x - first and r the residual."""

    first: Lanes
    last: Lanes
    distinct: Lanes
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
    """No rows: a weightless copy of the row at x, which must be the next to be added."""
    zero = spread(0.0)
    return Moments(x, x, spread(1.0), spread(_TINY), zero, zero, zero, zero)


@inline
def append(sums: Moments, x: Lanes, r: Lanes, w: Lanes) -> Moments:
    """Add a row on the right."""
    u = x - sums.first
    wu = w * u
    return Moments(
        sums.first,
        x,
        sums.distinct + where(sums.last < x, 1.0, 0.0),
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
        sums.last,
        sums.distinct + where(x < sums.first, 1.0, 0.0),
        sums.weight + w,
        u,
        sums.uu + gap * (sums.u + u),
        sums.r + w * r,
        sums.ur + gap * sums.r,
    )


@inline
def join(left: Moments, right: Moments) -> Moments:
    """Merge two neighbouring stretches."""
    moved = prepend(right, left.first, spread(0.0), spread(0.0))
    return Moments(
        left.first,
        right.last,
        left.distinct + right.distinct - where(left.last < right.first, 0.0, 1.0),
        left.weight + right.weight,
        left.u + moved.u,
        left.uu + moved.uu,
        left.r + right.r,
        left.ur + moved.ur,
    )


@inline
def fit_line(sums: Moments) -> Line:
    """The slope is C / V, where C and V are the centred sums of xr and x²."""
    share = 1.0 / sums.weight
    offset = sums.u * share
    xx = sums.uu - sums.u * offset
    floor = sums.uu * _RESOLUTION + _TINY
    xx = where(floor < xx, xx, floor)
    xr = sums.ur - sums.r * offset
    return Line(offset, sums.r * share, xx, xr, xr / xx)


@inline
def line_gain(sums: Moments) -> Lanes:
    """The squares that a stretch's own line removes: S² / n + C² / V."""
    line = fit_line(sums)
    return sums.r * line.mean + line.xr * line.slope


@inline
def step_gain(left: Moments, right: Moments) -> Lanes:
    """The gain of pcon: S² / n on each side."""
    return left.r * left.r / left.weight + right.r * right.r / right.weight


@inline
def continuity_cost(left: Moments, right: Moments) -> Lanes:
    """What blin gains less than plin, for a knot k at the last value on the left.

    blin is plin under one linear constraint, that the two lines meet at k. That costs
    jump² / variance, where the variance of the jump sums 1 / n + (k - mean x)² / V over the sides.
    """
    a, b = fit_line(left), fit_line(right)
    to_left = left.last - left.first - a.offset
    to_right = left.last - right.first - b.offset
    jump = a.mean + a.slope * to_left - b.mean - b.slope * to_right
    leverage = to_left * to_left / a.xx + to_right * to_right / b.xx
    return jump * jump / (1.0 / left.weight + 1.0 / right.weight + leverage)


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
        load(memory, slot + 6),
        load(memory, slot + 7),
    )
