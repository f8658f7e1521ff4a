"""Learn a compact tree from a boosted teacher, unless the data alone teach it better."""

from dataclasses import replace

import numpy as np

from pilot.evidence import Evidence
from pilot.fitting.boosting.booster import Boosted, Booster
from pilot.fitting.compact.all_rows import (
    SearchResult,
    is_sampled,
    loss_of,
    on_all_rows,
    sample_for,
)
from pilot.fitting.compact.assembly import assemble
from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.distillation import DistillationSet, distil
from pilot.fitting.compact.finishing import Finished, finish
from pilot.fitting.compact.problem import ROUNDING, Limits, Problem
from pilot.fitting.compact.sharing import allowing_cancellation, shared_tree
from pilot.fitting.compact.terms.regression import Fit
from pilot.fitting.progress import Progress, silent
from pilot.fitting.threads import thread_map
from pilot.tree import Tree

_TEACHER_WEIGHT = 0.85
_COST_WITHOUT_TEACHER = 6.0  # All the noise is then in the gains, so costs are this much higher.
_STRONG_SIGNAL = 0.1  # With more noise than this share of the variance, a teacher always helps.
_FAR_BETTER = 0.5  # The error, against the distilled tree's, at which a plain one is preferred.
_NEARLY_EXACT = 1e-3
_BY_CHANCE = 2.0  # Noise variances for each number, by which least squares beats the truth.
_NEWTON_STEPS = 2  # With a log link, from the teacher's fit to the tree's own.
_SEARCHES = 2
_FREEDOM = 3  # What a chosen term or threshold counts for, against one that was given.


def learn_compact_tree(teacher: Booster, limits: Limits) -> tuple[Tree, Evidence]:
    boosted, owners = teacher.run(), teacher.data.encoding.owners
    may_split, may_slope = (
        limits.may_split & ~boosted.unused_columns,
        limits.may_slope & ~boosted.unused_columns,
    )
    if boosted.feature_scores and teacher.data.grouping.as_fit_arguments():
        # A few splits on any column can single out groups or times, and rows cannot show that.
        may_split = may_split & boosted.feature_scores().is_significant[owners]
    limits = replace(limits, may_split=may_split, may_slope=may_slope)
    if is_sampled(teacher, limits):
        return assemble(*_from_samples(teacher, boosted, limits), owners)
    distilled = distil(teacher.data, teacher.distinct, boosted, limits, teacher.rng)
    finished = _search(distilled, boosted, limits, teacher.report_progress)
    return assemble(_last_fit(finished, distilled), distilled, owners)


def _from_samples(teacher: Booster, boosted: Boosted, limits: Limits) -> SearchResult:
    """Where the search ends is partly luck, so the best of a few is kept."""

    def search(rng: np.random.Generator) -> SearchResult:
        rows, sample_limits = sample_for(teacher, limits, rng)
        distilled = distil(teacher.data, rows, boosted, sample_limits, rng)
        return _search(distilled, boosted, sample_limits, silent), distilled

    def report(done: int) -> None:
        teacher.report_progress("Searches on samples", done, _SEARCHES)

    report(0)
    found = thread_map(search, teacher.rng.spawn(_SEARCHES), teacher.plan.threads, report)
    best = min(found, key=lambda one: loss_of(one, teacher))
    return on_all_rows(best, teacher, limits, _NEWTON_STEPS if teacher.data.loss.is_log else 1)


def _search(
    distilled: DistillationSet, boosted: Boosted, limits: Limits, report_progress: Progress
) -> Finished:
    def pose(teacher_weight: float, noise: float) -> Problem:
        return allowing_cancellation(distilled.problem(limits, teacher_weight, noise))

    if boosted.errors:
        noise = boosted.noise / distilled.unit**2
        problem = pose(_TEACHER_WEIGHT, noise)
        top = shared_tree(problem, report_progress)
        error = _squared_errors(problem, top) / problem.size
        # A student that keeps up with its teacher, or is nearly exact, may be held back by it.
        if noise < _STRONG_SIGNAL and error < max(2 * noise, _NEARLY_EXACT):
            plain_noise = _without_teacher(pose(0, _COST_WITHOUT_TEACHER * min(noise, error)))
            if plain_noise < _FAR_BETTER * error + ROUNDING:
                problem = pose(0, _COST_WITHOUT_TEACHER * plain_noise)
                top = shared_tree(problem)
    else:  # Too few rows to judge a teacher by.
        problem = pose(0, _COST_WITHOUT_TEACHER * min(_without_teacher(pose(0, 1.0)), 1))
        top = shared_tree(problem, report_progress)

    finished = finish(problem, top)
    if any(branch.split and problem.signs[branch.split.column] for branch in top.walk()):
        # To hold a sign across those splits may cost more than to do without them.
        problem = problem.variant(may_split=limits.may_split & (limits.signs == 0))
        finished = min(finished, finish(problem, shared_tree(problem)), key=lambda done: done.score)
    return finished


def _last_fit(finished: Finished, distilled: DistillationSet) -> Finished:
    """Fit the numbers near the tree's own fit, with as much of the teacher as it deserves."""

    def refitted(teacher_weight: float) -> Finished:
        problem = distilled.around(finished.design.problem, finished.top, teacher_weight)
        return finish(problem, finished.top)

    weight = finished.design.problem.teacher_weight
    if not distilled.loss.is_log:
        credit = _teachers_credit(finished)
        return refitted(credit * weight) if weight and credit < 1 else finished
    finished = refitted(weight)
    weight *= _teachers_credit(finished)
    for _ in range(_NEWTON_STEPS):
        finished = refitted(weight)
    return finished


def _teachers_credit(finished: Finished) -> float:
    """1, unless the teacher keeps the tree's numbers further from the rows' own than chance would.

    Boosting stops early, which shrinks every effect. With many rows, that costs more than noise.
    """
    design, problem = finished.design, finished.design.problem
    best, free = Fit(design.real, design.terms).rss, problem.size - design.size
    excess, chance = _squared_errors(problem, finished.top) - best, _BY_CHANCE * design.size * best
    return max(chance / (free * excess), 1e-3) ** 2 if excess * free > chance and free > 0 else 1.0


def _without_teacher(problem: Problem) -> float:
    """A cautious guess at the error on new rows of a tree on the real rows alone."""
    top = shared_tree(problem.variant(penalty=1.0), is_rough=True)
    free = problem.size - _FREEDOM * (top.size() - 1) - 1
    return _squared_errors(problem, top) / free if free > 0 else np.inf


def _squared_errors(problem: Problem, top: Branch) -> float:
    rows = np.arange(len(problem.y))
    return float(problem.information @ (problem.y - top.predict(problem.table.columns, rows)) ** 2)
