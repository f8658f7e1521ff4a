"""The search for a compact tree: forward and backward passes, until the objective stops falling.

docs/compact-search.md defines the objective and the passes.
"""

import math

from pilot.fitting.compact.backward import prune, with_slopes
from pilot.fitting.compact.forward import add_terms
from pilot.fitting.compact.least_squares import LeastSquares
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.splits import best_splits, with_own_equations, with_twins_lifted
from pilot.fitting.compact.terms import CONSTANT, Regressor, size_of, splits_of
from pilot.fitting.compact.thresholds import move_thresholds
from pilot.fitting.progress import Progress

_ROUNDS = 24
_PROGRESS = 0.005  # A round that lowers the objective by a smaller share is the last.
_OVERSHOOT = 1.6  # The forward pass goes up to this multiple of the budget.
_FIRST_BUDGET = 10
_GROWTH = 1.4  # Of the budget, from round to round.
_CLEARLY_BETTER = 0.05  # A share of the error on new rows.
_STAGE = "Rounds of the search"


def search(problem: Problem, report_progress: Progress) -> LeastSquares:
    """Without bends, the budget starts small, so that the first splits compete with weak terms.

    With bends it starts whole, so that curves come before exceptions. Where the truth is a tree of
    equations, curves mislead that start, and so the straight tree is tried as a second one.
    """
    limits = problem.limits
    if not limits.may_bend.any():
        return improve(problem, [CONSTANT], _FIRST_BUDGET, report_progress)
    curves = improve(problem, [CONSTANT], limits.size, report_progress)
    noise = problem.noise * problem.weight.sum()
    if curves.rss < noise:  # No other tree could then be much more accurate.
        return curves
    straight = search(problem.without_bends(), report_progress)
    objective = problem.objective(curves)
    if problem.objective(straight) > objective:
        return curves
    bent = improve(problem, straight.terms, limits.size, report_progress)
    margin = _CLEARLY_BETTER * (objective + noise)
    return bent if problem.objective(bent) < objective - margin else curves


def improve(
    problem: Problem, terms: list[Regressor], budget: int, report_progress: Progress
) -> LeastSquares:
    """The best tree of some rounds. The budget grows until it is the problem's own."""
    limits = problem.limits
    found = []
    lowest = math.inf
    rent = 0.0
    for done in range(_ROUNDS):
        report_progress(_STAGE, done, _ROUNDS)
        budget = min(budget, limits.size)
        most_size = max(math.ceil(_OVERSHOOT * budget), size_of(terms) + budget // 4) + 2
        terms = add_terms(problem, terms, most_size, rent)
        fit, rent = prune(problem, problem.fit(with_slopes(problem, terms)), budget, rent)
        moved = move_thresholds(problem, fit)
        if moved != fit.terms:
            fit = problem.fit(moved)
        found.append(fit)

        objective = problem.objective(fit)
        is_held_back = rent > 0 and budget < limits.size
        if objective > (1 - _PROGRESS) * lowest and not is_held_back:
            break
        lowest = min(objective, lowest)
        splits = best_splits(problem, fit, rent)
        if not (splits or rent) and moved == terms:
            break
        # One split beyond the limit may enter, so that it can take the place of a weaker one.
        terms = with_twins_lifted(fit.terms + splits[: limits.leaves - len(splits_of(fit.terms))])
        if splits and len(fit.terms) > limits.terms:
            terms = with_own_equations(terms, problem.columns)
        budget = math.ceil(_GROWTH * budget)
    report_progress(_STAGE, _ROUNDS, _ROUNDS)
    return prune(problem, min(found, key=problem.objective), limits.size)[0]
