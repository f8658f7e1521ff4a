"""The compact tree's moves, against a plain version that fits every candidate by least squares."""

from itertools import combinations

import numpy as np
import pytest

from pilot.fitting.compact import forward
from pilot.fitting.compact.backward import prune
from pilot.fitting.compact.grid import roundest
from pilot.fitting.compact.problem import Limits, Problem
from pilot.fitting.compact.splits import best_splits
from pilot.fitting.compact.terms import CONSTANT, ROOT, Regressor, Shape, size_of
from pilot.fitting.compact.thresholds import move_thresholds

ROWS = 400
CATEGORY = 3
SPLIT = Regressor(ROOT, Shape.STEP, 0, 0.5, is_split=True)
BRANCHES = [ROOT, (0,), (1,)]


def random_problem(seed, bends=True):
    rng = np.random.default_rng(seed)
    x = np.vstack([rng.random((3, ROWS)), rng.integers(0, 5, ROWS)])
    x[2] = 100 + x[2] + x[1]  # Correlated with another, and far from 0.
    effects = [np.sin(5 * x[0]), x[1] > 0.7, (x[0] > 0.5) * x[1], x[2], x[3] % 2]
    target = rng.normal(size=5) @ effects + rng.normal(0, 0.3, ROWS)
    allowed = np.ones(4, bool)
    limits = Limits(
        80, 80, np.inf, 9, 20, 1, 0.8, True, allowed, allowed, allowed & bends, 0 * allowed
    )
    weight = rng.uniform(0.5, 2, ROWS)
    return Problem(
        x, np.array([0, 0, 0, 5]), target - target.mean(), weight, np.ones(ROWS), limits, 0.1
    )


def column_of(term, terms, x):
    own = x[term.column]
    values = {
        Shape.CONSTANT: np.ones(ROWS),
        Shape.SLOPE: own - term.knot,
        Shape.GROUP: np.isin(own, list(term.levels)),
        Shape.STEP: own > term.knot,
        Shape.UPPER_BEND: (own - term.knot).clip(min=0),
        Shape.LOWER_BEND: (own - term.knot).clip(max=0),
    }[term.shape]
    if not term.branch:
        return 1.0 * values
    split = next(t for t in terms if t.is_split and t.branch == term.branch[:-1])
    return 1.0 * values * (column_of(split, terms, x) == term.branch[-1])


def residual(problem, terms):
    root = np.sqrt(problem.weight)
    design = np.transpose([root * column_of(term, terms, problem.columns) for term in terms])
    return root * problem.target - design @ np.linalg.lstsq(design, root * problem.target)[0]


def rss(problem, terms):
    return np.sum(residual(problem, terms) ** 2)


def plain_candidates(problem, terms):
    """As docs/compact-search.md lists them."""
    x = problem.columns
    weighted = np.sqrt(problem.weight) * residual(problem, terms)
    for branch in BRANCHES:
        yield from (Regressor(branch, Shape.SLOPE, k, problem.grid.centres[k]) for k in range(3))
        inside = column_of(CONSTANT.on(branch), terms, x) > 0
        codes = x[CATEGORY][inside].astype(int)
        means = np.bincount(codes, weighted[inside]) / np.bincount(codes, problem.weight[inside])
        groups = [term.levels for term in terms if term.levels and term.branch == branch]
        for group in [*groups, set(range(5)).difference(*groups)]:
            ranked = sorted(group, key=means.__getitem__)
            for cut in range(1, len(ranked)):
                yield Regressor(branch, Shape.GROUP, CATEGORY, levels=frozenset(ranked[:cut]))
    for column in range(3):
        bends = {t.shape for t in terms if t.column == column and t.shape > Shape.STEP}
        for knot in np.unique(problem.grid.knots[column]):
            if 20 <= np.sum(x[column] > knot) <= ROWS - 20:
                for shape in Shape.STEP, *(bends or (Shape.UPPER_BEND, Shape.LOWER_BEND)):
                    yield Regressor(ROOT, shape, column, knot)


@pytest.mark.parametrize("seed", range(4))
def test_the_forward_pass_takes_the_best_term_each_time(seed):
    problem = random_problem(seed)
    ours = forward.ForwardPass(problem, [CONSTANT, SPLIT], 40)
    for _ in range(7):
        before = rss(problem, ours.terms)

        def worth(term, before=before):
            gain = before - rss(problem, [*ours.terms, term])
            return (gain - 0.7 * problem.price(term)) / term.size

        best = max(map(worth, plain_candidates(problem, ours.terms)))
        addition = ours.best()
        assert addition.worth == pytest.approx(best, rel=1e-6)
        assert worth(addition.term) == pytest.approx(best, rel=1e-6)
        ours.add(addition)


def plain_removals(terms):
    for term in terms[1:]:
        yield [t for t in terms if t != term and not (term.is_split and t.branch)]
    for one, other in combinations(terms[1:], 2):
        rest = [term for term in terms if term not in (one, other)]
        if one.levels and one._replace(levels=other.levels) == other:
            yield [*rest, one._replace(levels=one.levels | other.levels)]
        elif one.on(ROOT) == other.on(ROOT):
            (third,) = set(BRANCHES) - {one.branch, other.branch}
            if not (one.levels and any(t.levels and t.branch == third for t in terms)):
                yield [*rest, one.on(third)]


@pytest.mark.parametrize("seed", range(4))
def test_the_backward_pass_undoes_what_is_worth_least_each_time(seed):
    problem = random_problem(seed, bends=False)
    problem = Problem(**{**vars(problem), "noise": 1e-9})
    terms = forward.add_terms(problem, [CONSTANT, SPLIT], 15, rent=0)

    def objective(terms):
        return rss(problem, terms) + sum(map(problem.price, terms))

    while len(terms) > 1:

        def worth(smaller, terms=terms):
            return (objective(smaller) - objective(terms)) / (size_of(terms) - size_of(smaller))

        expected = min(plain_removals(terms), key=worth)
        fit, rent = prune(problem, problem.fit(terms), size_of(terms) - 1)
        assert fit.rss == pytest.approx(rss(problem, expected))
        assert rent == pytest.approx(worth(expected), rel=1e-4, abs=1e-7)
        terms = fit.terms


def test_the_best_split_is_that_of_separate_regressions_and_moves_to_the_true_threshold():
    problem = random_problem(0, bends=False)
    x = problem.columns
    problem.target[:] = np.where(x[0] > 0.57, 3 * x[1] + 4 * x[2] - 400, -3 * x[1])
    slopes = [Regressor(ROOT, Shape.SLOPE, k, problem.grid.centres[k]) for k in range(3)]

    def with_equations(split):
        return [CONSTANT, *slopes, split, *(slope.on((1,)) for slope in slopes)]

    cuts = [
        Regressor(ROOT, Shape.STEP, column, knot, is_split=True)
        for column in range(3)
        for knot in problem.grid.knots[column]
    ]
    expected = min(cuts, key=lambda split: rss(problem, with_equations(split)))
    assert best_splits(problem, problem.fit([CONSTANT, *slopes]), rent=0) == [expected]
    moved = move_thresholds(problem, problem.fit(with_equations(expected)))
    assert rss(problem, moved) < 1e-12 < rss(problem, with_equations(expected))


@pytest.mark.parametrize(
    "low, high, expected",
    [
        (0.27, 0.34, 0.3),
        (3, 4, 3),
        (1940, 2130, 2000),
        (-0.2, 0.1, 0),
        (1e9 + 0.21, 1e9 + 0.27, 1e9 + 0.25),
    ],
)
def test_a_threshold_is_the_roundest_number_that_divides_the_rows_alike(low, high, expected):
    assert roundest(low, high) == expected
