"""Version 1 of the saved model, and the checks that make a file safe for the kernels."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pilot.inputs.columns import Level

FORMAT, VERSION = "pilot-model", 1
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid")


class Feature(_Strict):
    name: str | None
    levels: list[Level] | None
    fill: float


class Node(_Strict):
    model: Literal["con", "lin", "pcon", "blin", "plin"]
    value: Pair
    weight: float = Field(gt=0)
    mean: float
    rss: float = Field(ge=0)
    feature: int = -1
    children: list[int] = []
    threshold: float = 0.0
    range: Pair | None = None
    anchor: Pair = [0.0, 0.0]
    slope: Pair = [0.0, 0.0]
    levels: Annotated[list[list[int]], Field(min_length=2, max_length=2)] | None = None
    unseen_side: int = Field(0, ge=0, le=1)
    gain: float = Field(0.0, ge=0)


class SavedTree(_Strict):
    centre: float
    limit: float | None = Field(ge=0)
    bounds: Pair | None
    nodes: list[Node] = Field(min_length=1)


class SavedModel(_Strict):
    format: str
    format_version: int
    estimator: Literal["PilotRegressor", "PilotForestRegressor", "PilotBoostingRegressor"]
    parameters: dict[str, Any]
    features: list[Feature] = Field(min_length=1)
    constant: float
    multiple: float
    trees: list[SavedTree] = Field(min_length=1)
    attributes: dict[str, float | list[float | None] | None]
    metadata: dict[str, Any]

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if len({feature.name is None for feature in self.features}) > 1:
            raise ValueError("only some features have names")
        if any(
            f.levels is not None and not 0 < len(f.levels) == len(set(f.levels))
            for f in self.features
        ):
            raise ValueError("a feature's levels are empty or repeated")
        single = len(self.trees) == 1 and (self.constant, self.multiple) == (0, 1)
        if self.estimator == "PilotRegressor" and not single:
            raise ValueError("a PilotRegressor is one tree, with constant 0 and multiple 1")
        for number, tree in enumerate(self.trees):
            if tree.bounds and tree.bounds[0] > tree.bounds[1]:
                raise ValueError(f"tree {number} has its bounds the wrong way round")
            _check_shape(tree.nodes, f"tree {number}")
            for index, node in enumerate(tree.nodes):
                if problem := _node_problem(node, self.features):
                    raise ValueError(f"node {index} of tree {number} {problem}")
        return self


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
        return "is a leaf, but has a feature" if node.feature != -1 or node.levels else None
    if not 0 <= node.feature < len(features):
        return "has a feature index out of range"
    if node.range and node.range[0] > node.range[1]:
        return "has its range the wrong way round"
    known = features[node.feature].levels
    if (known is None) != (node.levels is None):
        return "does not match the kind of its feature"
    if known is None or node.levels is None:
        same = all(pair[0] == pair[1] for pair in (node.value, node.slope, node.anchor))
        return "is a line with two pieces" if node.model == "lin" and not same else None
    left, right = node.levels
    is_term = node.model == "lin" and len(left) == 1 and not right and node.unseen_side == 1
    is_split = node.model == "pcon" and left and right and not set(left) & set(right)
    rising = all(a < b for side in node.levels for a, b in pairwise([-1, *side, len(known)]))
    return None if (is_term or is_split) and rising else "has invalid levels"
