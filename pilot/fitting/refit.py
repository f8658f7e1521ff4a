"""Keep a tree's splits and fit its equations anew, by ridge regressions from the root down.

The result is an ordinary tree: each region is a chain of lin nodes, one for each term, followed by
a split or a leaf that adds nothing.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import CON, LEFT, LIN, NODE, PCON, RIGHT, Array, Floats
from pilot.kernels.ridge import Regions, fit_regions
from pilot.tree import Tree, finish_nodes

# Shrinkage does part of the BIC's work, so a tree that will be refitted can grow further.
PENALTY_SHARE = 0.5
_MAX_INDICATORS = 64  # Of one column; its rarer levels get no term.
_INDICATOR_SCALE = 0.5  # Fixed: by its own deviation, a rare level would hardly be penalised.
_MARGIN = 0.1  # A region's lines go on for this share of its range, on either side.


class _Design(NamedTuple):
    matrix: Floats
    feature: Array
    level: Array  # The code that a column indicates, or -1 for a number.


def refit_ridge(
    tree: Tree, X: Floats, y: Floats, weight: Floats | None, level_counts: Array, clip: bool
) -> Tree:
    leaves = tree.apply(X)
    order = np.argsort(leaves, kind="stable")  # Every region is now a slice.
    weight = np.ones(len(y)) if weight is None else weight[order]
    design = _design(X[order], weight, level_counts)
    ends = np.flatnonzero(tree.nodes["model"] != LIN)  # The split or leaf that ends each region.
    regions = _regions(tree, ends, leaves[order], design.matrix.shape[1])
    scales = np.where(design.level < 0, 0.0, _INDICATOR_SCALE)
    unit = float(np.ptp(y)) or 1.0
    fit_regions(design.matrix, (y[order] - tree.centre) / unit, weight, scales, X.shape[1], regions)

    nodes, levels = _assemble(tree, ends, regions, design)
    finish_nodes(nodes, unit, clip)
    bounds = (y.min(), y.max()) if np.isfinite(tree.limit) else (-np.inf, np.inf)
    return Tree.from_preorder(
        nodes, levels, tree.centre, np.inf, (float(bounds[0]), float(bounds[1]))
    )


def _design(X: Floats, weight: Floats, level_counts: Array) -> _Design:
    """The numeric columns, then indicators of each categorical column's commonest levels."""
    numeric = np.flatnonzero(level_counts == 0)
    features, levels = [numeric], [np.full(len(numeric), -1)]
    for column in np.flatnonzero(level_counts):
        sizes = np.bincount(X[:, column].astype(np.int64), weight)
        common = np.sort(np.argsort(-sizes, kind="stable")[:_MAX_INDICATORS])
        levels.append(common[1:] if len(common) <= 2 else common)
        features.append(np.full(len(levels[-1]), column))
    feature, level = np.concatenate(features), np.concatenate(levels)
    matrix = np.take(X, feature, axis=1)
    matrix[:, len(numeric) :] = matrix[:, len(numeric) :] == level[len(numeric) :]
    return _Design(np.ascontiguousarray(matrix), feature, level)


def _regions(tree: Tree, ends: Array, sorted_leaves: Array, columns: int) -> Regions:
    count, children = len(ends), np.searchsorted(ends, tree.nodes["child"][ends]).tolist()
    last, parent = ends.tolist(), [0] * count
    for region in np.flatnonzero(tree.nodes["model"][ends] != CON)[::-1].tolist():
        left, right = children[region]
        last[region], parent[left], parent[right] = last[right], region, region
    return Regions(
        np.searchsorted(sorted_leaves, ends),
        np.searchsorted(sorted_leaves, last, side="right"),
        np.array(parent),
        *(np.zeros(count) for _ in range(4)),
        *(np.zeros((count, columns)) for _ in range(5)),
    )


def _assemble(tree: Tree, ends: Array, regions: Regions, design: _Design) -> tuple[Array, Array]:
    region, column = np.nonzero(regions.slope)
    lengths = np.bincount(region, minlength=len(ends)) + 1
    last = np.cumsum(lengths) - 1
    first, terms = last - lengths + 1, np.arange(len(region)) + region
    nodes = np.zeros(last[-1] + 1, NODE)
    nodes["weight"] = np.repeat(tree.nodes["weight"][ends], lengths)
    nodes["rss"] = np.repeat(regions.rss, lengths)
    _write_terms(nodes, terms, regions, (region, column), design)
    _write_splits(nodes, last, tree.nodes[ends], regions, design)
    nodes["mean"][first] = regions.shift
    nodes["value"][first] += regions.shift[:, None]

    # Levels stand in the order of their nodes.
    indicated = design.level[column] >= 0
    split_levels = tree.nodes["level_count"][ends].sum(axis=1)
    owners = np.concatenate([terms[indicated], np.repeat(last, split_levels)])
    codes = np.concatenate([design.level[column[indicated]], tree.levels])
    return nodes, codes[np.argsort(owners, kind="stable")].astype(np.int32)


def _write_terms(
    nodes: Array, terms: Array, regions: Regions, place: tuple[Array, Array], design: _Design
) -> None:
    slope, centre = regions.slope[place], regions.centre[place]
    low, high, is_number = regions.low[place], regions.high[place], design.level[place[1]] < 0
    nodes["model"][terms], nodes["feature"][terms] = LIN, design.feature[place[1]]
    nodes["gain"][terms] = regions.gain[place]
    lines, steps = terms[is_number], terms[~is_number]
    # Where large terms cancel, clipping one of them would do more harm than extrapolating all.
    margin = _MARGIN * np.maximum(regions.cancellation[place[0]], 1) * (high - low)
    nodes["low"][lines], nodes["high"][lines] = (
        (low - margin)[is_number],
        (high + margin)[is_number],
    )
    nodes["slope"][lines], nodes["anchor"][lines] = slope[is_number, None], centre[is_number, None]
    nodes["level_count"][steps, LEFT], nodes["unseen_side"][steps] = 1, RIGHT
    nodes["value"][steps] = np.column_stack([slope * (1 - centre), -slope * centre])[~is_number]


def _write_splits(nodes: Array, last: Array, old: Array, regions: Regions, design: _Design) -> None:
    nodes["model"][last] = np.where(old["model"] == CON, CON, PCON)
    for name in "feature", "low", "high", "level_count", "unseen_side":
        nodes[name][last] = old[name]
    child = np.arange(1, len(last))
    np.add.at(nodes["gain"], last[regions.parent[child]], regions.shift_gain[child])

    # A knot becomes a midpoint too, since the new equations need not meet.
    right = child[regions.parent[child] != child - 1]
    right = right[old["level_count"][regions.parent[right], LEFT] == 0]
    parent = regions.parent[right]
    column = np.searchsorted(design.feature[design.level < 0], old["feature"][parent])
    below, above = regions.high[parent + 1, column], regions.low[right, column]
    middle = below / 2 + above / 2
    nodes["threshold"][last[parent]] = np.where(middle < above, middle, below)
