"""Check a loaded model's nodes.

The kernels check no index, so a damaged file must not reach them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pilot.encoding import Encoding
from pilot.evidence import BINS, Curve, Evidence
from pilot.kernels.layout import CON, LEFT, LIN, MODELS, PCON, RIGHT, Array
from pilot.tree import Tree

_FINITE = ("threshold", "anchor", "value", "slope", "weight", "mean", "rss", "gain")


def check_nodes(nodes: Array, levels: Array, encoding: Encoding, tree: str) -> None:
    """`levels` holds as many codes as the nodes count. Children need not be filled in."""
    for wrong, problem in _problems(nodes, levels, encoding):
        if wrong.any():
            raise ValueError(f"node {np.argwhere(wrong)[0, 0]} of {tree} {problem}")


def check_evidence(evidence: Evidence, tree: Tree, encoding: Encoding, estimator: str) -> None:
    def is_valid(curve: Curve) -> bool:
        if (
            not 0 <= curve.feature < len(encoding.fill)
            or np.isnan(curve.grid[: max(len(curve.grid) - 1, 1)]).any()
        ):
            return False
        count = encoding.level_counts[curve.feature]
        known = np.count_nonzero(~np.isnan(curve.grid))
        return (
            len(curve.values) == len(curve.grid)
            and (curve.std_errors is None or len(curve.std_errors) == len(curve.grid))
            and bool(curve.shares.any())
            and len(curve.shares) in ((known,) if count else (known, BINS))
            and (not count or bool(np.isin(curve.grid, range(count)).all()))
        )

    by_node = evidence.std_errors, evidence.is_clear, evidence.folds, evidence.rows
    means = evidence.rule_means
    if not (
        estimator == "PilotCompactRegressor"
        and tree.summary
        and (means is None or len(means) == len(tree.summary.averages))
        and all(part is None or len(part) == len(tree.nodes) for part in by_node)
        and all(map(is_valid, evidence.curves))
    ):
        raise ValueError("its evidence is not that of its tree")


def check_lines(model: Any) -> None:
    """Check what a compact tree keeps for the lines of its rating table."""
    evidence = model._evidence
    by_line = [evidence.line_errors, evidence.line_rows]
    if revision := evidence.revision:
        models = model.tree_.nodes["model"]
        if (
            revision.base_leaf not in np.flatnonzero(models == CON)
            or revision.ends.shape != (2, model.n_features_in_)
            or len(revision.is_set) != len(models)
        ):
            raise ValueError("its record of edits is not that of its tree")
        by_line += [revision.is_fixed, revision.offsets, revision.start]
    lengths = {len(part) for part in by_line if part is not None}
    if lengths and lengths != {len(model._rating().lines)}:
        raise ValueError("its evidence is not that of its rating table")


def _problems(nodes: Array, levels: Array, encoding: Encoding) -> Iterator[tuple[Array, str]]:
    """Which nodes fail each check. A check relies on those before it."""
    model = nodes["model"]
    column = nodes["column"]
    counts = nodes["level_count"]
    yield (model < 0) | (model >= len(MODELS)), "has an unknown model"
    is_leaf = model == CON
    is_last = np.arange(len(nodes)) == len(nodes) - 1
    # In preorder, a split adds one subtree that is still to come, and a leaf completes one.
    unvisited = 1 + np.cumsum((model > LIN).astype(np.int64) - is_leaf)
    yield (unvisited == 0) & ~is_last, "is followed by nodes that no row can reach"
    yield (unvisited > 0) & is_last, "is its last, but children are still to come"

    for name in _FINITE:
        yield ~np.isfinite(nodes[name]), f"has a {name} that is not finite"
    yield nodes["weight"][:1] <= 0, "has a weight that is not positive"
    yield nodes["weight"] < 0, "has a negative weight"  # After `reestimate`, a rule may be empty.
    yield (nodes["rss"] < 0) | (nodes["gain"] < 0), "has a negative rss or gain"
    yield ~(nodes["low"] <= nodes["high"]), "has its range the wrong way round"
    is_open = (nodes["low"] == -np.inf) & (nodes["high"] == np.inf)
    is_closed = np.isfinite(nodes["low"]) & np.isfinite(nodes["high"])
    # The first and the last piece of a curve may be open at one end.
    is_half_open = (model == LIN) & (nodes["low"] < nodes["high"])
    yield ~(is_open | is_closed | is_half_open), "has a range that is not finite"
    yield (nodes["unseen_side"] < LEFT) | (nodes["unseen_side"] > RIGHT), "has a wrong unseen_side"

    has_levels = counts.any(axis=1)
    yield is_leaf & ((column != -1) | has_levels), "is a leaf, but has a feature"
    is_outside = (column < 0) | (column >= len(encoding.owners))
    yield ~is_leaf & is_outside, "has a feature index out of range"
    known = np.append(encoding.level_counts, 0)[column]
    yield (known > 0) != has_levels, "does not match the kind of its feature"
    yield nodes["slope"].any(axis=1) & (has_levels | is_leaf), "has a slope without a number"
    is_step = ~nodes["slope"].any(axis=1)
    for name in "value", "slope", "anchor":
        differ = nodes[name][:, LEFT] != nodes[name][:, RIGHT]
        yield (model == LIN) & ~has_levels & ~is_step & differ, "is a line with two pieces"

    is_term = (model == LIN) & (counts[:, RIGHT] == 0) & (nodes["unseen_side"] == RIGHT)
    is_split = (model == PCON) & counts.all(axis=1)
    yield has_levels & ~(is_term | is_split), "has invalid levels"
    yield _have_wrong_codes(counts, levels, known), "has invalid levels"


def _have_wrong_codes(counts: Array, codes: Array, known: Array) -> Array:
    """Codes must be known ones, rise within a side, and stand on one side only."""
    side = np.repeat(np.arange(counts.size), counts.ravel())
    node = side // 2
    wrong = np.zeros(len(counts), bool)
    wrong[node[(codes < 0) | (codes >= known[node])]] = True
    wrong[node[1:][(np.diff(side) == 0) & (np.diff(codes) <= 0)]] = True
    ordered = codes[np.lexsort([codes, node])]
    wrong[node[1:][(np.diff(node) == 0) & (np.diff(ordered) == 0)]] = True
    return wrong
