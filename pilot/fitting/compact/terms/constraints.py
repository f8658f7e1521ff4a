"""Make a signed column's effect go one way everywhere: within the leaves, and across the splits.

Within a leaf, that is the sign of a sum of terms. At a split on the column, the prediction must
not step the wrong way for any values of the other columns. Predictions are sums of one function
for each column, so the worst such values are found column by column. The terms and constants are
fitted again under the constraints found so far, until none is broken.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.terms.design import Design
from pilot.kernels.layout import Array, Floats

_ROUNDS, _TOLERANCE = 40, 1e-7  # In deviations of the target. What is left goes into the constants.


class _Step(NamedTuple):
    """Two rows that differ only in the side of a threshold on which they lie."""

    fall: float  # How far the prediction goes the wrong way.
    lower: Floats  # The row whose prediction may not be the higher.
    upper: Floats


class Constraints:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._steps = problem, list[_Step]()

    def impose(self, design: Design, idle: Array) -> float:
        """Refit the tree. The `idle` terms cancel those above them. Return the rise in the RSS."""
        signs = self._problem.signs[[term.column for _, term in design.listed()]]
        crossings = [
            b for b in design.shape.branches if b.split and self._problem.signs[b.split.column]
        ]
        if not (idle.any() or signs.any() or crossings):
            return 0.0
        totals = np.pad(design.totals(), [(0, 0), (0, len(design.shape.leaves))])
        fixed = [totals[idle], -totals[idle], (signs[:, None] * totals)[signs != 0]]
        best, directions = design.solution()
        for _ in range(_ROUNDS):
            rows = np.vstack([*fixed, self._differences(design)])
            move = _shortest(rows @ directions, -rows @ best)
            design.write_solution(_with_exact_zeros(best + directions @ move, totals, signs, idle))
            steps = [step for branch in crossings for step in self._wrong_steps(design.top, branch)]
            if not (steps := [step for step in steps if step.fall > _TOLERANCE]):
                break
            self._steps += steps
        for branch in reversed(crossings):  # Moving one side as a whole spoils no split below it.
            assert branch.split
            fall = max((step.fall for step in self._wrong_steps(design.top, branch)), default=0.0)
            for leaf in branch.children[int(self._problem.signs[branch.split.column] > 0)].leaves():
                leaf.constant += fall
        return float(move @ move)

    def _differences(self, design: Design) -> Floats:
        """For each step, what each term and constant adds to the rise of the prediction."""
        ends = np.array([step[1:] for step in self._steps]).reshape(-1, len(self._problem.source)).T
        reached = dict(design.top.route(ends, np.arange(ends.shape[1])))
        matrix = np.zeros((ends.shape[1], len(design.listed()) + len(design.shape.leaves)))
        for place, (branch, term) in enumerate(design.listed()):
            matrix[reached[branch], place] = branch.values(term, ends[term.column, reached[branch]])
        for place, leaf in enumerate(design.top.leaves(), len(design.listed())):
            matrix[reached[leaf], place] = 1
        return matrix[1::2] - matrix[::2]

    def _wrong_steps(self, top: Branch, branch: Branch) -> Iterator[_Step]:
        """For each two leaves that meet at a split, the rows where it goes most the wrong way."""
        assert branch.split
        column, threshold = branch.split.column, branch.split.threshold
        grid, sign = self._grid(top), self._problem.signs[column]
        sides, leaves = [], _leaves_on_grid(top, grid)
        for child, value in zip(
            branch.children, (threshold, np.nextafter(threshold, np.inf)), strict=True
        ):
            place = int(np.argmax(grid[column] == value))
            side = np.array([leaves[leaf] for leaf in child.leaves()])
            side[:, column] = side[:, column, place, None]
            sides.append(side[~np.isnan(side[:, column, 0])])
        for left in sides[0]:
            falls = np.nan_to_num(sign * (left - sides[1]), nan=-np.inf, neginf=-np.inf)
            for worst, fall in zip(
                falls.argmax(axis=2), falls.max(axis=2).sum(axis=1), strict=True
            ):
                if fall > 0:
                    ends = np.tile(grid[np.arange(len(grid)), worst], (2, 1))
                    ends[:, column] = threshold, np.nextafter(threshold, np.inf)
                    yield _Step(fall, *ends[:: int(sign)])

    def _grid(self, top: Branch) -> Floats:
        """For each column, all the values at which a prediction can bend or step."""
        points = [
            {0.0, *range(-1, count)} if count else {0.0} for count in self._problem.level_counts
        ]
        for branch in top.walk():
            for column, ends in branch.ranges.items():
                points[column].update(ends)
            if (split := branch.split) and split.right_levels is None:
                points[split.column].update(
                    [split.threshold, np.nextafter(split.threshold, np.inf)]
                )
        return np.array(
            [np.resize(sorted(values), max(map(len, points))) for values in points], float
        )


def _leaves_on_grid(top: Branch, grid: Floats) -> dict[Branch, Floats]:
    """What each column adds in each leaf, with the constant in the first; NaN outside the leaf."""
    added, places = {top: np.zeros(grid.shape)}, np.arange(grid.shape[1])
    for branch in top.walk():
        for term, effect in branch.terms.items():
            added[branch][term.column] += effect * branch.values(term, grid[term.column])
        if not branch.split:
            added[branch][0] += branch.constant
            continue
        right = branch.split.goes_right(grid, places)
        for child, is_outside in zip(branch.children, (right, ~right), strict=True):
            added[child] = added[branch].copy()
            added[child][branch.split.column, is_outside] = np.nan
    return added


def _shortest(rows: Floats, least: Floats) -> Floats:
    """The shortest u with rows @ u >= least, by Lawson and Hanson's reduction to NNLS."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    if (scale := np.max(least / lengths, initial=0)) <= 0:
        return np.zeros(rows.shape[1])
    system, wanted = np.vstack([rows.T, least / scale]) / lengths, np.eye(rows.shape[1] + 1)[-1]
    miss = system @ nnls(system, wanted, maxiter=100 * sum(system.shape))[0] - wanted
    return -scale * miss[:-1] / miss[-1]


def _with_exact_zeros(solution: Floats, totals: Floats, signs: Floats, idle: Array) -> Floats:
    """A slope that a constraint holds at 0 becomes exactly 0, from the top down."""
    for term in np.argsort(totals.sum(axis=1), kind="stable"):
        total = totals[term] @ solution
        if idle[term] or (signs[term] and signs[term] * total < 1e-9 * abs(solution[term])):
            solution[term] -= total
    return solution
