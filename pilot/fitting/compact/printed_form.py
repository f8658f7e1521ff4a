"""Rewrite the terms that the search found as those that are printed. They span the same models.

Each coefficient is then a number on the page, so its standard error is that number's.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pilot.encoding import MISSING
from pilot.fitting.compact.grid import roundest
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.terms import (
    BENDS,
    LINES,
    ROOT,
    UNBOUNDED,
    Branch,
    Regressor,
    Shape,
    other_side,
    rows_by_branch,
    values_of,
)
from pilot.kernels.layout import LEFT, RIGHT, Array, Floats

_MARGIN = 0.25  # A line goes on for this share of its rows' range, on either side.
Spans = dict[tuple[Branch, int], tuple[float, float]]


class PrintedForm(NamedTuple):
    terms: list[Regressor]
    spans: Spans  # For a column on a branch, the range beyond which its lines level off.


def printed_form(
    terms: list[Regressor], coefficients: Floats, rows: TrainingRows, clips_features: bool
) -> PrintedForm:
    writer = _Rewriter(terms, rows)
    margins = writer.margins(coefficients)
    writer.split_levels_with_the_larger_side_left()
    writer.state_differences_on_the_smaller_side()
    writer.make_the_largest_group_the_base()
    spans = writer.spans(margins) if clips_features else defaultdict(lambda: UNBOUNDED)
    writer.cut_curves_into_pieces(spans)
    return PrintedForm(writer.terms, spans)


class _Rewriter:
    def __init__(self, terms: list[Regressor], rows: TrainingRows) -> None:
        self.terms = list(terms)
        self._rows = rows
        self._reached = rows_by_branch(terms, rows.columns, np.arange(len(rows.weight)))

    def _values(self, branch: Branch, column: int) -> Floats:
        return self._rows.columns[column][self._reached[branch]]

    def _weight(self, branch: Branch) -> float:
        return float(self._rows.weight[self._reached[branch]].sum())

    def _level_weights(self, branch: Branch, column: int) -> Array:
        codes = self._values(branch, column).astype(np.intp)
        weight = self._rows.weight[self._reached[branch]]
        return np.bincount(codes, weight, self._rows.level_counts[column])

    def margins(self, coefficients: Floats) -> Floats:
        """For each column, how far its lines go on, as a share of their rows' range.

        Where large terms cancel, as in a spectrum, clipping one does more harm than extending all.
        """
        margins = np.full(len(self._rows.columns), _MARGIN)
        for branch, rows in self._reached.items():
            added: dict[int, Floats] = defaultdict(lambda: np.zeros(1))
            for term, coefficient in zip(self.terms, coefficients, strict=True):
                if term.branch == branch and term.shape in LINES:
                    values = values_of([term], self._rows.columns, rows[:: len(rows) // 5000 + 1])
                    added[term.column] = added[term.column] + coefficient * values[0]
            if added:
                parts = np.array(list(added.values()))
                ratio = np.sqrt(parts.var(axis=1).sum() / (parts.sum(axis=0).var() + 1e-300))
                columns = list(added)
                margins[columns] = np.maximum(margins[columns], _MARGIN * min(ratio, 100))
        return margins

    def split_levels_with_the_larger_side_left(self) -> None:
        """A level that a split never saw goes left, and so it goes with most of the rows."""
        for index in range(len(self.terms)):
            split = self.terms[index]
            if not (split.is_split and self._rows.level_counts[split.column]):
                continue
            sides = (*split.branch, LEFT), (*split.branch, RIGHT)
            smaller = min(reversed(sides), key=self._weight)
            levels = np.flatnonzero(self._level_weights(smaller, split.column)).tolist()
            self.terms[index] = split._replace(shape=Shape.GROUP, levels=frozenset(levels))
            if smaller[-1] == LEFT:
                top = split.branch
                self.terms = [term.on(_mirrored(term.branch, top)) for term in self.terms]
                self._reached = {_mirrored(b, top): rows for b, rows in self._reached.items()}

    def state_differences_on_the_smaller_side(self) -> None:
        """A slope that differs between two sides holds for both, with an exception for one."""
        for branch in sorted(self._reached, key=len, reverse=True)[:-1]:
            if (self._weight(branch), branch) < (
                self._weight(other_side(branch)),
                other_side(branch),
            ):
                continue
            for index, term in enumerate(self.terms):
                if term.branch == branch and term.shape == Shape.SLOPE:
                    above = term.on(branch[:-1])
                    beside = term.on(other_side(branch))
                    if beside in self.terms and above not in self.terms:
                        self.terms[index] = above
                    elif above in self.terms and beside not in self.terms:
                        self.terms[index] = beside

    def make_the_largest_group_the_base(self) -> None:
        """It has no term, and takes any level that the branch never saw."""
        tables = defaultdict(list)
        for term in self.terms[1:]:
            if self._rows.level_counts[term.column] and not term.is_split:
                self.terms.remove(term)
                # The search took a column of two levels for a number.
                tables[term.branch, term.column].append(term.levels or frozenset([1]))
        for (branch, column), groups in tables.items():
            weights = self._level_weights(branch, column)
            present = frozenset(np.flatnonzero(weights).tolist())
            groups = [present.difference(*groups), *(group & present for group in groups)]
            groups.sort(key=lambda group: -weights[list(group)].sum())
            if self._rows.source[column] != self._rows.features[column]:
                groups.sort(key=lambda group: MISSING in group)  # A known number is the base.
            self.terms += [Regressor(branch, Shape.GROUP, column, 0, g) for g in groups[1:] if g]

    def spans(self, margins: Floats) -> Spans:
        """A slope that changes one further up has that one's span, so they level off together."""
        spans: Spans = {}
        for term in sorted(term for term in self.terms if term.shape in LINES):
            tops = (term.branch[:depth] for depth in range(len(term.branch) + 1))
            top = next((top for top in tops if (top, term.column) in spans), term.branch)
            values = self._values(top, term.column)
            margin = margins[term.column] * np.ptp(values)
            spans[term.branch, term.column] = values.min() - margin, values.max() + margin
        return spans

    def cut_curves_into_pieces(self, spans: Spans) -> None:
        """Each piece has its own slope, and is 0 at the value from which its column is counted."""
        curves = defaultdict(list)
        for term in sorted(term for term in self.terms if term.shape in LINES):
            self.terms.remove(term)
            curves[term.branch, term.column].append(term)
        anchors: dict[int, float] = {}
        for (branch, column), lines in curves.items():
            values = np.sort(self._values(branch, column))
            low, high = values[len(values) * np.array([1, 15]) // 16]
            anchor = anchors.setdefault(column, _anchor(values))
            if branch != ROOT and not low <= anchor <= high:
                anchor = _anchor(values)
            low, high = spans[branch, column]
            knots = sorted({line.knot for line in lines if line.shape in BENDS})
            pieces = list(pairwise([low, *knots, high]))
            if lines[0].shape in BENDS:  # Without a slope, the curve is level at one end.
                del pieces[0 if lines[0].shape == Shape.UPPER_BEND else -1]
            self.terms += [
                Regressor(branch, Shape.SLOPE, column, float(np.clip(anchor, *piece)), span=piece)
                for piece in pieces
                if piece[0] < piece[1]
            ]


def _mirrored(branch: Branch, top: Branch) -> Branch:
    """A branch's place once the two sides of the split at `top` have been swapped."""
    depth = len(top)
    if len(branch) <= depth or branch[:depth] != top:
        return branch
    return (*other_side(branch[: depth + 1]), *branch[depth + 1 :])


def _anchor(ordered: Floats) -> float:
    """A round number in the middle of some values."""
    if np.isin(ordered, (0, 1)).all():
        return 0.0
    low, high = ordered[len(ordered) * np.array([3, 5]) // 8].tolist()
    return roundest(low, float(np.nextafter(high, np.inf))) if low < high else low
