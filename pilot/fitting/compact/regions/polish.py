"""Move each split of a tree to where it serves the branches below it best."""

import numpy as np

from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.regions.thresholds import moved_splits, regrets
from pilot.kernels.layout import Floats


def move_splits(problem: Problem, top: Branch) -> bool:
    """Move the splits from the top down, with the terms as they are. Return whether rows moved."""
    before, above = [leaf.rows for leaf in top.leaves()], np.zeros(len(top.rows))
    for branch in top.walk():
        if branch.split:
            above[branch.rows] += branch.added(problem.table.columns, branch.rows)
            _move_split(problem, branch, above[branch.rows])
    return not all(map(np.array_equal, before, (leaf.rows for leaf in top.leaves())))


def _move_split(problem: Problem, branch: Branch, above: Floats) -> None:
    table, rows, split = problem.table, branch.rows, branch.split
    assert split
    sides = (above + child.predict(table.columns, rows) for child in branch.children)
    for branch.split in [
        *moved_splits(problem, rows, split, regrets(problem, rows, *sides)),
        split,
    ]:
        for below, places in branch.route(table.columns, rows):
            below.rows = rows[places]
        if min(table.real[leaf.rows].sum() for leaf in branch.leaves()) >= problem.limits.min_leaf:
            return
