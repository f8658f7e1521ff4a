"""The best equation of a few terms for some rows."""

import math
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.problem import Problem
from pilot.fitting.threads import LONG_STEP, run_step
from pilot.kernels.compact import gram, stepwise
from pilot.kernels.compact.gram import FIRST_TERM, SLOPE, TARGET, Terms
from pilot.kernels.compact.level_sets import LEVEL_SET, rank_levels
from pilot.kernels.compact.stepwise import StepwiseState
from pilot.kernels.layout import LEVEL, Array, Floats
from pilot.kernels.machinery.lanes import WIDTH

_LEVEL_PRIOR = 2.0  # Rows of no effect that each level is given.
_MOST_SETS = 4  # Of levels, beyond the terms of an equation.
_SPARE_TERMS, _RUNNERS_UP = 3, 4


class Candidates(NamedTuple):
    terms: Terms
    costs: Floats

    def at(self, places: Array) -> "Candidates":
        terms = Terms(self.terms.column[places], self.terms.cut[places], self.terms.ranks)
        return Candidates(terms, self.costs[places])


class RegionEquation(NamedTuple):
    terms: Terms
    slopes: Floats
    intercept: float
    score: float  # The RSS plus the costs of the terms.
    shortlist: Candidates  # These terms, and those that parts of the rows might prefer.

    def values(self, problem: Problem, rows: Array) -> Floats:
        values = np.empty(len(rows))
        gram.evaluate(problem.table, rows, self.terms, self.slopes, self.intercept, values)
        return values

    def offsets(self, problem: Problem) -> Floats:
        """What the terms add for each level of each column."""
        offsets, first = np.zeros(len(self.terms.ranks)), problem.table.first_level
        for column, cut, slope in zip(*self.terms[:2], self.slopes, strict=True):
            if cut != SLOPE:
                levels = slice(first[column], first[column + 1])
                offsets[levels] += slope * (self.terms.ranks[levels] >= cut)
        return offsets


def fit_equation(
    problem: Problem, rows: Array, guess: RegionEquation | None = None
) -> RegionEquation:
    """Sets of levels come from the residuals of `guess`, and then from those of the first try."""
    if not problem.has_levels.any():
        return _choose(problem, rows, _numbers(problem))
    guess = guess or _choose(problem, rows, _numbers(problem))
    first = _choose(problem, rows, _with_level_sets(problem, rows, guess))
    second = _choose(problem, rows, _with_level_sets(problem, rows, first))
    return second if second.score <= first.score else first


def design_for(
    problem: Problem, rows: Array, candidates: Candidates, spare: int = 0
) -> tuple[Floats, Floats, StepwiseState]:
    """The design, with `spare` empty places or more; its centres; and memory to select from it."""
    used = FIRST_TERM + len(candidates.costs)
    size = _whole_vectors(used + spare)
    design, centres = np.empty((len(rows), size)), np.empty(size)
    arguments = problem.table, rows, candidates.terms, design, centres
    run_step(gram.fill_design, *arguments, is_long=design.size > LONG_STEP)
    cost, sign, scale, left, cross, slopes = np.zeros((6, size))
    cost[FIRST_TERM:used], sign[FIRST_TERM:used] = (
        candidates.costs,
        problem.signs[candidates.terms.column],
    )
    chosen, kept = np.zeros((2, size), np.int64)
    factor, ridge = np.empty((size, size)), problem.ridge
    return (
        design,
        centres,
        StepwiseState(cost, sign, scale, left, factor, cross, chosen, kept, slopes, ridge),
    )


def _whole_vectors(size: int) -> int:
    return math.ceil(size / WIDTH) * WIDTH


def _numbers(problem: Problem) -> Candidates:
    columns = np.flatnonzero(problem.may_slope & ~problem.has_levels)
    ranks = np.zeros(problem.table.first_level[-1], np.int64)
    terms = Terms(columns, np.full(len(columns), SLOPE), ranks)
    return Candidates(terms, np.full(len(columns), problem.term_cost))


def ranked_level_sets(
    problem: Problem, rows: Array, residual: Floats, offsets: Floats, most: int
) -> tuple[Array, Array]:
    """The ranks of all levels by their effect, and up to `most` cuts of each column's ranking."""
    table = problem.table
    most_levels, ranks = np.diff(table.first_level).max(), np.zeros(len(offsets), np.int64)
    memory = np.empty(most_levels, LEVEL), np.empty(most_levels, np.int64)
    sets = np.zeros((problem.has_levels.sum(), min(most, most_levels - 1)), LEVEL_SET)
    rank_levels(table, rows, residual, offsets, _LEVEL_PRIOR, memory, ranks, sets)
    return ranks, sets.ravel()


def _with_level_sets(problem: Problem, rows: Array, guess: RegionEquation) -> Candidates:
    (columns, cuts, _), costs = _numbers(problem)
    residual, offsets = (
        problem.table.target[rows] - guess.values(problem, rows),
        guess.offsets(problem),
    )
    ranks, sets = ranked_level_sets(problem, rows, residual, offsets, problem.limits.terms)
    set_costs = problem.term_cost + problem.levels_cost(sets["levels"])
    promise = np.where(problem.may_slope[sets["column"]], sets["gain"] - set_costs / 2, 0)
    best = np.argsort(-promise, kind="stable")[
        : min((promise > 0).sum(), _MOST_SETS + problem.limits.terms)
    ]
    terms = Terms(
        np.append(columns, sets["column"][best]), np.append(cuts, sets["cut"][best]), ranks
    )
    return Candidates(terms, np.append(costs, set_costs[best]))


def _choose(problem: Problem, rows: Array, candidates: Candidates) -> RegionEquation:
    design, centres, work = design_for(problem, rows, candidates)
    sums, most = np.zeros((len(centres),) * 2), min(problem.limits.terms, len(candidates.costs))
    run_step(gram.sum_products, design, np.arange(len(rows)), sums, is_long=design.size > LONG_STEP)
    # A constant column keeps the rounding error of its centre, which must not pass for spread.
    work.scale[:] = sums.diagonal() + 1e-16 * sums[0, 0] * centres**2
    score = stepwise.choose_terms(sums, work, most, _SPARE_TERMS, np.empty_like(work.kept))
    count = work.chosen[0]
    places, slopes = work.chosen[1 : count + 1].copy(), work.slopes[1 : count + 1].copy()
    intercept = centres[TARGET] - slopes @ centres[places]
    shortlist = candidates.at(_shortlist(sums, work, most, len(candidates.costs)))
    return RegionEquation(
        candidates.at(places - FIRST_TERM).terms, slopes, intercept, score, shortlist
    )


def _shortlist(sums: Floats, work: StepwiseState, most: int, available: int) -> Array:
    """The runners-up, then the teacher's favourites, whose slopes may cancel over all the rows."""
    length = _whole_vectors(FIRST_TERM + most + _RUNNERS_UP + 1) - FIRST_TERM - 1
    if available <= length:
        return np.arange(available)
    stepwise.add_runners_up(sums, work, min(work.chosen[0], most) + (length - most + 1) // 2)
    places = (work.chosen[1 : work.chosen[0] + 1] - FIRST_TERM).tolist()
    varying = np.flatnonzero((sums.diagonal() > 1e-12 * work.scale)[FIRST_TERM:])
    return np.array(list(dict.fromkeys(places + varying.tolist()))[:length], np.int64)
