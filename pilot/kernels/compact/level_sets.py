"""Sets of a categorical column's levels that could share one offset."""

import numpy as np

from pilot.kernels.compact.gram import GramInput
from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, kernel
from pilot.kernels.tree.categorical import sort_by_mean

LEVEL_SET = np.dtype([("column", "i8"), ("cut", "i8"), ("gain", "f8"), ("levels", "i8")])


@inline
def _best_cut(levels: Array, order: Array, start: int, stop: int) -> tuple[float, int]:
    """The best cut of the levels at order[start:stop], and its gain."""
    mass = total = 0.0
    for rank in range(start, stop):
        mass += levels[order[rank]].weight
        total += levels[order[rank]].weight * levels[order[rank]].mean
    best, best_cut, left_mass, left_total = 0.0, 0, 0.0, 0.0
    for cut in range(start + 1, stop):
        level = levels[order[cut - 1]]
        left_mass += level.weight
        left_total += level.weight * (level.mean - total / mass)
        if level.weight > 0 and mass - left_mass > 1e-9 * mass:
            gain = left_total * left_total * mass / (left_mass * (mass - left_mass))
            if gain > best:
                best, best_cut = gain, cut
    return best, best_cut


@kernel
def rank_levels(
    table: GramInput,
    rows: Array,
    residual: Floats,
    offsets: Floats,
    prior: float,
    memory: tuple[Array, Array],
    ranks: Array,
    sets: Array,
) -> None:
    """Rank each column's levels by their effect, and cut the ranking again and again.

    A level's effect is its present offset plus its mean residual. It is shrunk as if by `prior`
    more rows of no effect.
    `sets` has a row for each column that has levels, and must start as zeros.
    """
    (levels, order), filled = memory, 0
    for column in range(len(table.columns)):
        first = table.first_level[column]
        count = table.first_level[column + 1] - first
        if not count:
            continue
        for code in range(count):
            levels[code].weight = levels[code].mean = 0.0
            levels[code].side, order[code] = 0, code
        mass = total = 0.0
        for position in range(len(rows)):
            code, weight = (
                int(table.columns[column, rows[position]]),
                table.weight[rows[position]],
            )
            effect = weight * (residual[position] + offsets[first + code])
            levels[code].weight += weight
            levels[code].mean += effect
            mass, total = mass + weight, total + effect
        present = 0
        for code in range(count):
            level = levels[code]
            level.mean = (level.mean - level.weight * total / mass) / (level.weight + prior)
            present += level.weight > 0
        sort_by_mean(levels, order, count)
        for rank in range(count):
            ranks[first + order[rank]] = rank
        for found in sets[filled]:
            found.column, found.levels, start = column, present, 0
            for stop in range(1, count + 1):
                if stop == count or levels[order[stop]].side:  # A stretch ends here.
                    gain, cut = _best_cut(levels, order, start, stop)
                    if gain > found.gain:
                        found.gain, found.cut = gain, cut
                    start = stop
            levels[order[found.cut]].side = 1
        filled += 1
