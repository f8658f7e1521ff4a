"""Find a tree with shared terms: choose its terms, move its splits and try new ones, in rounds."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.problem import READABLE_SIZE, Problem
from pilot.fitting.compact.regions.equations import fit_equation
from pilot.fitting.compact.regions.polish import move_splits
from pilot.fitting.compact.regions.search import best_tree
from pilot.fitting.compact.regions.splits import best_splits
from pilot.fitting.compact.terms.level_sets import renew_level_sets
from pilot.fitting.compact.terms.selection import Selection
from pilot.fitting.progress import Progress, silent

_SIZE_PER_LEAF, _FIRST_TERMS, _NEW_TERMS = 4.5, 8, 5
_ROUNDS, _PATIENCE, _PROGRESS, _EASINGS = 6, 2, 0.002, 3
_TOO_MANY = 1.5  # Terms are added up to this multiple of the budget, then taken out.
_NEW_SPLITS = 0.3  # In one round, as a share of the leaves.
_STAGE = "Rounds of sharing terms"


class _Scored(NamedTuple):
    score: float  # The RSS on the distillation set, plus the costs.
    price: float  # What a number must gain to get a place within the budget.
    top: Branch


def shared_tree(
    problem: Problem, report_progress: Progress = silent, is_rough: bool = False
) -> Branch:
    """With `is_rough`, a short search that only shows what error is within reach."""
    starts = (_select(problem, top) for top in _first_trees(problem, report_progress, is_rough))
    best = min(starts, key=lambda start: start.score)
    latest, failures = best._replace(top=best.top.copy()), 0
    for done in range(1 if is_rough else _ROUNDS):
        report_progress(_STAGE, done, _ROUNDS)
        move_splits(problem, latest.top)
        has_grown = _grow(problem, latest.top, latest.price)
        latest = _select(problem, latest.top)
        failures = 0 if latest.score < (1 - _PROGRESS) * best.score else failures + 1
        if latest.score < best.score:
            best = latest._replace(top=latest.top.copy())
        if failures >= (_PATIENCE if has_grown else 1):
            break
    if move_splits(problem, best.top):
        _select(problem, best.top)
    report_progress(_STAGE, _ROUNDS, _ROUNDS)
    return best.top


def allowing_cancellation(problem: Problem) -> Problem:
    """Collinear columns, as of a spectrum, need large terms that cancel. So the ridge gives way."""
    for _ in range(_EASINGS):
        trunk = Selection(problem, Branch(np.arange(len(problem.table.target))), {})
        trunk.add_terms(problem.limits.size)
        trunk.write_tree()
        columns = problem.table.columns[[term.column for term in trunk.top.terms]]
        variances = trunk.effects() ** 2 * columns.var(axis=1)
        if variances.sum() <= 2 * problem.cancellation * len(variances):
            break
        problem = problem.variant(cancellation=float(variances.mean()))
    return problem


def _first_trees(problem: Problem, report_progress: Progress, is_rough: bool) -> Iterator[Branch]:
    """The regions that suit separate equations, then those that suit what one equation leaves."""
    limits = problem.limits
    first: dict[str, Any] = {
        "leaves": min(limits.leaves, max(round(limits.size / _SIZE_PER_LEAF), 2)),
        "terms": min(limits.terms, _FIRST_TERMS),
    }
    # Under a low ceiling on equations, a term taken early for all rows would keep better ones out.
    keeps_equations = limits.terms <= _FIRST_TERMS
    if keeps_equations or limits.size <= READABLE_SIZE:  # A large tree is slow to find twice.
        top = best_tree(problem.variant(**first), keeps_equations and not is_rough, report_progress)
        yield top if keeps_equations else _without_terms(top)
    trunk = _select(problem, Branch(np.arange(len(problem.table.target)))).top
    rest = problem.variant(trunk.residual(problem.table), **first)
    top = _without_terms(best_tree(rest, not is_rough, report_progress))
    top.terms = trunk.terms
    yield top


def _without_terms(top: Branch) -> Branch:
    for branch in top.walk():
        branch.terms = {}
    return top


def _select(problem: Problem, top: Branch) -> _Scored:
    """Choose the terms anew, starting from those that the tree has, and prune it."""
    size, sets = problem.limits.size, dict[Branch, list[Regressor]]()
    if (problem.has_levels & problem.may_slope).any():
        # Levels are ranked by residuals, so a tree that lacks its terms first gets rough ones.
        for _ in range(0 if any(leaf.terms for leaf in top.leaves()) else 2):
            rough = Selection(problem, top, sets)
            rough.add_terms(max(size, rough.size + size // 3))
            rough.write_tree()
            sets = renew_level_sets(problem, top)
        sets = sets or renew_level_sets(problem, top)
    selection = Selection(problem, top, sets)
    selection.add_terms(math.ceil(_TOO_MANY * size), spare_terms=1)
    selection.prune(size)
    selection.add_terms(size)
    selection.prune(size)
    return _Scored(selection.write_tree(), selection.price, top)


def _grow(problem: Problem, top: Branch, price: float) -> bool:
    """Split the leaves whose residuals promise most. Return whether any does."""
    leaves, limits, offers = top.leaves(), problem.limits, []
    # The promises leave out what sharing will save, so numbers are priced below their worth.
    rest = problem.variant(
        top.residual(problem.table), price=0.7 * price, terms=min(limits.terms, _NEW_TERMS)
    )
    depths = {top: 0}
    for branch in top.walk():
        depths |= dict.fromkeys(branch.children, depths[branch] + 1)
    for leaf in (leaf for leaf in leaves if depths[leaf] < limits.depth):
        for gain, split in best_splits(rest, leaf.rows, fit_equation(rest, leaf.rows), 1):
            if gain > price / 2:
                offers.append((gain, leaf, split))
    room = limits.leaves + max(limits.leaves // 8, 1) - len(leaves)
    count = min(max(math.ceil(_NEW_SPLITS * len(leaves)), 2), room)
    for _, leaf, split in sorted(offers, key=lambda offer: -offer[0])[:count]:
        right = split.goes_right(problem.table.columns, leaf.rows)
        sides = (Branch(leaf.rows[side], constant=leaf.constant) for side in (~right, right))
        leaf.split, leaf.children = split, tuple(sides)
    return bool(offers)
