"""The saved model, and the checks that make a file safe for the kernels.

Version 2 only adds keys, whose defaults are what version 1 meant.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pilot.inputs.levels import Level

FORMAT, VERSION = "pilot-model", 2
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid")


class Feature(_Strict):
    name: str | None
    levels: list[Level] | None
    fill: float
    had_gaps: bool = False
    label: str | None = None


class Node(_Strict):
    model: Literal["con", "lin", "pcon", "blin", "plin"]
    value: Pair
    weight: float = Field(gt=0)
    mean: float
    rss: float = Field(ge=0)
    feature: int = -1
    on_gap: bool = False
    children: list[int] = []
    threshold: float = 0.0
    range: Pair | None = None
    anchor: Pair = [0.0, 0.0]
    slope: Pair = [0.0, 0.0]
    levels: Annotated[list[list[int]], Field(min_length=2, max_length=2)] | None = None
    unseen_side: int = Field(0, ge=0, le=1)
    gain: float = Field(0.0, ge=0)


class Summary(_Strict):
    averages: list[float]
    features: list[int]
    quantiles: list[list[Annotated[list[float], Field(min_length=3, max_length=3)]]]


class SavedTree(_Strict):
    centre: float
    limit: float | None = Field(ge=0)
    bounds: Pair | None
    nodes: list[Node] = Field(min_length=1)
    summary: Summary | None = None


class SavedModel(_Strict):
    format: str
    format_version: int
    estimator: Literal[
        "PilotRegressor", "PilotCompactRegressor", "PilotForestRegressor", "PilotBoostingRegressor"
    ]
    parameters: dict[str, Any]
    features: list[Feature] = Field(min_length=1)
    constant: float
    multiple: float
    trees: list[SavedTree] = Field(min_length=1)
    floor: float | None = None
    opening: int = Field(0, ge=0)
    attributes: dict[str, float | list[float | None] | None]
    metadata: dict[str, Any]

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if len({(f.name is None, f.label is None) for f in self.features}) > 1:
            raise ValueError("only some features have names")
        if any(f.had_gaps and f.levels is not None for f in self.features):
            raise ValueError("a feature with levels is marked had_gaps")
        is_boosting = self.estimator == "PilotBoostingRegressor"
        if self.opening > len(self.trees) or (
            not is_boosting and (self.floor, self.opening) != (None, 0)
        ):
            raise ValueError("its floor or opening does not suit its trees")
        if any(
            f.levels is not None and not 0 < len(f.levels) == len(set(f.levels))
            for f in self.features
        ):
            raise ValueError("a feature's levels are empty or repeated")
        single = len(self.trees) == 1 and (self.constant, self.multiple) == (0, 1)
        if self.estimator in ("PilotRegressor", "PilotCompactRegressor") and not single:
            raise ValueError(f"a {self.estimator} is one tree, with constant 0 and multiple 1")
        for number, tree in enumerate(self.trees):
            if tree.bounds and tree.bounds[0] > tree.bounds[1]:
                raise ValueError(f"tree {number} has its bounds the wrong way round")
            _check_shape(tree.nodes, f"tree {number}")
            if tree.summary and not _suits(tree.summary, tree.nodes, len(self.features)):
                raise ValueError(f"tree {number} has a summary that is not of its leaves")
            for index, node in enumerate(tree.nodes):
                if problem := _node_problem(node, self.features):
                    raise ValueError(f"node {index} of tree {number} {problem}")
        return self


def _suits(summary: Summary, nodes: list[Node], features: int) -> bool:
    leaves = sum(node.model == "con" for node in nodes)
    return (
        len(summary.averages) == len(summary.quantiles) == leaves
        and all(len(own) == len(summary.features) for own in summary.quantiles)
        and all(0 <= feature < features for feature in summary.features)
    )


def _check_shape(nodes: list[Node], name: str) -> None:
    """A walk from the root must meet each node once, in the order of the list."""
    waiting, expected = [0], 0
    while waiting:
        index = waiting.pop()
        if not 0 <= index < len(nodes):
            raise ValueError(f"{name} has the child index {index}, which is out of range")
        if index != expected:
            raise ValueError(f"{name} has a cycle, or is not in preorder, at node {index}")
        if len(nodes[index].children) != {"con": 0, "lin": 1}.get(nodes[index].model, 2):
            raise ValueError(f"node {index} of {name} has the wrong number of children")
        waiting += reversed(nodes[index].children)
        expected += 1
    if expected != len(nodes):
        raise ValueError(f"{name} has nodes that no row can reach")


def _node_problem(node: Node, features: list[Feature]) -> str | None:
    if node.model == "con":
        return (
            "is a leaf, but has a feature"
            if node.feature != -1 or node.levels or node.on_gap
            else None
        )
    if not 0 <= node.feature < len(features):
        return "has a feature index out of range"
    if node.range and node.range[0] > node.range[1]:
        return "has its range the wrong way round"
    if node.on_gap and not features[node.feature].had_gaps:
        return "asks for a gap in a feature that had none"
    known = [False, True] if node.on_gap else features[node.feature].levels
    if (known is None) != (node.levels is None):
        return "does not match the kind of its feature"
    if known is None or node.levels is None:
        same = all(pair[0] == pair[1] for pair in (node.value, node.slope, node.anchor))
        return "is a line with two pieces" if node.model == "lin" and not same else None
    left, right = node.levels
    is_term = node.model == "lin" and left and not right and node.unseen_side == 1
    is_split = node.model == "pcon" and left and right and not set(left) & set(right)
    rising = all(a < b for side in node.levels for a, b in pairwise([-1, *side, len(known)]))
    return None if (is_term or is_split) and rising else "has invalid levels"
