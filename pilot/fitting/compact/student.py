"""Learn a compact tree from a boosted teacher, unless the data alone teach it better."""

from dataclasses import replace

import numpy as np

from pilot.evidence import Evidence
from pilot.fitting.boosting.booster import Booster
from pilot.fitting.compact.assembly import assemble
from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.distillation import distil
from pilot.fitting.compact.finishing import finish
from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.sharing import allowing_cancellation, shared_tree
from pilot.tree import Tree

_TEACHER_WEIGHT = 0.85
_COST_WITHOUT_TEACHER = 6.0  # All the noise is then in the gains, so costs are this much higher.
_STRONG_SIGNAL = 0.1  # With more noise than this share of the variance, a teacher always helps.
# The error, against the distilled tree's, at which a plain one is preferred; and at half the size.
_FAR_BETTER, _AS_GOOD = 0.5, 1.15
_NEARLY_EXACT = 1e-3
_NEWTON_STEPS = 3  # With a log link, from the teacher's fit to the tree's own.
_FREEDOM = 3  # What a chosen term or threshold counts for, against one that was given.


def learn_compact_tree(teacher: Booster, limits: Limits) -> tuple[Tree, Evidence]:
    boosted, owners = teacher.run(), teacher.data.encoding.owners
    may_split, may_slope = limits.may_split & ~boosted.idle, limits.may_slope & ~boosted.idle
    limits = replace(limits, may_split=may_split, may_slope=may_slope)
    distilled = distil(teacher.data, teacher.distinct, boosted.model, limits, teacher.rng)

    def pose(teacher_weight: float, noise: float) -> Problem:
        return allowing_cancellation(distilled.problem(limits, teacher_weight, noise))

    if boosted.errors:
        noise = boosted.noise / distilled.unit**2
        problem = pose(_TEACHER_WEIGHT, noise)
        top = shared_tree(problem, teacher.report_progress)
        error = _squared_errors(problem, top) / problem.size
        # A student that keeps up with its teacher, or is nearly exact, may be held back by it.
        if noise < _STRONG_SIGNAL and error < max(2 * noise, _NEARLY_EXACT):
            plain_noise, size = _without_teacher(pose(0, _COST_WITHOUT_TEACHER * min(noise, error)))
            bar = (_AS_GOOD if 2 * size <= top.size() else _FAR_BETTER) * error
            if plain_noise < bar + ROUNDING:
                problem = pose(0, _COST_WITHOUT_TEACHER * plain_noise)
                top = shared_tree(problem)
    else:  # Too few rows to judge a teacher by.
        problem = pose(0, _COST_WITHOUT_TEACHER * min(_without_teacher(pose(0, 1.0))[0], 1))
        top = shared_tree(problem, teacher.report_progress)

    finished = finish(problem, top)
    if any(branch.split and problem.signs[branch.split.column] for branch in top.walk()):
        # To hold a sign across those splits may cost more than to do without them.
        problem = problem.variant(may_split=limits.may_split & (limits.signs == 0))
        finished = min(finished, finish(problem, shared_tree(problem)), key=lambda done: done.score)
    for _ in range(_NEWTON_STEPS if distilled.loss.is_log else 0):
        problem = distilled.around(finished.design.problem, finished.top)
        finished = finish(problem, finished.top)
    return assemble(finished, distilled, owners)


def _without_teacher(problem: Problem) -> tuple[float, int]:
    """A cautious guess at the error on new rows of a tree on the real rows alone, and its size."""
    top = shared_tree(problem.variant(penalty=1.0), is_rough=True)
    free = problem.size - _FREEDOM * (top.size() - 1) - 1
    return _squared_errors(problem, top) / free if free > 0 else np.inf, top.size()


def _squared_errors(problem: Problem, top: Branch) -> float:
    rows = np.arange(len(problem.y))
    return float(problem.information @ (problem.y - top.predict(problem.table.columns, rows)) ** 2)
