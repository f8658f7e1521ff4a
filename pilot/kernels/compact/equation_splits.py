"""Judging a leaf's splits by the whole equations that both sides could then have."""

from typing import NamedTuple

import numpy as np

from pilot.kernels.compact.gram import ONE, GramInput, add_rows
from pilot.kernels.compact.stepwise import StepwiseState, add_terms
from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, kernel, routine, variable

BINS = 32
_FIRST_STRIDE = 4
# Narrow at both ends, where a few rows can hold much of the error.
_QUANTILES = (1 - np.cos(np.pi * np.arange(1, BINS + 1) / BINS)) / 2

SPLIT = np.dtype(
    [
        ("column", "i8"),
        ("slope_cost", "f8"),  # Of the column's own slope, as a further term; infinite for none.
        ("slope_sign", "f8"),
        ("score", "f8"),  # Of the two equations.
        ("key", "i8"),  # The lowest on the right.
        ("keys", "i8"),  # How many occur.
    ]
)


class Bins(NamedTuple):
    """Working memory."""

    keys: Array  # Of the leaf's rows.
    order: Array  # Its rows, by rising key.
    places: Array  # For each key.
    mass: Floats  # For each key.
    stops: Array  # Of each bin, in `order`.
    next_keys: Array
    real: Floats  # The training weight up to and with each bin.
    grams: Floats  # Likewise; then one for the right-hand side.


@inline
def _sort_rows(table: GramInput, rows: Array, count: int, bins: Bins) -> tuple[int, int]:
    """Sort by key, and cut into bins of whole keys. Return the numbers of bins and of keys."""
    for key in range(count):
        bins.places[key], bins.mass[key] = 0, 0.0
    total = 0.0
    for position in range(len(rows)):
        row_key, weight = np.uint64(bins.keys[position]), table.weight[np.uint64(rows[position])]
        bins.places[row_key] += 1
        bins.mass[row_key] += weight
        total += weight
    present = 0
    for key in range(count):
        present += bins.places[key] > 0
    filled, mass, used, passed = 0, 0.0, 0, 0
    for key in range(count):
        size, bins.places[key] = bins.places[key], filled
        if not size:
            continue
        reached = passed
        while reached < BINS - 1 and mass + bins.mass[key] / 2 > _QUANTILES[reached] * total:
            reached += 1
        if filled and (reached > passed or present <= BINS):
            bins.stops[used], bins.next_keys[used] = filled, key
            used += 1
        filled, mass, passed = filled + size, mass + bins.mass[key], reached
    bins.stops[used] = filled
    for position in range(len(rows)):
        row_key = np.uint64(bins.keys[position])
        bins.order[np.uint64(bins.places[row_key])] = position
        bins.places[row_key] += 1
    return used + 1, present


@inline
def _sum_bins(table: GramInput, rows: Array, design: Floats, count: int, bins: Bins) -> None:
    start, real, size = variable(0), 0.0, design.shape[1]
    for index in range(count):
        gram, before, carried = bins.grams[index], bins.grams[max(index - 1, 0)], index > 0
        for line in range(size):
            for place in range(size):
                gram[line, place] = before[line, place] if carried else 0.0
        add_rows(design, bins.order, start, bins.stops[index], gram)
        for position in range(start, bins.stops[index]):
            real += table.real[np.uint64(rows[np.uint64(bins.order[position])])]
        bins.real[index], start = real, bins.stops[index]


@routine
def _score(bins: Bins, count: int, cut: int, work: StepwiseState, most: int) -> float:
    left, whole, right = bins.grams[cut], bins.grams[count - 1], bins.grams[BINS]
    for line in range(len(left)):
        for place in range(len(left)):
            right[line, place] = whole[line, place] - left[line, place]
    if not right[ONE, ONE] > 1e-12 * whole[ONE, ONE]:
        return np.inf
    return add_terms(left, work, variable(0), most) + add_terms(right, work, variable(0), most)


@inline
def _best_cut(
    bins: Bins, count: int, work: StepwiseState, most: int, min_leaf: float
) -> tuple[float, int]:
    """Try every few cuts, then ever nearer ones around the best."""
    low, high = 0, count - 2
    while low <= high and bins.real[low] < min_leaf:
        low += 1
    while low <= high and bins.real[count - 1] - bins.real[high] < min_leaf:
        high -= 1
    stride = _FIRST_STRIDE if high - low >= 3 * _FIRST_STRIDE else 1
    best, lowest, start, stop, step = low, np.inf, low + stride // 2, high + 1, stride
    while stride:
        for cut in range(start, stop, step):
            if low <= cut <= high:
                score = _score(bins, count, cut, work, most)
                if score < lowest:
                    best, lowest = cut, score
        stride //= 2
        start, stop, step = best - stride, best + stride + 1, 2 * stride
    return lowest, best


@kernel
def score_splits(
    table: GramInput,
    rows: Array,
    design: Floats,
    keys: tuple[Array, Array, Array],
    work: StepwiseState,
    limits: tuple[int, float],
    bins: Bins,
    splits: Array,
) -> None:
    """Find the best cut for each of `splits`. The design's last place is for the split's column.

    `keys` are each row's quantile or level in each column, each column's number of them, and the
    ranks of the levels. `limits` are the most terms, and the least training weight on a side.
    """
    (codes, counts, ranks), last = keys, design.shape[1] - 1
    for split in splits:
        column, first = split.column, table.first_level[split.column]
        has_levels, has_slope = table.first_level[column + 1] > first, split.slope_cost < np.inf
        values, column_codes = table.columns[column], codes[column]
        centre = values[rows[len(rows) // 2]]
        for position in range(len(rows)):
            row = np.uint64(rows[position])
            bins.keys[position] = (
                ranks[first + column_codes[row]] if has_levels else column_codes[row]
            )
            design[position, last] = has_slope * design[position, ONE] * (values[row] - centre)
        count, split.keys = _sort_rows(table, rows, counts[column], bins)
        split.score = np.inf
        if count > 1:
            _sum_bins(table, rows, design, count, bins)
            work.cost[last], work.sign[last] = split.slope_cost, split.slope_sign
            for place in range(last + 1):
                work.scale[place] = bins.grams[count - 1, place, place]
            split.score, cut = _best_cut(bins, count, work, limits[0], limits[1])
            split.key = bins.next_keys[cut]
