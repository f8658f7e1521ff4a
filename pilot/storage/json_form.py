"""The JSON form: the header, with each tree's nodes as a list of objects."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pilot.encoding import Encoding
from pilot.kernels.layout import MODELS, NODE, Array
from pilot.storage.header import UNBOUNDED, bounded
from pilot.tree import Tree

if TYPE_CHECKING:
    from pilot.storage.schema import SavedNode


def write(header: dict[str, Any], trees: list[Tree]) -> Iterator[bytes]:
    for entry, tree in zip(header["trees"], trees, strict=True):
        entry["nodes"] = list(_describe(tree))
    text = json.dumps(header, allow_nan=False, separators=(",", ":"))
    yield text.replace('{"model":', '\n{"model":').encode() + b"\n"


def _describe(tree: Tree) -> Iterator[dict[str, Any]]:
    columns = {name: tree.nodes[name].tolist() for name in NODE.names or ()}
    is_step = tree.is_step
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        fields = dict(zip(columns, values, strict=True))
        model = MODELS[fields["model"]]
        keys = ["value", "weight", "mean", "rss"]
        node: dict[str, Any] = {"model": model}
        if model != "con":
            node |= {
                "feature": fields["feature"],
                "children": fields["child"][: 1 if model == "lin" else 2],
            }
            keys.append("gain")
            if fields["column"] != fields["feature"]:
                node["on_gap"] = True
            if any(fields["level_count"]):
                node["levels"] = [side.tolist() for side in tree.side_levels(index)]
                keys.append("unseen_side")
            else:
                node["range"] = bounded([fields["low"], fields["high"]])
                if model != "lin" or is_step[index]:
                    keys.append("threshold")
                if model != "pcon":
                    keys += ["anchor", "slope"]
        yield node | {key: fields[key] for key in keys}


def read_nodes(saved: "list[SavedNode]", encoding: Encoding, tree: str) -> tuple[Array, Array]:
    """A tree's nodes and level codes as arrays. `check_nodes` does the remaining checks."""
    _check_children(saved, tree)
    for index, node in enumerate(saved):
        if node.feature >= len(encoding.fill):
            raise ValueError(f"node {index} of {tree} has a feature index out of range")
        if node.on_gap and node.feature not in encoding.flags:
            raise ValueError(f"node {index} of {tree} asks for a gap in a feature that had none")
    nodes = np.zeros(len(saved), NODE)
    sides = [node.levels or [[], []] for node in saved]
    for name in set(NODE.names or ()) & set(type(saved[0]).model_fields) - {"model"}:
        nodes[name] = [getattr(node, name) for node in saved]
    nodes["column"] = [encoding.flags[n.feature] if n.on_gap else n.feature for n in saved]
    nodes["model"] = [MODELS.index(node.model) for node in saved]
    ranges = np.array([node.range or [None, None] for node in saved], float)
    nodes["low"], nodes["high"] = np.where(np.isnan(ranges), UNBOUNDED, ranges).T
    nodes["level_count"] = [[len(side) for side in pair] for pair in sides]
    return nodes, np.array([code for pair in sides for side in pair for code in side], np.int32)


def _check_children(nodes: "list[SavedNode]", tree: str) -> None:
    """A walk from the root must meet the nodes in the order of the list."""
    waiting = [0]
    expected = 0
    while waiting:
        index = waiting.pop()
        if not 0 <= index < len(nodes):
            raise ValueError(f"{tree} has the child index {index}, which is out of range")
        if index != expected:
            raise ValueError(f"{tree} has a cycle, or is not in preorder, at node {index}")
        if len(nodes[index].children) != {"con": 0, "lin": 1}.get(nodes[index].model, 2):
            raise ValueError(f"node {index} of {tree} has the wrong number of children")
        waiting += reversed(nodes[index].children)
        expected += 1
