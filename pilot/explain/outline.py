"""A tree as people read it: regions, each with its conditions and its summed equation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from pilot.inputs.columns import Level
from pilot.kernels.layout import BLIN, CON, LEFT, LIN, RIGHT, Record
from pilot.tree import Tree

Term = tuple[int, int | None]  # A feature, and the level that it must have if it is categorical.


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


@dataclass(frozen=True)
class Equation:
    intercept: float
    slopes: dict[Term, float] = field(default_factory=dict)
    ranges: dict[int, Interval] = field(default_factory=dict)  # Where no node clips the feature.


@dataclass(frozen=True)
class Region:
    """The rows between two splits: a chain of lin nodes, and the split or leaf that ends it."""

    first: int
    last: int
    depth: int
    parent: "Region | None"
    side: int
    conditions: dict[int, Interval | Levels]
    equation: Equation  # The prediction here; at a split, the prediction if it were a leaf.


@dataclass(frozen=True)
class Outline:
    tree: Tree
    names: list[str]
    levels: dict[int, tuple[Level, ...]]

    def node(self, index: int) -> Record:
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
            region = replace(region, last=last, equation=_simplified(here, region.conditions))
            yield region
            if not self.is_leaf(region) and region.depth != max_depth:
                waiting += [self._child(region, chain, side) for side in (RIGHT, LEFT)]

    def _child(self, parent: Region, chain: Equation, side: int) -> Region:
        node = self.node(parent.last)
        feature, first = int(node["feature"]), int(node["child"][side])
        condition: Interval | Levels
        if node["level_count"][LEFT]:
            unseen = bool(node["unseen_side"] == side)
            listed = frozenset(self.tree.side_levels(parent.last)[1 - node["unseen_side"]].tolist())
            everything = frozenset(range(len(self.levels[feature])))
            condition = Levels(everything - listed if unseen else listed, unseen)
        else:
            cut = _short_threshold(node)
            condition = Interval(cut, np.inf) if side == RIGHT else Interval(-np.inf, cut)
        if feature in parent.conditions:
            condition = condition.within(parent.conditions[feature])  # type: ignore[arg-type]
        equation = self._plus(chain, slice(parent.last, parent.last + 1), side)
        conditions = parent.conditions | {feature: condition}
        return Region(first, first, parent.depth + 1, parent, side, conditions, equation)

    def _plus(self, equation: Equation, part: slice, side: int) -> Equation:
        """The equation with one side's piece of each of some nodes added."""
        intercept, slopes, ranges = equation.intercept, dict(equation.slopes), dict(equation.ranges)
        nodes = self.tree.nodes[part]
        fields = "model", "feature", "low", "high", "anchor", "value", "slope", "first_level"
        for model, feature, low, high, anchor, value, slope, level in zip(
            *(nodes[name].tolist() for name in fields), strict=True
        ):
            if model == LIN and feature in self.levels:
                term = feature, int(self.tree.levels[level])
                intercept += value[RIGHT]
                slopes[term] = slopes.get(term, 0.0) + value[LEFT] - value[RIGHT]
                continue
            intercept += value[side] - slope[side] * anchor[side]
            if slope[side]:
                slopes[feature, None] = slopes.get((feature, None), 0.0) + slope[side]
                own = Interval(low, high)
                ranges[feature] = own.within(ranges.get(feature, own))
        return Equation(intercept, slopes, ranges)


@runtime_checkable
class SingleTree(Protocol):
    """A model that is one tree."""

    def _outline(self, feature_names: Sequence[str] | None = None) -> Outline: ...


def outline_of(model: object, feature_names: Sequence[str] | None) -> Outline:
    if not isinstance(model, SingleTree):
        raise TypeError(
            f"Only a PilotRegressor is one tree; got {type(model).__name__}. "
            "Read an ensemble through contributions(X) and feature_importances_."
        )
    return model._outline(feature_names)


def _short_threshold(node: Record) -> float:
    """A midpoint without its rounding error, such as 6.941 for 6.941000000000001."""
    threshold = float(node["threshold"])
    short = float(f"{threshold:.12g}")
    is_near = abs(short - threshold) <= 2 * np.spacing(abs(threshold))
    is_resolved = node["high"] - node["low"] > 1e-9 * abs(threshold)
    return short if node["model"] != BLIN and is_near and is_resolved else threshold


def _simplified(equation: Equation, conditions: dict[int, Interval | Levels]) -> Equation:
    """Drop the terms of levels that cannot occur, and fold in those that must."""
    intercept, slopes = equation.intercept, {}
    for (feature, level), slope in equation.slopes.items():
        allowed = conditions.get(feature)
        if not isinstance(allowed, Levels):
            slopes[feature, level] = slope
        elif allowed == Levels(frozenset([level or 0]), False):
            intercept += slope
        elif level in allowed.codes:
            slopes[feature, level] = slope
    return Equation(intercept, slopes, equation.ranges)
