"""The forward pass for splits: find each leaf's best one, judged with the slopes that it allows.

Sums over bins screen all cuts. The best few are then scored exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.grid import KNOTS
from pilot.fitting.compact.least_squares import RESOLUTION, LeastSquares
from pilot.fitting.compact.problem import SLACK, Problem
from pilot.fitting.compact.terms import (
    ROOT,
    Branch,
    Regressor,
    Shape,
    rows_by_leaf,
    splits_of,
    values_of,
)
from pilot.kernels.layout import LEFT, RIGHT, Array, Floats

_CHANGING = 16  # A split is judged by so many terms that could differ between its sides.
_SCORED = 3  # The columns, in each leaf, whose best cut is scored exactly.


class Offer(NamedTuple):
    gain: float  # The fall in the RSS, less what the split and its terms cost.
    split: Regressor


def best_splits(problem: Problem, fit: LeastSquares, rent: float) -> list[Regressor]:
    """Each leaf's best split, if that pays. The best of all is the first."""
    limits = problem.limits
    changing = _changing_terms(problem, fit)
    offers = []
    for leaf, rows in rows_by_leaf(fit.terms, problem.columns).items():
        if len(leaf) < limits.depth and problem.real[rows].sum() >= 2 * limits.min_leaf:
            search = _LeafSearch(problem, fit, leaf, rows, changing, rent)
            screened = sorted(search.screened(), key=lambda offer: -offer.gain)[:_SCORED]
            scored = [search.scored(offer.split) for offer in screened]
            offers += sorted(scored, key=lambda offer: -offer.gain)[:1]
    offers.sort(key=lambda offer: -offer.gain)
    return [offer.split for offer in offers if offer.gain > 0]


def with_twins_lifted(terms: list[Regressor]) -> list[Regressor]:
    """Where both sides of a split split alike, swap the two levels. The leaves keep their rows.

    The backward pass can then undo the other split on one side alone.
    """
    splits = splits_of(terms)
    for top, split in sorted(splits.items()):
        left = splits.get((*top, LEFT))
        if not left or left.on((*top, RIGHT)) != splits.get((*top, RIGHT)):
            continue
        depth = len(top)
        kept = [term for term in terms if not term.depends_on(split)]
        kept += [left.on(top), split.on((*top, LEFT)), split.on((*top, RIGHT))]
        for term in terms:
            if term.depends_on(split) and len(term.branch) >= depth + 2:
                first, second, *rest = term.branch[depth:]
                kept.append(term.on((*top, second, first, *rest)))
        return kept
    return terms


def with_own_equations(terms: list[Regressor], columns: Floats) -> list[Regressor]:
    """Give each leaf its own copy of the slopes and tables above it.

    Under a limit on an equation's length, a leaf can then give up a term that others still need.
    """
    shared = [t for t in terms if t.shape in (Shape.SLOPE, Shape.GROUP) and not t.is_split]
    own = [term for term in terms if term not in shared]
    for leaf in rows_by_leaf(terms, columns):
        for term in dict.fromkeys(term.on(leaf) for term in shared if term.holds_on(leaf)):
            # A level stays in the first group that has it.
            taken = [t.levels for t in own if t._replace(levels=term.levels) == term]
            if (levels := term.levels.difference(*taken)) or not term.levels:
                own.append(term._replace(levels=levels))
    return own


def _changing_terms(problem: Problem, fit: LeastSquares) -> list[Regressor]:
    """The slopes and the root's groups of the most important columns."""
    groups = [t for t in fit.terms if t.levels and t.branch == ROOT and not t.is_split]
    terms = sorted(problem.slopes + groups, key=lambda term: term.column)
    return terms[: _CHANGING if problem.limits.terms else 0]


class _LeafSearch:
    def __init__(
        self,
        problem: Problem,
        fit: LeastSquares,
        leaf: Branch,
        rows: Array,
        changing: list[Regressor],
        rent: float,
    ) -> None:
        self._problem = problem
        self._leaf = leaf
        self._rows = rows
        self._rent = rent
        self._costs = np.array([self._cost(term.on((*leaf, LEFT))) for term in changing])
        holding = [index for index, term in enumerate(fit.terms) if term.holds_on(leaf)]
        present = values_of([fit.terms[index] for index in holding], problem.columns, rows)
        self._whitening = fit.whitening[:, holding]
        weight = problem.weight[rows]
        residual = problem.target[rows] - fit.coefficients[holding] @ present
        values = values_of(changing, problem.columns, rows)
        values -= (values @ weight / weight.sum())[:, None]
        new = np.vstack([np.ones(len(rows)), values])
        self._weighted = new * weight
        self._others = np.vstack([new, residual, present])
        self._whole = self._weighted @ self._others.T
        # By row: the real weight, then for the constant and each changing term u: u, u² and u r.
        moments = [self._weighted, self._weighted * new, self._weighted * residual]
        self._moments = np.vstack([problem.real[rows], *moments]).T.copy()

    def _cost(self, term: Regressor) -> float:
        return SLACK * (self._problem.price(term) + self._rent * term.size)

    def screened(self) -> Iterator[Offer]:
        """Each column's best cut, by a rough gain."""
        grid = self._problem.grid
        may_split = self._problem.limits.may_split
        in_bins = grid.bins[self._rows].T @ self._moments
        gains = self._rough_gains(in_bins.reshape(len(grid.numbers), KNOTS + 1, in_bins.shape[1]))
        for index, cut in enumerate(gains.argmax(axis=1).tolist()):
            column = int(grid.numbers[index])
            if may_split[column] and gains[index, cut] > 0:
                knot = float(grid.knots[index, cut])
                split = Regressor(self._leaf, Shape.STEP, column, knot, is_split=True)
                yield Offer(gains[index, cut] - self._cost(split), split)
        in_levels = grid.levels[self._rows].T @ self._moments
        for index, column in enumerate(grid.categories.tolist()):
            sums = in_levels[grid.levels_of(index)]
            present = np.flatnonzero(sums[:, 0] > 0)
            if not may_split[column] or len(present) < 2:
                continue
            order = present[_order_of_levels(sums[present])]
            gains = self._rough_gains(sums[order])
            cut = int(gains.argmax()) + 1
            if gains.max() > 0:
                # The split lists its smaller side, so an unseen level goes to the larger.
                sides = order[:cut], order[cut:]
                smaller = min(sides, key=lambda side: sums[side, 0].sum())
                levels = frozenset(smaller.tolist())
                split = Regressor(self._leaf, Shape.GROUP, column, levels=levels, is_split=True)
                yield Offer(gains.max() - self._cost(split), split)

    def _rough_gains(self, in_bins: Floats) -> Floats:
        """At each cut: what a constant gains on the residual, and each term with it, on its own."""
        running = np.cumsum(in_bins, axis=-2)
        whole = running[..., -1:, :]
        left = running[..., :-1, :]
        right = whole - left
        gains = _simple_gains(left) + _simple_gains(right) - _simple_gains(whole)
        total = gains[..., 0] + np.maximum(gains[..., 1:] - self._costs, 0).sum(axis=-1)
        fewest = np.minimum(left[..., 0], right[..., 0])
        return np.where(fewest >= self._problem.limits.min_leaf, total, 0)

    def scored(self, split: Regressor) -> Offer:
        """The exact gain of a split with the terms that forward selection puts on its sides."""
        goes_right = split.of(self._problem.columns[split.column][self._rows])
        right = self._weighted * goes_right @ self._others.T
        left = self._whole - right
        count = len(right)
        products = np.vstack([right, left])
        gram = np.zeros((2 * count, 2 * count))
        gram[:count, :count] = right[:, :count]
        gram[count:, count:] = left[:, :count]
        floor = 100 * RESOLUTION * np.tile(self._whole.diagonal(), 2)
        coordinates = self._whitening @ products[:, count + 1 :].T
        gram -= coordinates.T @ coordinates
        cross = products[:, count].copy()
        costs = np.concatenate([[0], self._costs, [np.inf], self._costs])

        total = -self._cost(split)
        for step in range(int(min(2 * count, 2 * self._problem.limits.terms + 1))):
            unexplained = gram.diagonal()
            gains = cross**2 / np.where(unexplained > floor, unexplained, np.inf) - costs
            best = int(gains.argmax()) if step else 0  # The split's own constant comes first.
            if gains[best] > 0:
                total += gains[best]
                shares = gram[best] / gram[best, best]
                cross -= shares * cross[best]
                gram -= np.outer(shares, gram[best])
            elif step:
                break
        return Offer(total, split)


def _simple_gains(sums: Floats) -> Floats:
    """From sums of moments: what a constant gains, then what each term gains on top of it."""
    first, second, cross = np.split(sums[..., 1:], 3, axis=-1)
    weight = np.maximum(first[..., :1], 1e-300)
    spread = second - first**2 / weight
    gains = (cross - first * cross[..., :1] / weight) ** 2
    gains /= np.where(spread > 1e-9 * second.max(axis=-2, keepdims=True), spread, np.inf)
    gains[..., :1] = cross[..., :1] ** 2 / weight
    return gains


def _order_of_levels(sums: Floats) -> Array:
    """Rank levels along the direction in which their residuals' constants and slopes vary most."""
    first, second, cross = np.split(sums[:, 1:], 3, axis=1)
    weight = first[:, :1]
    deviations = np.sqrt(second.sum(axis=0) / weight.sum()) + 1e-150
    scores = (cross - weight * cross.sum(axis=0) / weight.sum()) / deviations
    direction = np.linalg.svd(scores / np.sqrt(weight), full_matrices=False)[2][0]
    return np.argsort(scores @ direction / weight[:, 0], kind="stable")
