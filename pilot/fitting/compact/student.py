"""Learn a compact tree from a boosted teacher, unless the data alone teach it better."""

from dataclasses import replace

import numpy as np

from pilot.fitting.boosting.booster import Booster
from pilot.fitting.compact.assembly import assemble
from pilot.fitting.compact.distillation import DistillationSet, distil
from pilot.fitting.compact.polish import polish
from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.search import Part, best_tree
from pilot.fitting.progress import Progress, silent
from pilot.tree import Tree

_TEACHER_WEIGHT = 0.85
_COST_WITHOUT_TEACHER = (
    6.0  # Without a teacher all the noise is in the gains, and costs are this much higher.
)
_STRONG_SIGNAL = 0.1  # With more noise than this share of the variance, a teacher always helps.
# The error, against the taught tree's, at which an untaught one is preferred; and at half the size.
_FAR_BETTER, _AS_GOOD = 0.5, 1.15
_NEARLY_EXACT = 1e-3
_FREEDOM = 3  # What a chosen term or threshold counts for, against one that was given.


def learn_compact_tree(teacher: Booster, limits: Limits) -> Tree:
    model, errors, idle = teacher.run()
    limits = replace(limits, may_split=limits.may_split & ~idle, may_slope=limits.may_slope & ~idle)
    distilled = distil(teacher.data, teacher.distinct, model, limits, teacher.rng)
    if errors:
        noise = min(errors) / distilled.unit**2
        problem, top = _solve(
            distilled.problem(limits, _TEACHER_WEIGHT, noise), teacher.report_progress
        )
        error = _squared_errors(distilled, problem, top) / distilled.weight.sum()
        # A student that keeps up with its teacher, or is nearly exact, may be held back by it.
        if noise < _STRONG_SIGNAL and error < max(2 * noise, _NEARLY_EXACT):
            plain_noise, leaves = _without_teacher(distilled, limits, noise)
            enough = _AS_GOOD if 2 * leaves <= len(top.leaves()) else _FAR_BETTER
            if plain_noise < enough * error + ROUNDING:
                problem, top = _solve(
                    distilled.problem(limits, 0, _COST_WITHOUT_TEACHER * plain_noise)
                )
    else:  # Too few rows to judge a teacher by.
        plain_noise = min(_without_teacher(distilled, limits, 1 / _COST_WITHOUT_TEACHER)[0], 1)
        problem, top = _solve(
            distilled.problem(limits, 0, _COST_WITHOUT_TEACHER * plain_noise),
            teacher.report_progress,
        )
    return assemble(top, problem, distilled, teacher.data.encoding.owners)


def _solve(problem: Problem, report_progress: Progress = silent) -> tuple[Problem, Part]:
    top = best_tree(problem, report_progress)
    polish(problem, top)
    return problem, top


def _without_teacher(distilled: DistillationSet, limits: Limits, guess: float) -> tuple[float, int]:
    """Of a tree on the real rows alone: a cautious guess at its error on new rows; its leaves."""
    problem, top = _solve(
        distilled.problem(replace(limits, penalty=1.0), 0, _COST_WITHOUT_TEACHER * guess)
    )
    leaves = top.leaves()
    chosen = sum(len(leaf.equation.slopes) for leaf in leaves) + 2 * len(leaves) - 2
    free = distilled.weight.sum() - _FREEDOM * chosen - 1
    return _squared_errors(distilled, problem, top) / free if free > 0 else np.inf, len(leaves)


def _squared_errors(distilled: DistillationSet, problem: Problem, top: Part) -> float:
    y, total = (distilled.y - distilled.centre) / distilled.unit, 0.0
    for leaf in top.leaves():
        rows = distilled.real(leaf.rows)
        total += float(
            distilled.weight[rows] @ (y[rows] - leaf.equation.values(problem, rows)) ** 2
        )
    return total
