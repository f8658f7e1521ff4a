"""A leaf's most promising splits."""

from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.regions.equations import RegionEquation, design_for
from pilot.fitting.threads import LONG_STEP, run_step
from pilot.kernels.compact.equation_splits import BINS, SPLIT, Bins, score_splits
from pilot.kernels.layout import Array, Floats

_MOST_COLUMNS = 24


class Split(NamedTuple):
    column: int
    threshold: float  # Higher values go right.
    right_levels: Array | None  # For each level, whether it goes right.
    cost: float  # The gain that it must bring.

    def goes_right(self, columns: Floats, rows: Array) -> Array:
        values = columns[self.column][rows]
        if self.right_levels is None:
            return values > self.threshold
        return self.right_levels[values.astype(np.int64)]


def best_splits(
    problem: Problem, rows: Array, equation: RegionEquation, count: int
) -> list[tuple[float, Split]]:
    """The best cut of each of the best columns, with the gain that it promises beyond its cost."""
    limits, table, terms = problem.limits, problem.table, equation.shortlist.terms
    columns = np.flatnonzero(limits.may_split[problem.source])[:_MOST_COLUMNS]
    if not len(columns) or table.real[rows].sum() < 2 * limits.min_leaf:
        return []
    is_new = problem.may_slope & ~problem.has_levels
    is_new[terms.column] = False
    found = np.zeros(len(columns), SPLIT)
    found["column"], found["slope_sign"] = columns, problem.signs[columns]
    found["slope_cost"] = np.where(is_new[columns], problem.term_cost, np.inf)
    design, _, work = design_for(problem, rows, equation.shortlist, spare=1)
    codes, counts = problem.keys
    bins = Bins(
        keys=np.empty(len(rows), np.int64),
        order=np.empty(len(rows), np.int64),
        places=np.empty(counts.max(), np.int64),
        mass=np.empty(counts.max()),
        stops=np.zeros(BINS, np.int64),
        next_keys=np.zeros(BINS, np.int64),
        real=np.empty(BINS),
        grams=np.empty((BINS + 1, design.shape[1], design.shape[1])),
    )
    sizes = min(limits.terms, len(terms.column) + 1), limits.min_leaf
    arguments = table, rows, design, (codes, counts, terms.ranks), work, sizes, bins, found
    run_step(score_splits, *arguments, is_long=design.size * len(found) > 10 * LONG_STEP)

    costs = problem.split_cost + problem.has_levels[columns] * problem.levels_cost(found["keys"])
    gains, splits = equation.score - found["score"] - costs, []
    for place in np.argsort(-gains, kind="stable")[: min(count, np.isfinite(gains).sum())]:
        column, key = int(columns[place]), found["key"][place]
        if problem.has_levels[column]:
            ranks = terms.ranks[table.first_level[column] : table.first_level[column + 1]]
            split = Split(column, 0.0, ranks >= key, costs[place])
        else:
            split = Split(column, problem.edges[column][key - 1], None, costs[place])
        splits.append((gains[place], split))
    return splits
