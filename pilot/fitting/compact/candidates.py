"""All the terms that could be added to a tree, and their products with any vector.

The candidates are numbered in this order: on each branch, a slope for each number and an indicator
for each level; then for all rows, a step, an upper bend and a lower bend at each knot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pilot.fitting.compact.grid import KNOTS
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.terms import (
    BENDS,
    OPPOSITE,
    ROOT,
    Branch,
    Regressor,
    Shape,
    rows_by_leaf,
    splits_of,
    values_of,
)
from pilot.kernels.layout import LEFT, RIGHT, Array, Floats

_AT_KNOTS = Shape.STEP, *BENDS
_SPARE_TERMS = 1  # By so many an equation may be too long, until the backward pass.


class _LeafTables(NamedTuple):
    """One leaf's part of the grid."""

    rows: Array
    centred: Floats  # Rows by numbers.
    levels: sparse.csc_array  # Levels by rows.
    bins: sparse.csc_array  # Bins by rows: 1 in the row's bins.
    centred_in_bins: sparse.csc_array  # The same, with the centred value in place of the 1.


class Candidates:
    def __init__(self, problem: Problem, terms: Sequence[Regressor]) -> None:
        self._problem = problem
        grid = problem.grid
        self._has_knots = bool(problem.limits.may_bend.any())
        self._leaves = {
            leaf: self._tables(rows) for leaf, rows in rows_by_leaf(terms, problem.columns).items()
        }
        self.branches = sorted(
            {leaf[:depth] for leaf in self._leaves for depth in range(len(leaf) + 1)},
            key=lambda branch: (len(branch), branch),
        )
        self._has_leaf = np.array(
            [[leaf[: len(top)] == top for leaf in self._leaves] for top in self.branches], float
        )
        self._knots = (grid.knots - grid.centres[:, None])[: None if self._has_knots else 0]
        self._describe()

        # However little a real row weighs, as with a short exposure, it is a record of its level.
        records = np.maximum(problem.real, problem.real > 0)
        vectors = np.stack([problem.real, records, problem.weight * problem.target])
        rows, self.records, self.with_target = self._sums(
            {leaf: ([0, 1, 2], vectors[:, part.rows]) for leaf, part in self._leaves.items()}, 3
        )
        self.squares = self._squares()
        self._is_allowed = problem.limits.may_slope[self._column]
        if self._has_knots:
            above = np.tile(rows[self._shape == Shape.STEP], len(_AT_KNOTS))
            fewest = np.minimum(above, problem.real.sum() - above)
            at_knots = self._shape >= Shape.STEP
            self._is_allowed[at_knots] = problem.limits.may_bend[self._column[at_knots]]
            self._is_allowed[at_knots] &= fewest >= problem.limits.min_leaf

    def _tables(self, rows: Array) -> _LeafTables:
        grid = self._problem.grid
        centred = grid.centred[rows]
        levels = grid.levels[rows].T if len(grid.categories) else None
        if not self._has_knots:
            return _LeafTables(rows, centred, levels, None, None)
        bins = grid.bins[rows].T
        in_bins = sparse.csc_array((centred.ravel(), bins.indices, bins.indptr), bins.shape)
        return _LeafTables(rows, centred, levels, bins, in_bins)

    def _describe(self) -> None:
        """Give each candidate its branch, shape, column, knot or level, price and size."""
        grid = self._problem.grid
        counts = np.diff(grid.first_level)
        n_branches = len(self.branches)
        columns = np.append(grid.numbers, np.repeat(grid.categories, counts))
        shapes = np.repeat([Shape.SLOPE, Shape.GROUP], [len(grid.numbers), counts.sum()])
        places = np.concatenate([grid.centres, *map(np.arange, counts)])
        bent = len(self._knots)
        knot_columns = np.tile(np.repeat(grid.numbers[:bent], KNOTS), len(_AT_KNOTS))
        self._column = np.append(np.tile(columns, n_branches), knot_columns)
        self._shape = np.append(np.tile(shapes, n_branches), np.repeat(_AT_KNOTS, bent * KNOTS))
        self._place = np.append(
            np.tile(places, n_branches), np.tile(grid.knots[:bent].ravel(), len(_AT_KNOTS))
        )
        self._branch = np.zeros(len(self._column), int)
        self._branch[: n_branches * len(columns)] = np.repeat(range(n_branches), len(columns))
        self.is_level = self._shape == Shape.GROUP
        self.levels = {
            int(column): np.flatnonzero(self._column == column).reshape(n_branches, -1)
            for column in grid.categories
        }
        # A price depends only on the shape, on being at the root, and on a group's column.
        kinds = (self._column * self.is_level * len(Shape) + self._shape) * 2 + (self._branch > 0)
        _, examples, kind = np.unique(kinds, return_index=True, return_inverse=True)
        terms = [self.term(index) for index in examples]
        self.prices = np.array([self._problem.price(term) for term in terms])[kind]
        self.sizes = np.array([term.size for term in terms])[kind]

    def term(self, *indices: int) -> Regressor:
        """A candidate as a term. Several candidates are the levels of a group."""
        index = indices[0]
        branch = self.branches[self._branch[index]]
        column = int(self._column[index])
        if self.is_level[index]:
            levels = frozenset(self._place[list(indices)].astype(int).tolist())
            return Regressor(branch, Shape.GROUP, column, levels=levels)
        return Regressor(branch, Shape(self._shape[index]), column, float(self._place[index]))

    def are_open(self, terms: Sequence[Regressor]) -> Array:
        """Which candidates the limits allow beside some terms."""
        is_open = self._is_allowed.copy()
        # A curve's bends all face one way. Otherwise it could have more slopes than its size says.
        faces = np.zeros((len(Shape), len(self._problem.columns)), bool)
        for term in terms:
            if term.shape in BENDS:
                faces[OPPOSITE[term.shape], term.column] = True
        is_open &= ~faces[self._shape, self._column]
        most = self._problem.limits.terms + _SPARE_TERMS
        equations = equations_of(terms)
        for index, leaf in enumerate(self._leaves):
            equation = equations[leaf]
            if len(equation) >= most:
                sloped = [term.column for term in equation if term.shape == Shape.SLOPE]
                is_present = (self._shape == Shape.SLOPE) & np.isin(self._column, sloped)
                is_open &= is_present | (self._has_leaf[self._branch, index] == 0)
        return is_open

    def products(self, terms: Sequence[Regressor]) -> Floats:
        """Terms by candidates: their weighted products."""
        problem = self._problem
        by_leaf = {}
        for leaf, part in self._leaves.items():
            if indices := [index for index, term in enumerate(terms) if term.holds_on(leaf)]:
                values = values_of([terms[index] for index in indices], problem.columns, part.rows)
                by_leaf[leaf] = indices, values * problem.weight[part.rows]
        return self._sums(by_leaf, len(terms))

    def _sums(self, by_leaf: dict[Branch, tuple[list[int], Floats]], count: int) -> Floats:
        """The products of `count` vectors with all candidates.

        `by_leaf` says for each leaf which of the vectors are not 0 there, and gives their values.
        """
        grid = self._problem.grid
        width = len(grid.numbers)
        in_leaves = np.zeros((count, len(self._leaves), width + grid.first_level[-1]))
        in_bins = np.zeros((2, count, len(self._knots) * (KNOTS + 1)))
        for place, (leaf, part) in enumerate(self._leaves.items()):
            if leaf not in by_leaf:
                continue
            indices, values = by_leaf[leaf]
            by_row = np.ascontiguousarray(values.T)
            in_leaves[indices, place, :width] = values @ part.centred
            if part.levels is not None:
                in_leaves[indices, place, width:] = (part.levels @ by_row).T
            if self._has_knots:
                in_bins[0, indices] += (part.bins @ by_row).T
                in_bins[1, indices] += (part.centred_in_bins @ by_row).T
        below, above = _beside_knots(in_bins.reshape(2, count, len(self._knots), KNOTS + 1))
        parts = [
            self._has_leaf @ in_leaves,
            above[0],
            above[1] - self._knots * above[0],
            below[1] - self._knots * below[0],
        ]
        return np.hstack([part.reshape(count, -1) for part in parts])

    def _squares(self) -> Floats:
        """Each candidate's weighted sum of squares."""
        in_leaves = []
        in_bins = np.zeros((3, len(self._knots) * (KNOTS + 1)))
        for part in self._leaves.values():
            weight = self._problem.weight[part.rows]
            of_levels = [] if part.levels is None else part.levels @ weight
            in_leaves.append(np.append(weight @ part.centred**2, of_levels))
            if self._has_knots:
                in_bins[0] += part.bins @ weight
                in_bins[1] += part.centred_in_bins @ weight
                in_bins[2] += part.centred_in_bins.power(2) @ weight
        below, above = _beside_knots(in_bins.reshape(3, len(self._knots), KNOTS + 1))
        knots = self._knots
        bends = [side[2] - 2 * knots * side[1] + knots**2 * side[0] for side in (above, below)]
        parts = [self._has_leaf @ np.array(in_leaves), above[0], *bends]
        return np.concatenate([part.ravel() for part in parts])


def _beside_knots(in_bins: Floats) -> tuple[Floats, Floats]:
    """From sums in bins, along the last axis, to the sums below and above each knot."""
    below = np.cumsum(in_bins[..., :-1], axis=-1)
    above = np.cumsum(in_bins[..., :0:-1], axis=-1)[..., ::-1]
    return below, above


def equations_of(terms: Sequence[Regressor]) -> dict[Branch, set[Regressor]]:
    """The terms of each branch's whole equation. One that several branches add to counts once."""
    own: dict[Branch, set[Regressor]] = {ROOT: set()}
    for top in splits_of(terms):
        own |= {(*top, side): set() for side in (LEFT, RIGHT)}
    for term in terms:
        if term.shape != Shape.CONSTANT and not term.is_split:
            own[term.branch].add(term.on(ROOT))
    for branch in sorted(own, key=len)[1:]:
        own[branch] |= own[branch[:-1]]
    return own
