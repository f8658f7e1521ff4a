"""The compact tree's kernels, against least squares."""

from itertools import combinations

import numpy as np
import pytest

from pilot.fitting.compact.problem import Limits, Problem
from pilot.fitting.compact.regions.equations import fit_equation
from pilot.fitting.compact.regions.splits import best_splits
from pilot.fitting.compact.regions.thresholds import round_between
from pilot.kernels.compact.gram import GramInput


def problem_of(X, y, weight, terms, signs=0):
    p = X.shape[1]
    allowed = np.ones(X.shape[1], bool)
    limits = Limits(80, 2, terms, 9, 5, 1, 0, allowed, allowed, np.zeros(p) + signs)
    table = GramInput(np.ascontiguousarray(X.T), y, weight, weight, np.zeros(p + 1, np.int64))
    return Problem(
        table, np.arange(p), np.zeros(p, int), ~allowed, limits, 1e-12, y, np.ones(len(y)), 0
    )


def least_squares(X, y, weight):
    design = np.sqrt(weight)[:, None] * np.column_stack([np.ones(len(y)), X])
    solution, rss = np.linalg.lstsq(design, np.sqrt(weight) * y)[:2]
    return rss[0], solution


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("signs", [0, 1])
def test_the_terms_are_nearly_the_best_subset_and_their_slopes_exact(seed, signs):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(203, 7)) + rng.normal(size=(203, 1))
    weight = rng.uniform(0.2, 3, 203)
    y = X @ rng.normal(size=7) + rng.normal(size=203)
    equation = fit_equation(problem_of(X, y, weight, 3, signs), np.arange(203))
    rss, solution = least_squares(X[:, equation.terms.column], y, weight)
    np.testing.assert_allclose(
        [equation.score, equation.intercept, *equation.slopes], [rss, *solution]
    )
    fits = [
        least_squares(X[:, subset], y, weight)
        for k in range(4)
        for subset in combinations(range(7), k)
    ]
    assert rss <= 1.03 * min(error for error, slopes in fits if (signs * slopes[1:] >= 0).all())
    assert (signs * equation.slopes >= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_splits_gain_is_that_of_two_regressions(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 9, (401, 3)).astype(float)
    weight = rng.uniform(0.5, 2, 401)
    y = X[:, 0] * X[:, 1] + rng.normal(size=401)
    problem = problem_of(X, y, weight, 3)
    rows = np.arange(401)
    whole = least_squares(X, y, weight)[0]

    def gain(right):
        designs = [X[side][:, np.ptp(X[side], axis=0) > 0] for side in (right, ~right)]
        pairs = zip(designs, (right, ~right), strict=True)
        return whole - sum(
            least_squares(design, y[side], weight[side])[0] for design, side in pairs
        )

    found = best_splits(problem, rows, fit_equation(problem, rows), 3)
    assert len(found) == 3
    for promised, split in found:
        assert promised == pytest.approx(gain(split.goes_right(X.T, rows)))
        assert promised == pytest.approx(max(gain(X[:, split.column] > cut) for cut in range(8)))


@pytest.mark.parametrize(
    "low, high, are_whole, expected",
    [
        (1943, 2120, True, 2000),
        (12, 13, True, 12),
        (12, 13, False, 12.5),
        (47.5431, 47.5562, False, 47.55),
        (-0.31, 0.2, False, 0),
        (1.0, 1.0 + 2e-16, False, 1),
    ],
)
def test_thresholds_are_round(low, high, are_whole, expected):
    assert round_between(low, high, are_whole) == expected
