"""The sets of levels that each branch could give an offset."""

import numpy as np

from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.regions.equations import ranked_level_sets
from pilot.kernels.layout import Array, Floats

_MOST_OFFERS, _FURTHER_CUTS = 40, 4


def renew_level_sets(problem: Problem, top: Branch) -> dict[Branch, list[Regressor]]:
    """Replace each branch's sets by as many from a new ranking of the levels. Return further ones.

    A branch ranks the levels by their whole effect on its rows, with what the branches below add.
    Otherwise a level could get a large offset here and the opposite one below.
    """
    table, offers = problem.table, []
    residual, first = top.residual(table), table.first_level
    for branch in top.walk():
        rows, counts = branch.rows, dict[int, int]()
        here, below = np.zeros(first[-1]), _offsets_below(problem, branch)
        for term in [term for term in branch.terms if term.levels]:
            here[first[term.column] + np.array(term.levels)] += branch.terms.pop(term)
            counts[term.column] = counts.get(term.column, 0) + 1
        most = max(counts.values(), default=0) + _FURTHER_CUTS
        ranks, sets = ranked_level_sets(problem, rows, residual[rows], here + below, most)
        groups = {column: np.zeros(first[column + 1] - first[column], np.intp) for column in counts}
        for found in sets[(sets["gain"] > 0) & problem.may_slope[sets["column"]]]:
            column = int(found["column"])
            is_member = ranks[first[column] : first[column + 1]] >= found["cut"]
            term = Regressor(column, tuple(np.flatnonzero(is_member).tolist()))
            if counts.get(column):
                branch.terms[term], counts[column] = 0.0, counts[column] - 1
                groups[column] += is_member
            elif found["gain"] > problem.term_cost:
                offers.append((found["gain"], branch, term))
        for column, group in groups.items():  # The branches below see what the new sets leave.
            codes, weight = problem.keys[0][column][rows], table.weight[rows]
            old, whole = (part[first[column] + codes] for part in (here, here + below))
            sums = (
                np.bincount(group[codes], w) for w in (weight * (whole + residual[rows]), weight)
            )
            change = old - (next(sums) / next(sums).clip(1e-300))[group[codes]]
            residual[rows] += change - np.average(change, weights=weight)
    chosen: dict[Branch, list[Regressor]] = {}
    for _, branch, term in sorted(offers, key=lambda offer: -offer[0])[:_MOST_OFFERS]:
        chosen.setdefault(branch, []).append(term)
    return chosen


def _offsets_below(problem: Problem, top: Branch) -> Floats:
    """For each level, the mean over a branch's rows of the centred offsets further down."""
    first = problem.table.first_level
    sums = np.zeros(first[-1])

    def level_weights(branch: Branch, column: int) -> Array:
        codes, weight = problem.keys[0][column][branch.rows], problem.table.weight[branch.rows]
        return np.bincount(codes, weight, first[column + 1] - first[column])

    for branch in top.walk()[1:]:
        for term in (term for term in branch.terms if term.levels):
            weights = level_weights(branch, term.column)
            offsets = branch.terms[term] * term.of(np.arange(len(weights), dtype=float))
            shares = weights / level_weights(top, term.column).clip(1e-300)
            sums[first[term.column] : first[term.column + 1]] += shares * (
                offsets - np.average(offsets, weights=weights)
            )
    return sums
