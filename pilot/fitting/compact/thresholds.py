"""Move each split and step to its best place among the rows, while the coefficients stay."""

import numpy as np

from pilot.fitting.compact.grid import roundest
from pilot.fitting.compact.least_squares import LeastSquares
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.terms import Branch, Regressor, Shape, predict, rows_by_branch
from pilot.kernels.layout import LEFT, RIGHT, Array, Floats

_ROUNDING = 0.5  # In noise variances, what a rounder threshold may cost.


def move_thresholds(
    problem: Problem, fit: LeastSquares, only_if_clear: bool = False
) -> list[Regressor]:
    """The terms, with their thresholds moved from the top down.

    With `only_if_clear`, a move that takes rows to the other side must gain its term's price.
    """
    terms = list(fit.terms)
    columns = problem.columns
    residual = problem.target - predict(terms, fit.coefficients, columns)
    reached = rows_by_branch(terms, columns, np.arange(len(residual)))
    for index in sorted(range(len(terms)), key=lambda index: terms[index].branch):
        term = terms[index]
        if not (term.is_split or term.shape == Shape.STEP):
            continue
        rows = reached[term.branch]
        values = columns[term.column][rows]
        jump = np.full(len(rows), fit.coefficients[index])
        if term.is_split:
            jump += _added_below(problem, terms, fit.coefficients, (*term.branch, RIGHT), rows)
            jump -= _added_below(problem, terms, fit.coefficients, (*term.branch, LEFT), rows)
        on_the_left = residual[rows] + term.of(values) * jump
        # What each row's squared error is higher on the left than on the right.
        regret = problem.weight[rows] * jump * (2 * on_the_left - jump)
        move = _moved_levels if term.levels else _moved_threshold
        moved = move(problem, term, values, regret, problem.real[rows])
        gain = regret @ (moved.of(values) - term.of(values))
        if only_if_clear and gain < problem.price(term):
            moved = term if term.levels else _rounded(term, values)
        if moved == term:
            continue
        terms[index] = moved
        now_reached = rows_by_branch(terms, columns, rows, term.branch)
        if min(problem.real[part].sum() for part in now_reached.values()) < problem.limits.min_leaf:
            terms[index] = term
            continue
        reached |= now_reached
        residual[rows] = on_the_left - terms[index].of(values) * jump
    return terms


def _rounded(term: Regressor, values: Floats) -> Regressor:
    """With the roundest threshold that divides the rows in the same way."""
    is_above = values > term.knot
    return term._replace(
        knot=roundest(float(values[~is_above].max()), float(values[is_above].min()))
    )


def _added_below(
    problem: Problem, terms: list[Regressor], coefficients: Floats, top: Branch, rows: Array
) -> Floats:
    """What the terms from a branch down would add for some rows, if those were sent there."""
    reached = rows_by_branch(terms, problem.columns, rows, top)
    added = np.zeros(len(problem.target))
    for term, coefficient in zip(terms, coefficients.tolist(), strict=True):
        if term.branch in reached:
            part = reached[term.branch]
            added[part] += coefficient * term.of(problem.columns[term.column][part])
    return added[rows]


def _moved_levels(
    problem: Problem, term: Regressor, codes: Floats, regret: Floats, real: Floats
) -> Regressor:
    """Each level goes to the side on which it does clearly better."""
    by_level = np.bincount(codes.astype(np.intp), regret)
    clear = _ROUNDING * problem.noise
    entering = frozenset(np.flatnonzero(by_level > clear).tolist())
    leaving = frozenset(np.flatnonzero(by_level < -clear).tolist())
    return term._replace(levels=(term.levels | entering) - leaving or term.levels)


def _moved_threshold(
    problem: Problem, term: Regressor, values: Floats, regret: Floats, real: Floats
) -> Regressor:
    """The roundest threshold that is about as good as the best."""
    order = np.argsort(values)
    ordered = values[order]
    below = np.cumsum(real[order])
    fewest = np.minimum(below, below[-1] - below)[:-1]
    cuts = np.flatnonzero((np.diff(ordered) > 0) & (fewest >= problem.limits.min_leaf))
    if not len(cuts):
        return term
    losses = np.cumsum(regret[order])[cuts]
    best = int(losses.argmin())
    worse = np.flatnonzero(losses > losses[best] + _ROUNDING * problem.noise)
    first = cuts[worse[worse < best].max(initial=-1) + 1]
    last = cuts[worse[worse > best].min(initial=len(cuts)) - 1]
    return term._replace(knot=roundest(float(ordered[first]), float(ordered[last + 1])))
