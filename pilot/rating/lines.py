"""The lines of a rating table. Each one's value is a linear combination of the coefficients."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pilot.encoding import MISSING, Encoding
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.terms import (
    ROOT,
    Branch,
    Regressor,
    Shape,
    in_constant_of,
    rows_by_branch,
)
from pilot.inputs.spelling import UNSEEN
from pilot.kernels.layout import Floats


class LineKind(StrEnum):
    BASE = "base"
    KNOT = "knot"
    STEP = "step"
    LEVEL = "level"
    OTHER = "other level"
    MISSING = "missing"
    RULE = "rule"
    LOWEST = "lowest"
    HIGHEST = "highest"


class RatingLine(NamedTuple):
    kind: LineKind
    branch: Branch = ROOT
    feature: int = -1
    at: float = 0.0  # A knot, a step's threshold or a level's code.

    @property
    def place(self) -> "Place":
        return self.branch, self.feature


Place = tuple[Branch, int]  # A branch and a feature. Each can have one curve, or one set of levels.
BASE = RatingLine(LineKind.BASE)
BOUNDS = RatingLine(LineKind.LOWEST), RatingLine(LineKind.HIGHEST)
_SHAPES = {
    LineKind.KNOT: Shape.SLOPE,
    LineKind.STEP: Shape.STEP,
    LineKind.LEVEL: Shape.GROUP,
    LineKind.MISSING: Shape.GROUP,
}


def contrasts(
    lines: Sequence[RatingLine], terms: Sequence[Regressor], base: Branch, encoding: Encoding
) -> Floats:
    """Lines by terms: what a coefficient of 1 adds to each line's value."""
    matrix = np.zeros((len(lines), len(terms)))
    members: dict[tuple[Branch, int, Shape], list[int]] = {}
    in_base = in_constant_of(base, terms).astype(float)
    for index, line in enumerate(lines):
        column = line.feature
        if line.kind == LineKind.MISSING:
            column = encoding.flags.get(column, -1)
        if line.kind in _SHAPES:
            members.setdefault((line.branch, column, _SHAPES[line.kind]), []).append(index)
        elif line.kind == LineKind.RULE:
            matrix[index] = in_constant_of(line.branch, terms) - in_base
        elif line == BASE:
            matrix[index] = in_base
    for index, term in enumerate(terms):
        own = [] if term.is_split else members.get((term.branch, term.column, term.shape), [])
        at = np.array([lines[place].at for place in own])
        matrix[own, index] = (
            at == term.knot if term.shape == Shape.STEP else term.of(at) if own else 0
        )
    return matrix


def missing_line(branch: Branch, feature: int) -> RatingLine:
    return RatingLine(LineKind.MISSING, branch, feature, MISSING)


def other_line(branch: Branch, feature: int) -> RatingLine:
    return RatingLine(LineKind.OTHER, branch, feature, UNSEEN)


def offsets_of(lines: Sequence[RatingLine], references: dict[Place, float], base: Branch) -> Floats:
    """What each line shows beyond its terms, if the reference lines have these values.

    A curve or a set of levels rises as a whole with its reference line, and the constants fall by
    as much. The base rule's line has no feature.
    """
    of_base = references.get((base, -1), 0.0)

    def lifted(leaf: Branch) -> float:
        return sum(
            value
            for (branch, feature), value in references.items()
            if feature >= 0 and leaf[: len(branch)] == branch
        )

    def offset(line: RatingLine) -> float:
        if line == BASE:
            return -lifted(base) - of_base
        if line.kind == LineKind.RULE:
            return lifted(base) - lifted(line.branch) + of_base
        is_lifted = line.kind in (LineKind.KNOT, LineKind.LEVEL, LineKind.OTHER)
        return references.get(line.place, 0.0) if is_lifted else 0.0

    return np.array(list(map(offset, lines)))


def rows_of_lines(
    lines: Sequence[RatingLine], terms: list[Regressor], rows: TrainingRows
) -> Floats:
    """The training rows that each line stands for. A row counts for its nearest knot."""
    data = rows.data
    copies = data.copies()
    reached = rows_by_branch(terms, rows.columns, np.arange(len(copies)))
    together: dict[tuple[Place, LineKind], list[int]] = {}
    for index, line in enumerate(lines):
        kind: LineKind = LineKind.LEVEL if line.kind == LineKind.OTHER else line.kind
        together.setdefault((line.place, kind), []).append(index)

    counts = np.zeros(len(lines))
    for ((branch, feature), kind), own in together.items():
        part = reached[branch]
        weight = copies[part]
        at = np.array([lines[index].at for index in own])
        x = data.X[part, feature]
        flag = data.encoding.flags.get(feature)
        is_missing = np.zeros(len(part)) if flag is None else data.X[part, flag]
        if kind == LineKind.KNOT:
            nearest = np.searchsorted(at[:-1] / 2 + at[1:] / 2, x)
            counts[own] = np.bincount(nearest, weight * (1 - is_missing), len(at))
        elif kind == LineKind.LEVEL:  # The last line is that of all other levels.
            places = np.full(data.encoding.level_counts[feature] + 1, len(at) - 1)
            places[at[:-1].astype(int)] = np.arange(len(at) - 1)
            counts[own] = np.bincount(places[x.astype(int)], weight, len(at))
        elif kind == LineKind.STEP:
            counts[own] = (x > at[:, None]) @ weight
        elif kind == LineKind.MISSING:
            counts[own] = (is_missing == at[:, None]) @ weight
        elif kind in (LineKind.BASE, LineKind.RULE):
            counts[own] = weight.sum()
    return counts
