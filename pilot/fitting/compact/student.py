"""Learn a compact tree from a boosted teacher, unless the data alone teach it better."""

from dataclasses import replace

import numpy as np

from pilot.fitting.boosting.batches import enough_for_levels
from pilot.fitting.boosting.booster import Boosted, Booster
from pilot.fitting.compact.backward import prune, with_slopes
from pilot.fitting.compact.distillation import DistillationSet, distil
from pilot.fitting.compact.estimate import TaughtEstimate
from pilot.fitting.compact.forward import add_terms
from pilot.fitting.compact.least_squares import RESOLUTION, LeastSquares
from pilot.fitting.compact.printed_form import printed_form
from pilot.fitting.compact.problem import Limits, Problem
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.search import improve, search
from pilot.fitting.compact.terms import CONSTANT, Regressor, predict, rows_by_branch, size_of
from pilot.fitting.compact.thresholds import move_thresholds
from pilot.fitting.progress import Progress, silent
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats

_TEACHER_SHARE = 0.9
_PRICES_WITHOUT_TEACHER = (
    4.0  # All the noise is then in the RSS, so the prices are this much higher.
)
_LAST_PRICES = 2.0  # The same factor in the last backward pass, after a search with the teacher.
_FAR_BETTER = 0.5  # The share of the error at which a tree without the teacher is preferred.
# Shares of the target's variance. With more error than the first, a teacher always helps.
_STRONG_SIGNAL = 0.1
_NEARLY_EXACT = 1e-3
_FREEDOM = 3  # What a number that the search chose counts for, against one that was given.
# On a large table, the search sees so many rows for each number of the budget, or else the fewest.
_ROWS_PER_NUMBER = 200
_FEWEST_ROWS = 16_000


def learn_compact_tree(teacher: Booster, limits: Limits) -> TaughtEstimate:
    """The search ignores the signs, which only constrain the estimate.

    So it may spend its budget on a column that they silence, or on splits across which they cost
    much. It is then tried without those too.
    """
    student = _Student(teacher, limits)
    estimates = [student.learn(limits)]
    if (is_contrary := _contrary_columns(estimates[0], limits.signs)).any():
        limits = limits.without(is_contrary)
        student = _Student(teacher, limits)
        estimates.append(student.learn(limits))
    latest = estimates[-1]
    if any(term.is_split and latest.problem.limits.signs[term.column] for term in latest.terms):
        may_split = limits.may_split & (limits.signs == 0)
        estimates.append(student.learn(replace(limits, may_split=may_split)))
    return min(estimates, key=_cautious_loss) if len(estimates) > 1 else estimates[0]


class _Student:
    """A fitted teacher and its distillation set, from which trees can be learned."""

    def __init__(self, teacher: Booster, limits: Limits) -> None:
        data = teacher.data
        # The teacher must not use a forbidden column. The tree could only treat that part as noise.
        teacher = replace(teacher, data=data.without(~(limits.may_split | limits.may_slope)))
        self._boosted = teacher.run()
        self._sample = _sample(teacher, limits)
        distinct = self._sample or teacher.distinct
        self._distilled = distil(teacher.data, distinct, self._boosted, limits, teacher.rng)
        self._rows = TrainingRows.of(data, self._distilled)
        self._are_grouped = bool(data.grouping.as_fit_arguments())
        self._report_progress = teacher.report_progress

    def learn(self, limits: Limits) -> TaughtEstimate:
        distilled = self._distilled
        taught = self._as_taught(limits).of_columns(distilled.source)
        problem, fit = _search(distilled, self._boosted, taught, self._report_progress)
        # Rows that belong together show less than their number suggests.
        adds = not (self._sample or self._are_grouped)
        limits = limits.of_columns(distilled.source)
        fit = problem.fit(with_slopes(problem, fit.terms))
        of_all_rows, fit = _last_round(fit, distilled, self._rows, limits, adds)
        form = printed_form(fit.terms, fit.coefficients, self._rows, limits.clips_features)
        # All rows of a large table know the coefficients better than a sample's teacher does.
        return TaughtEstimate.of(of_all_rows if self._sample else problem, self._rows, form)

    def _as_taught(self, limits: Limits) -> Limits:
        """The limits of the search, which keeps to the columns that helped the teacher."""
        boosted = self._boosted
        limits = limits.without(boosted.unused_columns)
        if self._sample:  # With a margin of three standard errors, a rule has enough of all rows.
            each = float(self._sample.weight.min())
            margin = 3 * np.sqrt(limits.min_leaf * each) + 3 * each
            limits = replace(limits, min_leaf=limits.min_leaf + margin)
        if not (boosted.feature_scores and self._are_grouped):
            return limits
        # A few cuts on any column can single out groups or times, and rows cannot show that.
        may_cut = boosted.feature_scores().is_significant[self._rows.data.encoding.owners]
        return replace(
            limits, may_split=limits.may_split & may_cut, may_bend=limits.may_bend & may_cut
        )


def _contrary_columns(estimate: TaughtEstimate, signs: Floats) -> Array:
    """A mask of the signed columns whose effect, if it is left free, mostly goes the other way."""
    is_contrary = np.zeros(len(signs), bool)
    columns = estimate.rows.columns[:, :: len(estimate.rows.weight) // _FEWEST_ROWS + 1]
    for column, source in enumerate(estimate.rows.source):
        if signs[source]:
            changed = columns.copy()
            changed[column] = np.random.default_rng(0).permutation(columns[column])
            rise = predict(estimate.terms, estimate.unshrunk, changed)
            rise -= predict(estimate.terms, estimate.unshrunk, columns)
            is_contrary[source] = (
                signs[source] * np.sign(changed[column] - columns[column]) @ rise < 0
            )
    return is_contrary


def _cautious_loss(estimate: TaughtEstimate) -> float:
    """A guess at the loss on new rows, from that on the training rows."""
    rows = estimate.rows
    freedom = max(float(rows.weight.sum()) - _FREEDOM * size_of(estimate.terms), 1)
    return rows.total_loss(rows.raw(estimate.terms, estimate.coefficients)) / freedom


def _search(
    distilled: DistillationSet, boosted: Boosted, limits: Limits, report_progress: Progress
) -> tuple[Problem, LeastSquares]:
    noise = boosted.noise / distilled.unit**2 if boosted.errors else 1.0
    # With very few rows, the teacher has no validation error to be judged by.
    problem = distilled.problem(limits, _TEACHER_SHARE if boosted.errors else 0, noise)
    if not len(distilled.source):
        return problem, problem.fit([CONSTANT])
    fit = search(problem, report_progress)
    plain = distilled.problem(limits, 0, noise)
    error = _cautious_error(plain, plain.fit(fit.terms))
    # If the tree is about as accurate as the teacher, the teacher's errors may limit it.
    if not boosted.errors or error < max(min(2 * noise, _STRONG_SIGNAL), _NEARLY_EXACT):
        plain, plain_fit = _without_teacher(plain, fit.terms, min(error, noise))
        if (
            not boosted.errors
            or _cautious_error(plain, plain_fit) < _FAR_BETTER * noise + RESOLUTION
        ):
            return plain, plain_fit
    return problem, fit


def _without_teacher(
    problem: Problem, terms: list[Regressor], noise: float
) -> tuple[Problem, LeastSquares]:
    """The noise is then known only from the tree, so the search goes on while that halves."""
    while True:
        problem = replace(problem, noise=_PRICES_WITHOUT_TEACHER * noise)
        fit = improve(problem, terms, problem.limits.size, silent)
        error = _cautious_error(problem, fit)
        if max(error, RESOLUTION) >= _FAR_BETTER * noise:
            return problem, fit
        noise = error
        terms = fit.terms


def _cautious_error(problem: Problem, fit: LeastSquares) -> float:
    """A guess at the error on new rows of a fit to the real rows alone."""
    freedom = problem.real.sum() - _FREEDOM * (size_of(fit.terms) - 1) - 1
    return fit.rss / freedom if freedom > 0 else np.inf


def _sample(teacher: Booster, limits: Limits) -> DistinctRows | None:
    """Of a large table, rows drawn by their weight, which together weigh as much as all rows."""
    data = teacher.data
    distinct = teacher.distinct
    count = enough_for_levels(max(_ROWS_PER_NUMBER * limits.size, _FEWEST_ROWS), data)
    # A sample of more than half the rows would save no time.
    most = min(2 * count, teacher.plan.most_rows - 1)
    if not teacher.plan.approximate or len(distinct.first) <= most:
        return None
    total = len(data.y) if data.weight is None else data.weight.sum()
    spots = (np.arange(count) + teacher.rng.random(count)) / count * distinct.weight.sum()
    drawn = np.cumsum(distinct.weight).searchsorted(spots).clip(max=len(distinct.first) - 1)
    drawn, times = np.unique(drawn, return_counts=True)
    return distinct._replace(first=distinct.first[drawn], weight=times * total / count)


def _last_round(
    fit: LeastSquares, distilled: DistillationSet, rows: TrainingRows, limits: Limits, adds: bool
) -> tuple[Problem, LeastSquares]:
    """A round on the training rows alone, without new splits or bends.

    It adds what they show beyond doubt, though the teacher missed it, and drops what rests only on
    the teacher.
    """
    raw = rows.raw(fit.terms, fit.coefficients).clip(*rows.bounds)
    whole = replace(
        distilled, columns=rows.columns, teacher_predictions=raw, y=rows.data.y, weight=rows.weight
    )
    problem = whole.problem(limits, 0, 1.0)
    reached = rows_by_branch(fit.terms, rows.columns, np.arange(len(raw)))
    small = {b[:-1] for b, part in reached.items() if rows.weight[part].sum() < limits.min_leaf}
    splits = [term for term in fit.terms if term.is_split and term.branch in small]
    fit = problem.fit([term for term in fit.terms if not any(map(term.depends_on, splits))])
    noise = fit.rss / max(rows.weight.sum() - len(fit.terms), 1)
    if adds and len(rows.columns):
        # The best of that many columns of pure noise seldom gains as much.
        factor = 2 * np.log(20 * rows.data.X.shape[1])
        strict = replace(problem.without_bends(), noise=factor * noise)
        fit = problem.fit(add_terms(strict, fit.terms, limits.size, rent=0))
    problem = replace(problem, noise=_LAST_PRICES * noise)
    # The teacher blurs a sharp jump, which the rows can place exactly.
    moved = move_thresholds(problem, fit, only_if_clear=True)
    if moved != fit.terms:
        fit = problem.fit(moved)
    return problem, prune(problem, fit, limits.size)[0]
