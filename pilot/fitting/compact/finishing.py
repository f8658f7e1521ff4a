"""Put a tree in the form in which it is read, and drop what its honest errors do not support."""

from dataclasses import dataclass

import numpy as np

from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.terms.constraints import Constraints
from pilot.fitting.compact.terms.design import Design
from pilot.fitting.compact.terms.selection import Selection
from pilot.fitting.compact.terms.uncertainty import Uncertainty
from pilot.kernels.layout import Array

_MARGIN = 0.25  # A line goes on for this share of its rows' range, on either side.


@dataclass(frozen=True)
class Finished:
    top: Branch
    design: Design
    uncertainty: Uncertainty
    score: float  # The RSS on the distillation set, plus the costs.


def finish(problem: Problem, top: Branch) -> Finished:
    _spell_out_levels(problem, top)
    selection, constraints = Selection(problem, top, {}, adds=False), Constraints(problem)
    while True:
        selection.prune(problem.limits.size)
        score = selection.write_tree()
        _set_ranges(problem, top)
        uncertainty = Uncertainty(selection)
        score += constraints.impose(selection, uncertainty.idle_totals())
        if not selection.drop(*uncertainty.weakest()):
            return Finished(top, selection, uncertainty, score)


def _spell_out_levels(problem: Problem, top: Branch) -> None:
    """Say where every level goes, also an unseen one, and make each branch's sets disjoint."""
    columns, real = problem.table.columns, problem.table.real
    for branch in top.walk():
        if branch.split and (count := problem.level_counts[branch.split.column]):
            left, right = (_codes(problem, child, branch.split.column) for child in branch.children)
            weights = [real[child.rows].sum() for child in branch.children]
            right_levels = np.full(count + 1, weights[1] > weights[0])
            right_levels[left], right_levels[right] = False, True
            branch.split = branch.split._replace(right_levels=right_levels)
        for column in sorted({term.column for term in branch.terms}):
            terms = {term: branch.terms[term] for term in branch.terms if term.column == column}
            if problem.level_counts[column] == 2:  # The search took it for a number, 0 or 1.
                is_usual = not problem.is_flag[column] and real @ columns[column] > real.sum() / 2
                sets: list[tuple[int, ...]] = [(0,) if is_usual else (1,)]
            elif problem.level_counts[column]:
                sets = _disjoint_sets(problem, branch, column, list(terms))
            else:
                continue
            branch.terms = {term: 0.0 for term in branch.terms if term not in terms}
            branch.terms |= {Regressor(column, levels): 0.0 for levels in sets if levels}


def _codes(problem: Problem, branch: Branch, column: int) -> Array:
    return np.flatnonzero(np.bincount(problem.table.columns[column][branch.rows].astype(np.intp)))


def _disjoint_sets(
    problem: Problem, branch: Branch, column: int, terms: list[Regressor]
) -> list[tuple[int, ...]]:
    """Nested sets become separate ones. The largest has no term, and takes any other level."""
    present = _codes(problem, branch, column)
    memberships = np.array([term.of(present) for term in terms])
    group = np.unique(memberships, axis=1, return_inverse=True)[1].ravel()
    if group.max() > len(terms):  # The sets cross, so they stay as they are.
        return [tuple(present[members > 0].tolist()) for members in memberships]
    codes = problem.table.columns[column][branch.rows].astype(np.intp)
    weights = np.bincount(group, np.bincount(codes, problem.table.real[branch.rows])[present])
    return [
        tuple(present[group == k].tolist()) for k in range(len(weights)) if k != weights.argmax()
    ]


def _set_ranges(problem: Problem, top: Branch) -> None:
    """Clip each line a little beyond its rows. One that changes another's slope has its range."""
    top.ranges = {}
    for branch in top.walk():
        lines = [term for term in branch.terms if term.levels is None]
        if new := [term.column for term in lines if term.column not in branch.ranges]:
            spans, variances, together = [], [], np.zeros(len(branch.rows))
            for term in lines:  # One at a time, since all of them would be a copy of the table.
                values = problem.table.columns[term.column][branch.rows]
                spans.append((values.min(), values.max()))
                values *= branch.terms[term]
                variances.append(values.var())
                together += values
            # Where large terms cancel, clipping one would do more harm than extrapolating all.
            cancellation = np.sqrt(np.sum(variances) / (together.var() + 1e-300))
            for term, (low, high) in zip(lines, spans, strict=True):
                if term.column in new:
                    margin = _MARGIN * np.clip(cancellation, 1, 100) * (high - low)
                    branch.ranges[term.column] = low - margin, high + margin
        for child in branch.children:
            child.ranges = dict(branch.ranges)
