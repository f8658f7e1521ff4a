"""The bound that spares a block its search, against least squares at every cut."""

import numba
import numpy as np
import pytest

from pilot.kernels.machinery.lanes import broadcast, lane
from pilot.kernels.tree.moments import append, empty_at, least_rss


@numba.njit
def sums_of(x, r, w):
    sums = empty_at(broadcast(x[0]))
    for row in range(len(x)):
        sums = append(sums, broadcast(x[row]), broadcast(r[row]), broadcast(w[row]))
    return sums


@numba.njit(error_model="numpy")
def bound(x, r, w, a, b):
    before = sums_of(x[:a], r[:a], w[:a])
    after = sums_of(x[b:], r[b:], w[b:])
    squares = broadcast((w[a:b] * r[a:b] * r[a:b]).sum())
    return lane(least_rss(before, sums_of(x[a:b], r[a:b], w[a:b]), after, squares), 0)


def rss(x, r, w):
    u = x - np.average(x, weights=w)
    design = np.sqrt(w)[:, None] * np.column_stack([np.ones(len(x)), u / (np.abs(u).max() or 1)])
    target = np.sqrt(w) * r
    return np.sum((target - design @ np.linalg.lstsq(design, target)[0]) ** 2)


def least_added(x, r, w, a, b):
    def both(stop, start):
        return rss(x[:stop], r[:stop], w[:stop]) + rss(x[start:], r[start:], w[start:])

    return min(both(cut, cut) for cut in range(a, b + 1)) - both(a, b)


COLUMNS = {
    "even": lambda rng, n: rng.random(n),
    "ties": lambda rng, n: rng.integers(0, 4, n) * 1.0,
    "heavy tails": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "far from 0": lambda rng, n: 1e9 + rng.random(n),
    "huge": lambda rng, n: 1e99 * rng.random(n),
}


@pytest.mark.parametrize("draw", COLUMNS.values(), ids=COLUMNS)
def test_no_cut_adds_less_than_the_bound(draw):
    rng = np.random.default_rng(0)
    for _ in range(100):
        a, after = rng.integers(2, 200, 2)
        b = a + 8
        n = a + 8 + after
        x = np.sort(draw(rng, n))
        w = rng.lognormal(0, rng.choice([0, 2]), n)
        r = rng.choice([0, 0.1, 1]) * rng.normal(size=n) + rng.choice([0, 1], 2) @ [
            np.arange(n) > rng.integers(a, b),
            (np.arange(n) >= a) & (np.arange(n) < b),  # The lines gain most by moving to this.
        ]
        assert 0 <= bound(x, r, w, a, b) <= least_added(x, r, w, a, b) + 1e-10 * (w @ r**2) + 1e-20


def test_it_is_tight_in_noise():
    rng = np.random.default_rng(0)
    case = np.sort(rng.random(10_000)), rng.normal(size=10_000), np.ones(10_000), 5000, 5048
    assert bound(*case) > 0.85 * least_added(*case)
