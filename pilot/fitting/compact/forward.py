"""The forward pass for terms: add the one that gains most for its size, again and again.

The gains are exact. With Q an orthonormal basis of the present terms and r the residual, a
candidate c lowers the RSS by (c·r)² / (c·c - |Q'c|²). Each new term adds one row to Q'c.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.candidates import Candidates
from pilot.fitting.compact.least_squares import RESOLUTION
from pilot.fitting.compact.problem import SLACK, Problem
from pilot.fitting.compact.terms import Regressor, Shape, size_of
from pilot.fitting.compact.thresholds import move_thresholds
from pilot.kernels.layout import Array, Floats

_FEWEST_IN_A_GROUP = 5  # Rows, unless a rule may have fewer.


class Addition(NamedTuple):
    worth: float  # Its gain less its price, for each number to read.
    term: Regressor
    candidates: Array  # Those whose sum it is: one, or a group's levels.


def add_terms(
    problem: Problem, terms: list[Regressor], most_size: int, rent: float
) -> list[Regressor]:
    """`rent` is what each number must gain on top of the prices, since the budget is short."""
    forward = ForwardPass(problem, terms, most_size)
    while size_of(forward.terms) < most_size:
        addition = forward.best()
        if not (addition and addition.worth > SLACK * rent and forward.add(addition)):
            break
        # A jump seldom lies at a knot. Left there, a step would soon be patched with further terms.
        if addition.term.shape == Shape.STEP:
            moved = move_thresholds(problem, problem.fit(forward.terms), only_if_clear=True)
            if moved != forward.terms:
                forward = ForwardPass(problem, moved, most_size)
    return forward.terms


class ForwardPass:
    def __init__(self, problem: Problem, terms: Sequence[Regressor], most_size: int) -> None:
        self.problem = problem
        self.terms = list(terms)
        self._candidates = Candidates(problem, terms)
        fit = problem.fit(terms)
        products = self._candidates.products(terms)
        # The rows beyond the present terms are for those to come.
        room = max(most_size - size_of(terms), 0)
        self._basis = np.empty((len(terms) + room, products.shape[1]))
        self._rank = len(terms)
        self._basis[: self._rank] = fit.whitening @ products
        self._unexplained = self._candidates.squares - np.sum(self._coordinates**2, axis=0)
        self._cross = self._candidates.with_target - fit.projection @ self._coordinates

    @property
    def _coordinates(self) -> Floats:
        """Q'c, with a column for each candidate."""
        return self._basis[: self._rank]

    def best(self) -> Addition | None:
        candidates = self._candidates
        gains = _gains(self._cross, self._unexplained, candidates.squares)
        worth = (gains - SLACK * candidates.prices) / candidates.sizes
        is_open = candidates.are_open(self.terms)
        worth[~is_open | candidates.is_level] = -np.inf
        additions = list(self._best_groups(is_open))
        if np.isfinite(worth).any():
            # Of equal candidates the first is taken, whatever the rounding errors are.
            index = int(np.argmax(worth >= worth.max() - 1e-7 * abs(worth.max())))
            additions.insert(0, Addition(worth[index], candidates.term(index), np.array([index])))
        return max(additions, key=lambda addition: addition.worth, default=None)

    def _best_groups(self, is_open: Array) -> Iterator[Addition]:
        """For each category, the best part of a group of levels, on any branch.

        A group's levels are ranked by their mean residuals, and cut in two at each rank.
        """
        candidates = self._candidates
        for column, indices in candidates.levels.items():  # Branches by levels.
            group = np.zeros(indices.shape, int)
            for number, term in enumerate(self.terms, 1):
                if term.column == column and term.shape == Shape.GROUP and not term.is_split:
                    group[candidates.branches.index(term.branch), list(term.levels)] = number
            group += (len(self.terms) + 1) * np.arange(len(group))[:, None]
            is_present = is_open[indices] & (candidates.records[indices] > 0)
            if not is_present.any():
                continue
            indices = indices[is_present]
            group = group[is_present]
            means = self._cross[indices] / candidates.squares[indices]
            order = np.lexsort([means, group])
            indices = indices[order]
            group = group[order]
            first = group.searchsorted(group)
            last = group.searchsorted(group, "right") - 1

            cross = _running_sums(self._cross[indices], first)
            squares = _running_sums(candidates.squares[indices], first)
            rows = _running_sums(candidates.records[indices], first)
            coordinates = _running_sums(self._coordinates[:, indices], first)
            gains = _gains(cross, squares - np.sum(coordinates**2, axis=0), squares)
            worth = gains - SLACK * candidates.prices[indices]
            fewest = min(_FEWEST_IN_A_GROUP, self.problem.limits.min_leaf)
            worth[np.minimum(rows, rows[last] - rows) < fewest - 1e-6] = -np.inf
            end = int(np.argmax(worth))
            members = indices[first[end] : end + 1]
            if 2 * rows[end] > rows[last[end]]:  # Levels that the branch lacks stay with the most.
                members = indices[end + 1 : last[end] + 1]
            if np.isfinite(worth[end]):
                yield Addition(worth[end], candidates.term(*members), members)

    def add(self, addition: Addition) -> bool:
        """Return False, and add nothing, if the term is collinear with the present ones."""
        term = addition.term
        coordinates = self._coordinates[:, addition.candidates].sum(axis=1)
        squares = self._candidates.squares[addition.candidates].sum()
        unexplained = squares - coordinates @ coordinates
        if unexplained <= RESOLUTION * squares:
            return False
        length = np.sqrt(unexplained)
        row = (self._candidates.products([term])[0] - coordinates @ self._coordinates) / length
        self._basis[self._rank] = row
        self._rank += 1
        self._unexplained -= row**2
        self._cross -= row * self._cross[addition.candidates].sum() / length
        for index, other in enumerate(self.terms):
            # A group gives up the levels of its new part, so each level stays in one group.
            if term.levels and other._replace(levels=term.levels) == term:
                self.terms[index] = other._replace(levels=other.levels - term.levels)
        self.terms.append(term)
        return True


def _gains(cross: Floats, unexplained: Floats, squares: Floats) -> Floats:
    return cross**2 / np.where(unexplained > 10 * RESOLUTION * squares, unexplained, np.inf)


def _running_sums(values: Floats, first: Array) -> Floats:
    """Along the last axis, the sum from the index `first` up to each entry."""
    sums = np.cumsum(values, axis=-1)
    return sums - (sums - values)[..., first]
