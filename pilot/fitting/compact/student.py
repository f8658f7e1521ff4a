"""Learn a compact tree from a boosted teacher, unless the data alone teach it better."""

from dataclasses import replace

import numpy as np

from pilot.fitting.booster import Booster
from pilot.fitting.compact.assembly import assemble
from pilot.fitting.compact.lesson import Lesson, prepare_lesson
from pilot.fitting.compact.polish import polish
from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.search import Part, best_tree
from pilot.fitting.progress import Progress, silent
from pilot.tree import Tree

_TRUST = 0.85
_UNTAUGHT = 6.0  # Without a teacher all the noise is in the gains, and costs are this much higher.
_STRONG_SIGNAL = 0.1  # With more noise than this share of the variance, a teacher always helps.
# The error, against the taught tree's, at which an untaught one is preferred; and at half the size.
_FAR_BETTER, _AS_GOOD = 0.5, 1.15
_NEARLY_EXACT = 1e-3
_FREEDOM = 3  # What a chosen term or threshold counts for, against one that was given.


def learn_compact_tree(teacher: Booster, limits: Limits) -> Tree:
    model, errors, idle = teacher.run()
    limits = replace(limits, may_split=limits.may_split & ~idle, may_slope=limits.may_slope & ~idle)
    lesson = prepare_lesson(teacher.data, teacher.distinct, model, limits, teacher.rng)
    if errors:
        noise = min(errors) / lesson.unit**2
        problem, top = _solve(lesson.problem(limits, _TRUST, noise), teacher.tell)
        error = _squared_errors(lesson, problem, top) / lesson.weight.sum()
        # A student that keeps up with its teacher, or is nearly exact, may be held back by it.
        if noise < _STRONG_SIGNAL and error < max(2 * noise, _NEARLY_EXACT):
            own_noise, leaves = _untaught(lesson, limits, noise)
            enough = _AS_GOOD if 2 * leaves <= len(top.leaves()) else _FAR_BETTER
            if own_noise < enough * error + ROUNDING:
                problem, top = _solve(lesson.problem(limits, 0, _UNTAUGHT * own_noise))
    else:  # Too few rows to judge a teacher by.
        own_noise = min(_untaught(lesson, limits, 1 / _UNTAUGHT)[0], 1)
        problem, top = _solve(lesson.problem(limits, 0, _UNTAUGHT * own_noise), teacher.tell)
    return assemble(top, problem, lesson, teacher.data.encoding.owners)


def _solve(problem: Problem, tell: Progress = silent) -> tuple[Problem, Part]:
    top = best_tree(problem, tell)
    polish(problem, top)
    return problem, top


def _untaught(lesson: Lesson, limits: Limits, guess: float) -> tuple[float, int]:
    """Of a tree on the real rows alone: a cautious guess at its error on new rows; its leaves."""
    problem, top = _solve(lesson.problem(replace(limits, penalty=1.0), 0, _UNTAUGHT * guess))
    leaves = top.leaves()
    chosen = sum(len(leaf.equation.slopes) for leaf in leaves) + 2 * len(leaves) - 2
    free = lesson.weight.sum() - _FREEDOM * chosen - 1
    return _squared_errors(lesson, problem, top) / free if free > 0 else np.inf, len(leaves)


def _squared_errors(lesson: Lesson, problem: Problem, top: Part) -> float:
    y, total = (lesson.y - lesson.centre) / lesson.unit, 0.0
    for leaf in top.leaves():
        rows = lesson.real(leaf.rows)
        total += float(lesson.weight[rows] @ (y[rows] - leaf.equation.values(problem, rows)) ** 2)
    return total
