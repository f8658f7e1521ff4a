"""On a large table, the search sees a sample. Then all rows give the tree its numbers."""

from dataclasses import replace

import numpy as np

from pilot.fitting.boosting.batches import enough_for_levels
from pilot.fitting.boosting.booster import Booster
from pilot.fitting.compact.branches import Branch
from pilot.fitting.compact.distillation import DistillationSet
from pilot.fitting.compact.finishing import Finished, finish
from pilot.fitting.compact.problem import Limits
from pilot.fitting.presort import by_column
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats

_ROWS_PER_NUMBER, _FEWEST_ROWS = 200, 16_000
_FEWEST_IN_A_RULE = 5  # Rows of the sample.
SearchResult = tuple[Finished, DistillationSet]


def _sample_size(data: Training, limits: Limits) -> int:
    return enough_for_levels(max(_ROWS_PER_NUMBER * limits.size, _FEWEST_ROWS), data)


def is_sampled(teacher: Booster, limits: Limits) -> bool:
    """A sample of more than half the rows would save no time."""
    most = min(2 * _sample_size(teacher.data, limits), teacher.plan.most_rows - 1)
    return teacher.plan.approximate and len(teacher.distinct.first) > most


def sample_for(
    teacher: Booster, limits: Limits, rng: np.random.Generator
) -> tuple[DistinctRows, Limits]:
    """Rows drawn by their weight, which together weigh as much as all rows.

    The search then asks of a term what all rows could show, and those have the last word.
    """
    data, distinct, count = teacher.data, teacher.distinct, _sample_size(teacher.data, limits)
    total = len(data.y) if data.weight is None else data.weight.sum()
    spots = (np.arange(count) + rng.random(count)) / count * distinct.weight.sum()
    drawn = np.cumsum(distinct.weight).searchsorted(spots).clip(max=len(distinct.first) - 1)
    drawn, times = np.unique(drawn, return_counts=True)
    sample = distinct._replace(first=distinct.first[drawn], weight=times * total / count)
    return sample, replace(limits, min_leaf=max(limits.min_leaf, _FEWEST_IN_A_RULE * total / count))


def loss_of(found: SearchResult, teacher: Booster) -> float:
    """On the teacher's rows, of which the sample is a small part."""
    (finished, sampled), data, rows = found, teacher.data, teacher.distinct
    raw = sampled.centre + sampled.unit * finished.top.predict(
        by_column(data.X[rows.first], sampled.source), np.arange(len(rows.first))
    )
    predictions = data.loss.inverse_link(raw.clip(*sampled.bounds))
    return float(rows.weight @ data.loss.of(data.y[rows.first], predictions))


def on_all_rows(found: SearchResult, teacher: Booster, limits: Limits, steps: int) -> SearchResult:
    """Fit the tree's numbers to the rows alone, by some of Newton's steps."""
    finished, sampled = found
    top, problem, data = finished.top, finished.design.problem, teacher.data
    rows, columns = np.arange(len(data.y)), by_column(data.X, sampled.source, teacher.plan.threads)
    weight = np.ones(len(rows)) if data.weight is None else data.weight
    whole = replace(sampled, columns=columns, y=data.y, weight=weight)
    _spread(top, whole.columns, rows, weight, limits.min_leaf)
    for _ in range(steps):
        raw = whole.centre + whole.unit * top.predict(whole.columns, rows)
        whole = replace(whole, teacher_predictions=raw.clip(*sampled.bounds))
        posed = whole.problem(replace(problem.limits, min_leaf=limits.min_leaf), 0, problem.noise)
        finished = finish(replace(posed, cancellation=problem.cancellation), top)
    return finished, whole


def _spread(branch: Branch, columns: Floats, rows: Array, weight: Floats, least: float) -> None:
    """Send the rows down. A side that turns out too small gives way to the other."""
    branch.rows = rows
    while branch.split:
        right = branch.split.goes_right(columns, rows)
        sizes = np.bincount(right, weight[rows], 2)
        if sizes.min() >= least:
            for child, side in zip(branch.children, (~right, right), strict=True):
                _spread(child, columns, rows[side], weight, least)
            return
        kept = branch.children[sizes.argmax()]
        branch.split, branch.children, branch.constant = kept.split, kept.children, kept.constant
        for term, effect in kept.terms.items():
            branch.terms[term] = branch.terms.get(term, 0.0) + effect
