"""Move each split of a finished tree to where it serves the leaves below it best."""

import numpy as np

from pilot.fitting.compact.equations import fit_equation
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.search import Part
from pilot.fitting.compact.splits import Split
from pilot.fitting.compact.thresholds import moved_splits, regrets
from pilot.kernels.layout import Array, Floats

_ROUNDS = 2


def polish(problem: Problem, tree: Part) -> None:
    for _ in range(_ROUNDS):
        before = {leaf: leaf.rows for leaf in tree.leaves()}
        for part in tree.walk():
            if part.split:
                _move_split(problem, part, part.split)
        moved = [leaf for leaf, rows in before.items() if not np.array_equal(leaf.rows, rows)]
        for leaf in moved:
            leaf.equation = fit_equation(problem, leaf.rows, leaf.equation)
        if not moved:
            return


def _move_split(problem: Problem, part: Part, split: Split) -> None:
    table, rows = problem.table, part.rows
    regret = regrets(problem, rows, *(_predict(problem, child, rows) for child in part.children))
    choices = moved_splits(problem, rows, split, regret)
    for part.split in [*choices, split]:
        for below, rows_below in _route(problem, part, rows):
            below.rows = rows_below
        if min(table.real[leaf.rows].sum() for leaf in part.leaves()) >= problem.limits.min_leaf:
            return


def _route(problem: Problem, top: Part, rows: Array) -> list[tuple[Part, Array]]:
    """The rows that reach each part."""
    found = [(top, rows)]
    for part, reached in found:
        if part.split:
            right = part.split.goes_right(problem, reached)
            found += zip(part.children, (reached[~right], reached[right]), strict=True)
    return found


def _predict(problem: Problem, top: Part, rows: Array) -> Floats:
    values = np.empty(len(problem.table.target))
    for part, reached in _route(problem, top, rows):
        if not part.split:
            values[reached] = part.equation.values(problem, reached)
    return values[rows]
