"""Whether rows to predict for are like the training rows."""

from typing import Any

import numpy as np
import pandas as pd

from experiments.modelling.saved import is_one_tree, trees_of
from pilot.support.text import listing, significant


def novelty_notes(model: Any, X: pd.DataFrame, predictions: np.ndarray) -> tuple[list[str], bool]:
    """Notes on rows outside the training ranges, and whether any is outside the overall range."""
    used = np.array([levels is None for levels in model.categories_])
    used &= model.feature_importances_ > 0
    numbers, notes = X.loc[:, used], []
    low, high = (ends[used] for ends in _training_ranges(model))
    beyond = (numbers < low) | (numbers > high)
    if is_new := bool(beyond.any(axis=None)):
        notes.append(
            f"Beyond the training range: {_count(beyond)}. Such values are clipped, so the model "
            "levels off; `fit --extrapolate` lets its lines go on."
            if model.clip_features
            else f"Extrapolated beyond the training range: {_count(beyond)}."
        )
    if model.clip_features and is_one_tree(model):
        local = _beyond_their_leaves(model, X, numbers) & ~beyond
        if local.any(axis=None):
            notes.append(f"Clipped to the range of their own leaf: {_count(local)}.")
    if hasattr(model, "target_range_"):
        least, most = model.target_range_
        slack = 1e-9 * max(most - least, abs(most), abs(least))
        outside = int(((predictions < least - slack) | (predictions > most + slack)).sum())
        if outside or is_new:
            notes.append(
                f"Predictions outside the training targets, {significant(least)} to "
                f"{significant(most)}: {outside:,} of {len(X):,}."
            )
    return notes, is_new


def _count(marked: pd.DataFrame) -> str:
    counts = marked.sum().sort_values(ascending=False, kind="stable")
    columns = listing(f"{name} ({count:,})" for name, count in counts.items() if count)
    return f"{marked.any(axis=1).sum():,} of {len(marked):,} rows, in {columns}"


def _training_ranges(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """A model of the first release knows only the widest range that any of its nodes has."""
    if hasattr(model, "data_min_"):
        return model.data_min_, model.data_max_
    low, high = np.full((2, model.n_features_in_ + 1), [[np.inf], [-np.inf]])
    for tree in trees_of(model):
        np.minimum.at(low, tree.nodes["feature"], tree.nodes["low"])
        np.maximum.at(high, tree.nodes["feature"], tree.nodes["high"])
    return low[:-1], high[:-1]


def _beyond_their_leaves(model: Any, X: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """Mark where a line on a row's path is given a value outside its range."""
    nodes, places = model.tree_.nodes, numbers.columns.get_indexer(X.columns)
    leaves = model.apply(X)
    order = np.argsort(leaves, kind="stable")
    values, marked = numbers.to_numpy(float)[order], np.zeros(numbers.shape, bool)
    # In preorder, the leaves below a node follow it, so its rows are a slice.
    starts = np.searchsorted(leaves[order], np.arange(len(nodes) + 1))
    ends = starts[1:].copy()
    for index, node in reversed(list(enumerate(nodes))):
        left, right = node["child"]
        if left >= 0:
            ends[index] = ends[right]
            for child, slope in {left: node["slope"][0], right: node["slope"][1]}.items():
                if slope and (place := places[node["feature"]]) >= 0:
                    rows = slice(starts[child], ends[child])
                    inputs = values[rows, place]
                    marked[rows, place] |= (inputs < node["low"]) | (inputs > node["high"])
    return pd.DataFrame(marked[np.argsort(order)], numbers.index, numbers.columns)
