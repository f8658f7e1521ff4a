"""Tests of whether a column with many levels has a real effect, or gains only by chance."""

import numpy as np

from pilot.fitting.settings import LEVEL_PENALTY
from pilot.kernels.layout import Floats
from pilot.tree import Tree

MANY_LEVELS = 10
_DEVIATIONS = 3.0


def levels_differ(codes: Floats, values: Floats, weight: Floats) -> bool:
    """Whether the levels' means differ by more than chance. Noise gives one variance for each."""
    codes, values = codes.astype(np.int64), values - np.average(values, weights=weight)
    sizes, sums = np.bincount(codes, weight), np.bincount(codes, weight * values)
    between = np.sum(sums[sizes > 0] ** 2 / sizes[sizes > 0])
    freedom, variance = np.count_nonzero(sizes) - 1, np.average(values**2, weights=weight)
    return bool(between > (freedom + _DEVIATIONS * np.sqrt(2 * freedom)) * variance)


def split_by_chance(tree: Tree) -> list[int]:
    """The features with a split on many levels, most of whose gain noise would give too."""
    levels = tree.nodes["level_count"].sum(axis=1)
    nodes, levels = tree.nodes[levels > MANY_LEVELS], levels[levels > MANY_LEVELS]
    chance = LEVEL_PENALTY * (levels - 2) * nodes["rss"] / nodes["weight"]
    return sorted(set(nodes["feature"][2 * chance > nodes["gain"]].tolist()))
