"""Make a signed column's effect go one way everywhere: within the leaves, and across the splits.

Within a leaf, the prediction is checked between each two values at which it can bend or step. At
a split on the column, it must not step the wrong way for any values of the other columns. A leaf
adds up one function of each column, so the worst such values are found column by column. The
coefficients are fitted again under the constraints found so far, until none is broken.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.terms import ROOT, Branch, Regressor, design_matrix, splits_of
from pilot.kernels.layout import LEFT, RIGHT, Floats

_ROUNDS = 40
_TOLERANCE = 1e-7  # In deviations of the target. What is left goes into the splits' coefficients.


def with_signs(
    terms: list[Regressor], best: Floats, whitening: Floats, rows: TrainingRows, signs: Floats
) -> Floats:
    """The coefficients that keep the signs and lie nearest to the best, by the rise in the RSS."""
    if not any(signs[term.column] for term in terms[1:]):
        return best
    checks = _SignChecks(terms, rows, signs)
    crossings = sorted(term for term in terms if term.is_split and signs[term.column])
    constraints = list(checks.within_leaves())
    for _ in range(_ROUNDS):
        matrix = np.reshape(constraints, (-1, len(terms)))
        coefficients = best + _shortest(matrix @ whitening.T, -matrix @ best) @ whitening
        rises = [rise for split in crossings for rise in checks.across(split, coefficients)]
        broken = [rise for rise in rises if rise @ coefficients < -_TOLERANCE]
        if not broken:
            break
        constraints += broken
    for split in reversed(crossings):  # Moving one side as a whole spoils no split below it.
        fall = max((-rise @ coefficients for rise in checks.across(split, coefficients)), default=0)
        coefficients[terms.index(split)] += signs[split.column] * fall
    return coefficients


class _SignChecks:
    """Each check is a vector whose product with the coefficients may not be negative."""

    def __init__(self, terms: list[Regressor], rows: TrainingRows, signs: Floats) -> None:
        self._terms = terms
        self._signs = signs
        # Columns by values: all the values at which a prediction can bend or step.
        points = [
            {*range(-1, count)} if count else {values.min(), values.max()}
            for count, values in zip(rows.level_counts, rows.columns, strict=True)
        ]
        for term in terms[1:]:
            if not term.levels:
                points[term.column] |= {term.knot, np.nextafter(term.knot, np.inf)}
                points[term.column] |= {end for end in term.span if np.isfinite(end)}
        width = max(map(len, points))
        self._grid = np.sort([np.resize(list(values), width) for values in points]).astype(float)
        self._is_inside = self._leaves(ROOT, np.ones(self._grid.shape, bool))

    def _leaves(self, branch: Branch, is_inside: Floats) -> dict[Branch, Floats]:
        """For each leaf below a branch, which values of the grid it can have."""
        split = splits_of(self._terms).get(branch)
        if not split:
            return {branch: is_inside}
        leaves: dict[Branch, Floats] = {}
        for side in LEFT, RIGHT:
            narrowed = is_inside.copy()
            narrowed[split.column] &= split.of(self._grid[split.column]) == side
            leaves |= self._leaves((*branch, side), narrowed)
        return leaves

    def within_leaves(self) -> Iterator[Floats]:
        for leaf, is_inside in self._is_inside.items():
            for column in np.flatnonzero(self._signs):
                x = self._grid[column][is_inside[column]]
                values = np.zeros((len(x), len(self._terms)))
                for index, term in enumerate(self._terms):
                    if term.column == column and term.holds_on(leaf):
                        values[:, index] = term.of(x)
                # Between two neighbouring floats only a step rises, so the slopes do not count.
                rises = np.diff(values, axis=0)
                is_step = np.nextafter(x[:-1], np.inf) >= x[1:]
                rises[is_step] *= [np.isinf(term.span).all() for term in self._terms]
                yield from self._signs[column] * rises[rises.any(axis=1)]

    def across(self, split: Regressor, coefficients: Floats) -> Iterator[Floats]:
        """For each two leaves that meet at a split, the check that fails most, if one does."""
        column = split.column
        sign = self._signs[column]
        ends = split.knot, np.nextafter(split.knot, np.inf)
        sides = []
        for side, end in enumerate(ends):
            place = int(np.argmax(self._grid[column] == end))
            added = [
                self._added(leaf, coefficients)
                for leaf, is_inside in self._is_inside.items()
                if split.on((*split.branch, side)).holds_on(leaf) and is_inside[column, place]
            ]
            for by_column in added:
                by_column[column] = by_column[column, place]
            sides.append(np.array(added))
        for left in sides[LEFT]:
            for falls in np.nan_to_num(sign * (left - sides[RIGHT]), nan=-np.inf):
                if falls.max(axis=1).sum() > 0:
                    worst = self._grid[np.arange(len(falls)), falls.argmax(axis=1)]
                    pair = np.column_stack([worst, worst])
                    pair[column] = ends
                    yield sign * np.diff(design_matrix(self._terms, pair), axis=0)[0]

    def _added(self, leaf: Branch, coefficients: Floats) -> Floats:
        """What each column adds in a leaf, at each value of the grid; NaN outside the leaf."""
        added = np.zeros(self._grid.shape)
        for term, coefficient in zip(self._terms[1:], coefficients[1:], strict=True):
            if term.holds_on(leaf):
                added[term.column] += coefficient * term.of(self._grid[term.column])
        return np.where(self._is_inside[leaf], added, np.nan)


def _shortest(rows: Floats, least: Floats) -> Floats:
    """The shortest u with rows @ u >= least, by Lawson and Hanson's reduction to NNLS."""
    lengths = np.linalg.norm(rows, axis=1)
    can_change = lengths > 1e-12 * lengths.max(initial=0)  # Fixed coefficients settle the others.
    rows = rows[can_change]
    least = least[can_change]
    lengths = lengths[can_change]
    scale = np.max(least / lengths, initial=0)
    if scale <= 0:
        return np.zeros(rows.shape[1])
    system = np.vstack([rows.T, least / scale]) / lengths
    wanted = np.eye(rows.shape[1] + 1)[-1]
    miss = system @ nnls(system, wanted, maxiter=100 * sum(system.shape))[0] - wanted
    return -scale * miss[:-1] / miss[-1]
