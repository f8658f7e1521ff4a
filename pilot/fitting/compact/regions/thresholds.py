"""Placing a split row by row, once it is known what either side would predict."""

import math

import numpy as np

from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.regions.splits import Split
from pilot.kernels.layout import Array, Floats

# A rounder threshold may cost this many noise variances, or else this share of all the noise.
_SLACK, _SLACK_SHARE = 0.25, 2e-4


def regrets(problem: Problem, rows: Array, left: Floats, right: Floats) -> Floats:
    """What each row loses by the left side's prediction, against the right's."""
    target = problem.table.target[rows]
    return problem.table.weight[rows] * ((target - left) ** 2 - (target - right) ** 2)


def moved_splits(problem: Problem, rows: Array, split: Split, regret: Floats) -> list[Split]:
    """The roundest split that is about as good as the best; then, for a number, `split` rounded."""
    values = problem.table.columns[split.column][rows]
    if split.right_levels is not None:
        by_level = np.bincount(values.astype(np.int64), regret, len(split.right_levels))
        is_clear = np.abs(by_level) > _SLACK * problem.noise
        return [split._replace(right_levels=np.where(is_clear, by_level > 0, split.right_levels))]

    order = np.argsort(values)
    ordered, below = values[order], np.cumsum(problem.table.real[rows][order])
    smaller_side = np.minimum(below, below[-1] - below)[:-1]
    cuts = np.flatnonzero((np.diff(ordered) > 0) & (smaller_side >= problem.limits.min_leaf))
    if not len(cuts):
        return []
    losses = np.cumsum(regret[order])[cuts]
    best, slack = int(losses.argmin()), problem.noise * max(_SLACK, _SLACK_SHARE * problem.size)
    worse = np.flatnonzero(losses > losses[best] + slack)
    first = cuts[worse[worse < best].max(initial=-1) + 1]
    last = cuts[worse[worse > best].min(initial=len(cuts)) - 1]
    here = cuts[np.abs(cuts + 1 - ordered.searchsorted(split.threshold, "right")).argmin()]
    are_whole = bool((np.rint(ordered) == ordered).all())
    return [
        split._replace(threshold=round_between(ordered[low], ordered[high + 1], are_whole))
        for low, high in ((first, last), (here, here))
    ]


def round_between(low: float, high: float, are_whole: bool) -> float:
    """The number with the fewest digits in the middle of low <= x < high."""
    if are_whole and high - low == 1:
        return low
    middle, width = low / 2 + high / 2, high - low
    coarsest = math.ceil(math.log10(max(abs(low), abs(high))))
    for power in range(coarsest, coarsest - 17, -1):
        for step in 10, 5:
            candidate = float(f"{round(middle / (step * 10.0**power)) * step}e{power}")
            if low + width / 8 <= candidate <= high - width / 8 and candidate < high:
                return candidate
    return low
