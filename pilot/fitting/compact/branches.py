"""A tree in which a term may stand at any branch, and holds for all the rows below it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.regions.splits import Split
from pilot.kernels.compact.gram import GramInput
from pilot.kernels.layout import Array, Floats


class Regressor(NamedTuple):
    """A column itself or, with `levels`, the indicator of those levels."""

    column: int
    levels: tuple[int, ...] | None = None

    def of(self, values: Floats) -> Floats:
        """The term's values, from those of its column."""
        if self.levels is None:
            return values
        is_member = np.zeros(max(self.levels) + 3)  # An unseen level, -1, is the last.
        is_member[list(self.levels)] = 1
        return is_member[np.minimum(values.astype(np.intp), len(is_member) - 1)]


@dataclass(eq=False)
class Branch:
    """Some rows, and the terms that start to hold there. Without a split it is a leaf."""

    rows: Array
    terms: dict[Regressor, float] = field(default_factory=dict)
    split: Split | None = None
    children: "tuple[Branch, ...]" = ()
    constant: float = 0.0  # Of a leaf.
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)  # Where lines level off.

    def walk(self) -> list["Branch"]:
        """This branch and all below it, in preorder."""
        found, waiting = [], [self]
        while waiting:
            found.append(waiting.pop())
            waiting += reversed(found[-1].children)
        return found

    def leaves(self) -> list["Branch"]:
        return [branch for branch in self.walk() if not branch.children]

    def size(self) -> int:
        """The numbers to read: the terms, a threshold for each split, a constant for each leaf."""
        return sum(len(branch.terms) + 1 for branch in self.walk())

    def copy(self) -> "Branch":
        children = tuple(child.copy() for child in self.children)
        return Branch(self.rows, dict(self.terms), self.split, children, self.constant)

    def route(self, columns: Floats, rows: Array) -> Iterator[tuple["Branch", Array]]:
        """Each branch from here down, with the places in `rows` of those that reach it."""
        waiting = [(self, np.arange(len(rows)))]
        while waiting:
            branch, places = waiting.pop()
            yield branch, places
            if branch.split:
                right = branch.split.goes_right(columns, rows[places])
                waiting += zip(branch.children, (places[~right], places[right]), strict=True)

    def values(self, term: Regressor, column: Floats) -> Floats:
        """A term's values here, from those of its column."""
        return (
            column.clip(*self.ranges[term.column])
            if term.column in self.ranges
            else term.of(column)
        )

    def added(self, columns: Floats, rows: Array) -> Floats:
        """What this branch's own terms add for some rows."""
        values = np.zeros(len(rows))
        for term, effect in self.terms.items():
            values += effect * self.values(term, columns[term.column][rows])
        return values

    def predict(self, columns: Floats, rows: Array) -> Floats:
        """What is added from here down, for some rows that are sent this way."""
        values = np.zeros(len(rows))
        for branch, places in self.route(columns, rows):
            constant = 0.0 if branch.children else branch.constant
            values[places] += branch.added(columns, rows[places]) + constant
        return values

    def residual(self, table: GramInput) -> Floats:
        """What a whole tree leaves of the target."""
        return table.target - self.predict(table.columns, self.rows)


class Shape:
    """How a tree's branches, numbered in preorder, stand to one another."""

    def __init__(self, top: Branch) -> None:
        self.branches = top.walk()
        count, number = len(self.branches), {branch: k for k, branch in enumerate(self.branches)}
        self.parent, self.sibling, ends = np.full(count, -1), np.full(count, -1), np.arange(count)
        for index, branch in reversed(list(enumerate(self.branches))):
            if branch.children:
                left, right = map(number.__getitem__, branch.children)
                self.parent[[left, right]], self.sibling[[left, right]] = index, (right, left)
                ends[index] = ends[right]
        numbers = np.arange(count)
        self.leaves = np.flatnonzero(ends == numbers)
        self.contains = (numbers[:, None] <= numbers) & (numbers <= ends[:, None])
        self.has_leaf = self.contains[:, self.leaves].astype(float)

    def twigs(self) -> list[tuple[int, int]]:
        """The splits whose sides are both leaves: the left one among the leaves, and the split."""
        lefts = np.flatnonzero(self.sibling[self.leaves[:-1]] == self.leaves[1:]).tolist()
        return [(left, int(self.leaves[left]) - 1) for left in lefts]

    @cached_property
    def nested(self) -> Array:
        """For two branches, whether they share rows."""
        return self.contains | self.contains.T
