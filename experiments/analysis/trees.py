"""The trees of a fitted model, whether it is one or an ensemble."""

from typing import Any


def is_one_tree(model: Any) -> bool:
    return hasattr(model, "tree_")


def trees_of(model: Any) -> list[Any]:
    return [model.tree_] if is_one_tree(model) else model.trees_
