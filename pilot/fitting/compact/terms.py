"""A compact tree as a list of terms. Its prediction is a linear combination of their values.

A term holds on one branch, and is 0 elsewhere. A split is a term too: a step or a group of levels
whose two sides become branches. Its coefficient is the difference of their constants.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import LEFT, RIGHT, Array, Floats

Branch = tuple[int, ...]  # The sides taken on the way from the root.
ROOT: Branch = ()
UNBOUNDED = (-np.inf, np.inf)


class Shape(IntEnum):
    CONSTANT = 0
    SLOPE = 1  # x - knot
    GROUP = 2  # 1 for some levels
    STEP = 3  # 1 where x > knot
    UPPER_BEND = 4  # max(x - knot, 0)
    LOWER_BEND = 5  # min(x - knot, 0)


BENDS = Shape.UPPER_BEND, Shape.LOWER_BEND
OPPOSITE = dict(zip(BENDS, reversed(BENDS), strict=True))
LINES = Shape.SLOPE, *BENDS


class Regressor(NamedTuple):
    """A term without its coefficient."""

    branch: Branch
    shape: Shape
    column: int = -1
    knot: float = 0.0
    levels: frozenset[int] = frozenset()
    is_split: bool = False
    span: tuple[float, float] = UNBOUNDED  # A slope's column is clipped to this.

    @property
    def size(self) -> int:
        """The numbers to read: the coefficient, and any knot or threshold."""
        return 2 if self.is_split or self.shape >= Shape.STEP else 1

    def of(self, x: Floats) -> Floats:
        """The values on its branch, from those of its column."""
        match self.shape:
            case Shape.SLOPE:
                return (x if self.span is UNBOUNDED else x.clip(*self.span)) - self.knot
            case Shape.STEP:
                return (x > self.knot).astype(float)
            case Shape.UPPER_BEND:
                return np.maximum(x - self.knot, 0)
            case Shape.LOWER_BEND:
                return np.minimum(x - self.knot, 0)
        # The last entry serves all higher codes, and -1, which is an unseen level.
        is_member = np.zeros(max(self.levels) + 2)
        is_member[list(self.levels)] = 1
        return is_member[np.minimum(x.astype(np.intp), len(is_member) - 1)]

    def on(self, branch: Branch) -> "Regressor":
        return Regressor(branch, *self[1:])

    def holds_on(self, branch: Branch) -> bool:
        return branch[: len(self.branch)] == self.branch

    def depends_on(self, split: "Regressor") -> bool:
        """Whether it is that term, or stands below it."""
        is_below = split.is_split and self.branch != split.branch and split.holds_on(self.branch)
        return is_below or self == split


CONSTANT = Regressor(ROOT, Shape.CONSTANT)


def size_of(terms: Sequence[Regressor]) -> int:
    return sum(term.size for term in terms)


def splits_of(terms: Sequence[Regressor]) -> dict[Branch, Regressor]:
    return {term.branch: term for term in terms if term.is_split}


def in_constant_of(leaf: Branch, terms: Sequence[Regressor]) -> Array:
    """A mask. A leaf's constant is the root's, plus each split's where the leaf lies right."""
    on_the_way = {leaf[:depth] for depth, side in enumerate(leaf) if side == RIGHT}
    return np.array([t == CONSTANT or (t.is_split and t.branch in on_the_way) for t in terms])


def other_side(branch: Branch) -> Branch:
    return (*branch[:-1], 1 - branch[-1])


def rows_by_branch(
    terms: Sequence[Regressor], columns: Floats, rows: Array, top: Branch = ROOT
) -> dict[Branch, Array]:
    """Send some rows down from `top`. The branches come in preorder."""
    splits = splits_of(terms)
    reached = {}
    waiting = [(top, rows)]
    while waiting:
        branch, rows = waiting.pop()
        reached[branch] = rows
        if split := splits.get(branch):
            goes_right = split.of(columns[split.column][rows]) > 0
            waiting.append(((*branch, RIGHT), rows[goes_right]))
            waiting.append(((*branch, LEFT), rows[~goes_right]))
    return reached


def rows_by_leaf(terms: Sequence[Regressor], columns: Floats) -> dict[Branch, Array]:
    reached = rows_by_branch(terms, columns, np.arange(columns.shape[1]))
    return {branch: rows for branch, rows in reached.items() if (*branch, LEFT) not in reached}


def values_of(terms: Sequence[Regressor], columns: Floats, rows: Array) -> Floats:
    """Terms by rows, for rows on which all the terms hold."""
    gathered: dict[int, Floats] = {}
    values = np.ones((len(terms), len(rows)))
    for index, term in enumerate(terms):
        if term.shape != Shape.CONSTANT:
            if term.column not in gathered:
                gathered[term.column] = columns[term.column].take(rows)
            values[index] = term.of(gathered[term.column])
    return values


class Block(NamedTuple):
    """The part of the design matrix that is not 0, for some rows of one leaf."""

    leaf: Branch
    rows: Array
    terms: Array  # The indices of the terms that hold there.
    values: Floats  # Those terms by those rows.


_BLOCK_ROWS = 20_000  # This limits the memory that a large table needs.


def blocks_of(terms: Sequence[Regressor], columns: Floats) -> Iterator[Block]:
    for leaf, rows in rows_by_leaf(terms, columns).items():
        indices = [index for index, term in enumerate(terms) if term.holds_on(leaf)]
        holding = [terms[index] for index in indices]
        for start in range(0, len(rows), _BLOCK_ROWS):
            part = rows[start : start + _BLOCK_ROWS]
            yield Block(leaf, part, np.array(indices), values_of(holding, columns, part))


def design_matrix(terms: Sequence[Regressor], columns: Floats) -> Floats:
    """Rows by terms."""
    matrix = np.zeros((columns.shape[1], len(terms)))
    for block in blocks_of(terms, columns):
        matrix[block.rows[:, None], block.terms] = block.values.T
    return matrix


def predict(terms: Sequence[Regressor], coefficients: Floats, columns: Floats) -> Floats:
    predictions = np.empty(columns.shape[1])
    for block in blocks_of(terms, columns):
        predictions[block.rows] = coefficients[block.terms] @ block.values
    return predictions
