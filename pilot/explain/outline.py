"""A tree as people read it: regions, each with its conditions and its summed equation.

A region is the set of rows between two splits. Every export starts from these.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from pilot.encoding import MISSING, Encoding
from pilot.evidence import Evidence
from pilot.kernels.layout import BLIN, CON, LEFT, LIN, RIGHT, Struct
from pilot.loss import Loss
from pilot.tree import Tree


@dataclass(frozen=True)
class Piece:
    """One straight piece of a curve: the column, clipped to a range."""

    low: float
    high: float


@dataclass(frozen=True)
class Jump:
    """A step in a curve: 1 above the threshold."""

    threshold: float


# A column of the encoded table, and what of it counts: some levels, a part of its curve, or itself.
Term = tuple[int, tuple[int, ...] | Piece | Jump | None]


class Interval(NamedTuple):
    """low < x <= high."""

    low: float
    high: float

    def within(self, other: "Interval") -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))


class Levels(NamedTuple):
    """The codes of the levels that pass, and whether a level unseen in training does."""

    codes: frozenset[int]
    unseen: bool

    def within(self, other: "Levels") -> "Levels":
        return Levels(self.codes & other.codes, self.unseen and other.unseen)


Conditions = dict[int, Interval | Levels]  # By column of the encoded table.


@dataclass(frozen=True)
class Equation:
    intercept: float
    slopes: dict[Term, float] = field(default_factory=dict)
    # For each feature, the range in which no node on the path clips it.
    ranges: dict[int, Interval] = field(default_factory=dict)


@dataclass(frozen=True)
class Region:
    """The rows between two splits: a chain of lin nodes, and the split or leaf that ends it."""

    first: int
    last: int
    depth: int
    parent: "Region | None"
    side: int
    conditions: Conditions
    equation: Equation  # The prediction here; at a split, the prediction if it were a leaf.


@dataclass(frozen=True)
class Outline:
    """A fitted tree, with the names and the encoding that are needed to describe it."""

    tree: Tree
    names: list[str]
    encoding: Encoding
    evidence: Evidence | None = None
    loss: Loss = field(default_factory=Loss)

    def name(self, column: int) -> str:
        return self.names[self.encoding.owners[column]]

    @cached_property
    def parts(self) -> dict[int, Piece | Jump]:
        """The nodes that are parts of curves, by their indices."""
        nodes = self.tree.nodes
        parts: dict[int, Piece | Jump] = {}
        for index in np.flatnonzero(self.tree.is_piece).tolist():
            parts[index] = Piece(float(nodes["low"][index]), float(nodes["high"][index]))
        for index in np.flatnonzero(self.tree.is_step).tolist():
            parts[index] = Jump(float(nodes["threshold"][index]))
        return parts

    @property
    def used_features(self) -> list[int]:
        """The most important first."""
        gains = self.tree.gains("feature", len(self.names))
        used = set(self.tree.nodes["feature"][self.tree.nodes["model"] != CON].tolist())
        return sorted(used, key=lambda feature: (-gains[feature], feature))

    @property
    def base_leaf(self) -> int:
        """The node of the rule from which the others are counted: at first, the largest."""
        if self.evidence and self.evidence.revision:
            return self.evidence.revision.base_leaf
        nodes = self.tree.nodes
        return int(np.argmax(np.where(nodes["model"] == CON, nodes["weight"], -1)))

    def is_flag(self, column: int) -> bool:
        """Whether a column indicates a feature's missing values."""
        return column >= len(self.names)

    def has_only_gaps(self, conditions: Conditions, column: int) -> bool:
        """Whether the conditions hold only where a number is missing."""
        flag = conditions.get(self.encoding.flags.get(column, -1))
        return isinstance(flag, Levels) and flag.codes == {MISSING}

    def has_gaps(self, conditions: Conditions, column: int) -> bool:
        """Whether a number was ever missing in training, and such rows meet the conditions."""
        if column not in self.encoding.flags:
            return False
        if self.encoding.flags[column] in conditions:
            return self.has_only_gaps(conditions, column)
        condition = conditions.get(column)
        fill = float(self.encoding.fill[column])
        return not isinstance(condition, Interval) or condition.low < fill <= condition.high

    def fills(self, region: Region) -> dict[int, float]:
        """The imputed value of each number in the region's equation that can be missing there."""
        return {
            column: float(np.clip(self.encoding.fill[column], *span))
            for column, span in region.equation.ranges.items()
            if self.has_gaps(region.conditions, column)
        }

    def leaves(self) -> list[Region]:
        return [region for region in self.regions() if self.is_leaf(region)]

    def node(self, index: int) -> Struct:
        return self.tree.nodes[index]

    def is_leaf(self, region: Region) -> bool:
        return bool(self.node(region.last)["model"] == CON)

    def leaves_below(self, region: Region) -> int:
        end = region.last
        while self.node(end)["model"] != CON:
            end = self.node(end)["child"][RIGHT]
        return int((self.tree.nodes["model"][region.last : end + 1] == CON).sum())

    def regions(self, max_depth: int | None = None) -> Iterator[Region]:
        """In preorder, down to `max_depth` splits."""
        ends = np.flatnonzero(self.tree.nodes["model"] != LIN)
        waiting = [Region(0, 0, 0, None, LEFT, {}, Equation(self.tree.centre))]
        while waiting:
            region = waiting.pop()
            last = int(ends[np.searchsorted(ends, region.first)])
            chain = self._plus(region.equation, slice(region.first, last), LEFT)
            here = replace(chain, intercept=chain.intercept + float(self.node(last)["mean"]))
            region = replace(region, last=last, equation=self._simplified(here, region.conditions))
            yield region
            if not self.is_leaf(region) and region.depth != max_depth:
                waiting += [self._child(region, chain, side) for side in (RIGHT, LEFT)]

    def _child(self, parent: Region, chain: Equation, side: int) -> Region:
        """The region on one side of a split, before its own chain of lin nodes is added."""
        node = self.node(parent.last)
        column = int(node["column"])
        first = int(node["child"][side])
        condition: Interval | Levels
        if node["level_count"][LEFT]:
            takes_others = bool(node["unseen_side"] == side)
            listed = frozenset(self.tree.side_levels(parent.last)[1 - node["unseen_side"]].tolist())
            everything = frozenset(range(self.encoding.level_counts[column]))
            unseen = takes_others and not self.is_flag(column)
            condition = Levels(everything - listed if takes_others else listed, unseen)
        else:
            cut = _short_threshold(node)
            condition = Interval(cut, np.inf) if side == RIGHT else Interval(-np.inf, cut)
        if column in parent.conditions:
            condition = condition.within(parent.conditions[column])  # type: ignore[arg-type]
        equation = self._plus(chain, slice(parent.last, parent.last + 1), side)
        conditions = parent.conditions | {column: condition}
        return Region(first, first, parent.depth + 1, parent, side, conditions, equation)

    def _plus(self, equation: Equation, part: slice, side: int) -> Equation:
        """The equation with one side's piece of each of some nodes added."""
        intercept = equation.intercept
        slopes = dict(equation.slopes)
        ranges = dict(equation.ranges)
        nodes = self.tree.nodes[part]
        fields = "model", "column", "low", "high", "anchor", "value", "slope"
        records = zip(*(nodes[name].tolist() for name in fields), strict=True)
        for index, record in enumerate(records, part.start):
            model, column, low, high, anchor, value, slope = record
            if model == LIN and self.encoding.level_counts[column]:
                term = column, tuple(self.tree.side_levels(index)[LEFT].tolist())
                intercept += value[RIGHT]
                slopes[term] = summed(slopes.get(term, 0.0), value[LEFT] - value[RIGHT])
                continue
            intercept += value[side] - slope[side] * anchor[side]
            of_curve = self.parts.get(index)
            if isinstance(of_curve, Jump):
                slopes[column, of_curve] = value[RIGHT] - value[LEFT]
                ranges.setdefault(column, Interval(low, high))
            elif of_curve:
                slopes[column, of_curve] = slope[side]
                ranges[column] = Interval(ranges[column].low if column in ranges else low, high)
            elif slope[side]:
                slopes[column, None] = summed(slopes.get((column, None), 0.0), slope[side])
                span = Interval(low, high)
                ranges[column] = span.within(ranges.get(column, span))
        return Equation(intercept, slopes, ranges)

    def _simplified(self, equation: Equation, conditions: Conditions) -> Equation:
        """Drop the terms of levels that cannot occur, and fold in the terms that cannot vary."""
        intercept = equation.intercept
        slopes: dict[Term, float] = {}
        ranges = dict(equation.ranges)
        for (column, codes), slope in equation.slopes.items():
            allowed = conditions.get(column)
            if isinstance(codes, Piece | Jump):
                slopes |= {(column, codes): slope} if slope else {}
            elif not slope and self.evidence:
                ranges.pop(column, None)
            elif codes is None and self.has_only_gaps(conditions, column):
                intercept += slope * float(np.clip(self.encoding.fill[column], *ranges.pop(column)))
            elif codes is None or not isinstance(allowed, Levels):
                slopes[column, codes] = slope
            elif allowed.codes <= set(codes) and not allowed.unseen:
                intercept += slope
            elif not allowed.codes.isdisjoint(codes):
                slopes[column, codes] = slope
        return Equation(intercept, slopes, ranges)


@runtime_checkable
class SingleTree(Protocol):
    """A model that is one tree."""

    def _outline(self, feature_names: Sequence[str] | None = None) -> Outline: ...


def outline_of(model: object, feature_names: Sequence[str] | None) -> Outline:
    if not isinstance(model, SingleTree):
        raise TypeError(
            f"{type(model).__name__} is not one PILOT tree. "
            "Read an ensemble through contributions(X) and feature_importances_."
        )
    return model._outline(feature_names)


def summed(effect: float, change: float) -> float:
    """The sum, or exactly 0 if the change cancels the effect but for rounding."""
    return effect + change if abs(effect + change) > 1e-11 * abs(change) else 0.0


def _short_threshold(node: Struct) -> float:
    """A midpoint without its rounding error, such as 6.941 for 6.941000000000001."""
    threshold = float(node["threshold"])
    short = float(f"{threshold:.12g}")
    is_near = abs(short - threshold) <= 2 * np.spacing(abs(threshold))
    is_resolved = node["high"] - node["low"] > 1e-9 * abs(threshold)
    return short if node["model"] != BLIN and is_near and is_resolved else threshold
