"""Keep a tree's splits and fit its equations anew, by ridge regressions from the root down.

A region is the set of rows between two splits. The result is an ordinary tree: each region becomes
a chain of lin nodes, one for each term, followed by a split or a leaf that adds nothing.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pilot.fitting.progress import Progress, silent
from pilot.fitting.settings import Settings
from pilot.fitting.threads import run_step
from pilot.fitting.training import Training
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import CON, LEFT, LIN, NODE, PCON, RIGHT, Array, Floats, Regions
from pilot.tree import Tree, finish_nodes

# Shrinkage does part of the BIC's work, so a tree that will be refitted can grow further.
_PENALTY_SHARE = 0.5
_MAX_INDICATORS = 64  # Of one column; its rarer levels get no term.
# Indicators share one scale. If each were standardised, a rare level would hardly be penalised.
_INDICATOR_SCALE = 0.5
_MARGIN = 0.1  # A region's lines go on for this share of its range, on either side.
_STEP_WORK = 1e9  # Multiplications, roughly, between two checks for Ctrl-C.
_STAGE = "Regions refitted"


class _RidgeDesign(NamedTuple):
    matrix: Floats
    column: Array  # Of the encoded table.
    level: Array  # The code that a column indicates, or -1 for a number.


def settings_before_refit(settings: Settings) -> Settings:
    freedom = tuple(_PENALTY_SHARE * extra for extra in settings.extra_freedom)
    return settings._replace(extra_freedom=freedom)


def refit_ridge(
    tree: Tree,
    data: Training,
    weight: Floats | None,
    settings: Settings,
    report_progress: Progress = silent,
) -> Tree:
    """Refit `tree`, which was grown on the data with these weights. Some may be 0."""
    weight = np.ones(len(data.y)) if weight is None else weight
    leaves = tree.apply(data.X)
    rows = np.flatnonzero(weight)
    # In the order of the leaves, each region is a slice.
    order = rows[np.argsort(leaves[rows], kind="stable")]
    X = data.X[order]
    y = data.y[order]
    weight = weight[order]
    design = _design(X, weight, _columns_with_terms(tree, X, y, weight, data, settings))
    ends = np.flatnonzero(tree.nodes["model"] != LIN)  # The split or leaf that ends each region.
    regions = _regions(tree, ends, leaves[order], design.matrix.shape[1])
    scales = np.where(design.level < 0, 0.0, _INDICATOR_SCALE)
    unit = float(np.ptp(y)) or 1.0
    residual = (y - tree.centre) / unit
    problem = design.matrix, residual, weight, data.counts, scales, X.shape[1]
    _fit_in_steps(problem, regions, report_progress)

    nodes, levels = _assemble(tree, ends, regions, design)
    leaf_rss = np.bincount(leaves[order], weight * residual**2, len(tree.nodes))
    nodes["rss"][nodes["model"] == CON] = leaf_rss[tree.nodes["model"] == CON]
    finish_nodes(nodes, data.encoding.owners, unit, settings.clip_features)
    bounds = (float(y.min()), float(y.max())) if np.isfinite(tree.limit) else (-np.inf, np.inf)
    return Tree.from_preorder(nodes, levels, tree.centre, np.inf, bounds, tree.summary)


def _fit_in_steps(problem: tuple[Any, ...], regions: Regions, report_progress: Progress) -> None:
    """Call the kernel on a few regions at a time, so that Ctrl-C and the progress bar work."""
    rows = regions.stop - regions.start
    columns = regions.slope.shape[1]
    work = np.cumsum(rows * columns * (np.minimum(rows, columns) + 100.0))
    first = 0
    while first < len(rows):
        report_progress(_STAGE, first, len(rows))
        done = work[first - 1] if first else 0
        last = max(int(np.searchsorted(work, done + _STEP_WORK)), first + 1)
        is_long = work[last - 1] - done > _STEP_WORK
        run_step(kernels.fit_regions, *problem, regions, first, last, is_long=is_long)
        first = last
    report_progress(_STAGE, len(rows), len(rows))


MANY_LEVELS = 10  # A column with more levels can gain much by chance.
_DEVIATIONS = 3.0  # The standard deviations by which levels must differ more than in noise.


def levels_differ(codes: Floats, values: Floats, weight: Floats) -> bool:
    """Whether the levels' means differ by more than chance, by a chi-squared test."""
    codes = codes.astype(np.int64)
    values = values - np.average(values, weights=weight)
    sizes = np.bincount(codes, weight)
    sums = np.bincount(codes, weight * values)
    between = np.sum(sums[sizes > 0] ** 2 / sizes[sizes > 0])
    degrees_of_freedom = np.count_nonzero(sizes) - 1
    variance = np.average(values**2, weights=weight)
    return bool(
        between > (degrees_of_freedom + _DEVIATIONS * np.sqrt(2 * degrees_of_freedom)) * variance
    )


def _columns_with_terms(
    tree: Tree, X: Floats, y: Floats, weight: Floats, data: Training, settings: Settings
) -> tuple[Array, list[int]]:
    """The numeric columns, and the categorical ones that are to get terms.

    A categorical column must first show an effect, unless it has two levels, or has few and the
    tree has split on it.
    """
    counts = data.encoding.level_counts

    residual = cache(lambda: y - tree.predict(X))

    def matters(column: int) -> bool:
        if counts[column] <= 2 or not settings.level_cost:
            return True
        if counts[column] <= MANY_LEVELS and column in tree.nodes["column"]:
            return True
        return any(levels_differ(X[:, column], target, weight) for target in (y, residual()))

    return np.flatnonzero(counts == 0), list(filter(matters, np.flatnonzero(counts).tolist()))


def _design(X: Floats, weight: Floats, columns: tuple[Array, list[int]]) -> _RidgeDesign:
    """The numeric columns, then indicators of each categorical column's commonest levels."""
    numeric, categorical = columns
    features = [numeric]
    levels = [np.full(len(numeric), -1)]
    for column in categorical:
        sizes = np.bincount(X[:, column].astype(np.int64), weight)
        common = np.sort(np.argsort(-sizes, kind="stable")[:_MAX_INDICATORS])
        levels.append(common[1:] if len(common) <= 2 else common)
        features.append(np.full(len(levels[-1]), column))
    feature = np.concatenate(features)
    level = np.concatenate(levels)
    matrix = np.take(X, feature, axis=1)
    matrix[:, len(numeric) :] = matrix[:, len(numeric) :] == level[len(numeric) :]
    return _RidgeDesign(np.ascontiguousarray(matrix), feature, level)


def _regions(tree: Tree, ends: Array, sorted_leaves: Array, columns: int) -> Regions:
    """The slice of rows and the parent of each region, with zeros for the kernel to fill in."""
    count = len(ends)
    children = np.searchsorted(ends, tree.nodes["child"][ends]).tolist()
    last = ends.tolist()
    parent = [0] * count
    for region in np.flatnonzero(tree.nodes["model"][ends] != CON)[::-1].tolist():
        left, right = children[region]
        last[region] = last[right]
        parent[left] = region
        parent[right] = region
    return Regions(
        np.searchsorted(sorted_leaves, ends),
        np.searchsorted(sorted_leaves, last, side="right"),
        np.array(parent),
        *(np.zeros(count) for _ in range(5)),
        *(np.zeros((count, columns)) for _ in range(5)),
    )


def _assemble(
    tree: Tree, ends: Array, regions: Regions, design: _RidgeDesign
) -> tuple[Array, Array]:
    """The nodes and the level codes of the refitted tree."""
    region, column = np.nonzero(regions.slope)
    lengths = np.bincount(region, minlength=len(ends)) + 1
    last = np.cumsum(lengths) - 1
    first = last - lengths + 1
    terms = np.arange(len(region)) + region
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
    nodes: Array, terms: Array, regions: Regions, place: tuple[Array, Array], design: _RidgeDesign
) -> None:
    """Write a lin node for each term: a line for a number, and an offset for a level."""
    slope = regions.slope[place]
    centre = regions.centre[place]
    low = regions.low[place]
    high = regions.high[place]
    is_number = design.level[place[1]] < 0
    nodes["model"][terms] = LIN
    nodes["column"][terms] = design.column[place[1]]
    nodes["gain"][terms] = regions.gain[place]
    lines = terms[is_number]
    steps = terms[~is_number]
    # Where large terms cancel, clipping one of them would do more harm than extrapolating all.
    margin = _MARGIN * np.maximum(regions.cancellation[place[0]], 1) * (high - low)
    nodes["low"][lines] = (low - margin)[is_number]
    nodes["high"][lines] = (high + margin)[is_number]
    nodes["slope"][lines] = slope[is_number, None]
    nodes["anchor"][lines] = centre[is_number, None]
    nodes["level_count"][steps, LEFT] = 1
    nodes["unseen_side"][steps] = RIGHT
    nodes["value"][steps] = np.column_stack([slope * (1 - centre), -slope * centre])[~is_number]


def _write_splits(
    nodes: Array, last: Array, old: Array, regions: Regions, design: _RidgeDesign
) -> None:
    """Write the node that ends each region: the old tree's split as a pcon, or a leaf."""
    nodes["model"][last] = np.where(old["model"] == CON, CON, PCON)
    for name in "column", "low", "high", "level_count", "unseen_side":
        nodes[name][last] = old[name]
    child = np.arange(1, len(last))
    np.add.at(nodes["gain"], last[regions.parent[child]], regions.shift_gain[child])

    # Every threshold becomes the midpoint between the children's values. That goes for the knot
    # of a blin too, since the new equations need not meet there.
    right = child[regions.parent[child] != child - 1]
    right = right[old["level_count"][regions.parent[right], LEFT] == 0]
    parent = regions.parent[right]
    column = np.searchsorted(design.column[design.level < 0], old["column"][parent])
    below = regions.high[parent + 1, column]
    above = regions.low[right, column]
    middle = below / 2 + above / 2
    nodes["threshold"][last[parent]] = np.where(middle < above, middle, below)
