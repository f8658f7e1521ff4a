"""The backward pass: undo what is worth least, until all pays its price and the limits hold."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.candidates import equations_of
from pilot.fitting.compact.least_squares import LeastSquares
from pilot.fitting.compact.problem import SLACK, Problem
from pilot.fitting.compact.terms import (
    BENDS,
    OPPOSITE,
    ROOT,
    Branch,
    Regressor,
    Shape,
    other_side,
    size_of,
    splits_of,
)
from pilot.kernels.layout import LEFT, RIGHT

# Two indices, a sign, and the term that is the first plus the sign times the second.
Pair = tuple[int, int, float, Regressor]


class Removal(NamedTuple):
    worth: float  # The rise in the objective, for each number that it saves.
    result: Callable[[], LeastSquares]


def prune(
    problem: Problem, fit: LeastSquares, budget: int, last_rent: float = 0.0
) -> tuple[LeastSquares, float]:
    """Also return the rent: the worth of the last numbers that only the budget forced out."""
    rent = 0.0
    while len(fit.terms) > 1:
        if len(splits_of(fit.terms)) >= problem.limits.leaves:
            fit = _least(list(_joins(problem, fit, np.inf))).result()
            continue
        drops = _drops(problem, fit)
        if too_long := _in_long_equations(problem, fit):
            # Two groups of levels that become one shorten it too.
            pairs = [pair for pair in _groups_to_join(fit.terms) if pair[0] in too_long]
            shortening = [*(drops[index] for index in too_long), *_merges(problem, fit, pairs)]
            fit = _least(shortening).result()
            continue
        level_ends = []
        for slope, bends in _sloped_curves(fit.terms):
            level_ends += [drops.pop(slope), _turned(problem, fit, slope, bends)]
        removals = [*drops.values(), *_merges(problem, fit, _pairs(fit.terms))]
        to_beat = min((removal.worth for removal in removals), default=np.inf)
        weakest = _least([*removals, *_joins(problem, fit, to_beat)])
        # A bend near a curve's end can stand in for its slope, so weak bends must go first.
        fits = size_of(fit.terms) <= budget
        if weakest.worth > (0 if fits else SLACK * last_rent):
            weakest = _least([weakest, *level_ends])
        if weakest.worth > 0 and fits:
            break
        rent = max(weakest.worth, 0.0) or rent
        fit = weakest.result()
    return fit, rent


def with_slopes(problem: Problem, terms: list[Regressor]) -> list[Regressor]:
    """Give each curve its slope again, so that the backward pass judges its bends beside it."""
    bent = {term.column for term in terms if term.shape in BENDS}
    slopes = [slope for slope in problem.slopes if slope.column in bent]
    return list(dict.fromkeys([*terms, *slopes]))


def _least(removals: list[Removal]) -> Removal:
    return min(removals, key=lambda removal: removal.worth)


def _drops(problem: Problem, fit: LeastSquares) -> dict[int, Removal]:
    """Each term on its own, by its index."""
    rises = (fit.coefficients**2 / fit.inverse.diagonal()).tolist()
    return {
        index: Removal((rise - problem.price(term)) / term.size, partial(fit.without, [index]))
        for index, (term, rise) in enumerate(zip(fit.terms, rises, strict=True))
        if index and not term.is_split
    }


def _joins(problem: Problem, fit: LeastSquares, to_beat: float) -> Iterator[Removal]:
    """Each split, with all that stands below it, unless it must be worth more than `to_beat`."""
    below = {term.branch: [index] for index, term in enumerate(fit.terms) if term.is_split}
    for index, term in enumerate(fit.terms):
        for depth in range(len(term.branch)):
            below[term.branch[:depth]].append(index)
    prices = list(map(problem.price, fit.terms))
    rises: dict[Branch, float] = defaultdict(float)
    for branch in sorted(below, key=len, reverse=True):
        indices = below[branch]
        terms = [fit.terms[index] for index in indices]
        price = sum(prices[index] for index in indices)
        size = size_of(terms)
        # The RSS rises by no less than it does without a part of these terms.
        rises[branch] = max(rises[*branch, LEFT], rises[*branch, RIGHT])
        if _is_additive(problem, terms):
            yield Removal(-np.inf, partial(fit.without, indices))
        elif (rises[branch] - price) / size <= to_beat:
            rises[branch] = fit.rise_without(np.array(indices))
            yield Removal((rises[branch] - price) / size, partial(fit.without, indices))


def _is_additive(problem: Problem, terms: list[Regressor]) -> bool:
    """Whether a split of the root, and the terms below it, belong in one curve or table."""
    split = terms[0]
    return (
        split.branch == ROOT
        and problem.limits.may_bend[split.column]
        and all(term.column == split.column for term in terms)
    )


def _merges(problem: Problem, fit: LeastSquares, pairs: Iterable[Pair]) -> Iterator[Removal]:
    for first, second, sign, term in pairs:
        difference = fit.coefficients[second] - sign * fit.coefficients[first]
        inverse = fit.inverse
        variance = inverse[first, first] + inverse[second, second]
        variance -= 2 * sign * inverse[first, second]
        saved = problem.price(fit.terms[first]) + problem.price(fit.terms[second])
        rise = difference**2 / max(variance, 1e-300) - saved + problem.price(term)
        yield Removal(rise, partial(fit.merged, first, second, sign, term))


def _sloped_curves(terms: list[Regressor]) -> Iterator[tuple[int, list[int]]]:
    """For each curve that has a slope and bends, their indices."""
    bends = defaultdict(list)
    for index, term in enumerate(terms):
        if term.shape in BENDS:
            bends[term.column].append(index)
    for index, term in enumerate(terms):
        if term.shape == Shape.SLOPE and term.branch == ROOT and term.column in bends:
            yield index, bends[term.column]


def _turned(problem: Problem, fit: LeastSquares, slope: int, bends: list[int]) -> Removal:
    """A curve without its slope, and with its bends facing the other way.

    Dropping the slope alone makes one end of a curve level. This makes the other end level.
    """
    curve = [slope, *bends]
    variance = max(fit.inverse[curve][:, curve].sum(), 1e-300)
    rise = fit.coefficients[curve].sum() ** 2 / variance - problem.price(fit.terms[slope])

    def result() -> LeastSquares:
        terms = list(fit.terms)
        for index in bends:
            terms[index] = terms[index]._replace(shape=OPPOSITE[terms[index].shape])
        del terms[slope]
        return problem.fit(terms)

    return Removal(rise, result)


def _groups_to_join(terms: list[Regressor]) -> Iterator[Pair]:
    tables = defaultdict(list)
    for index, term in enumerate(terms):
        if term.levels and not term.is_split:
            tables[term.branch, term.column].append(index)
    for indices in tables.values():
        for first, second in combinations(indices, 2):
            union = terms[first].levels | terms[second].levels
            yield first, second, 1.0, terms[first]._replace(levels=union)


def _pairs(terms: list[Regressor]) -> Iterator[Pair]:
    """Each two terms whose sum or difference is one term."""
    yield from _groups_to_join(terms)
    index_of = {term: index for index, term in enumerate(terms)}
    tables = {(term.branch, term.column) for term in terms if term.levels and not term.is_split}
    for index, term in enumerate(terms):
        if term.is_split or not term.branch:
            continue
        above = term.on(term.branch[:-1])
        beside = term.on(other_side(term.branch))
        # A group may only move to a branch that has no table of its column.
        if above in index_of and (beside.branch, term.column) not in tables:
            yield index_of[above], index, -1.0, beside
        if beside in index_of and (above.branch, term.column) not in tables:
            yield index_of[beside], index, 1.0, above


def _in_long_equations(problem: Problem, fit: LeastSquares) -> list[int]:
    """The indices of the terms in the first equation that has too many."""
    if len(fit.terms) <= problem.limits.terms:
        return []
    for branch, equation in equations_of(fit.terms).items():
        if len(equation) > problem.limits.terms:
            return [
                index
                for index, term in enumerate(fit.terms)
                if term.holds_on(branch) and term.on(ROOT) in equation
            ]
    return []
