"""The three steps that grow one node: open it, search its columns, close it."""

import numpy as np

from pilot.kernels.layout import (
    CON,
    DEGREES_OF_FREEDOM,
    LEFT,
    LIN,
    PCON,
    RIGHT,
    SUMMARY_SIXTEENTHS,
    Array,
    Floats,
    Output,
    Record,
    Sample,
    Scratch,
)
from pilot.kernels.machinery.jit import inline, reduction, routine
from pilot.kernels.machinery.lanes import WIDTH
from pilot.kernels.tree.bic import STEPS, update_needed_gains
from pilot.kernels.tree.categorical import rank_levels, search_levels
from pilot.kernels.tree.cuts import Columns
from pilot.kernels.tree.numeric import search_group
from pilot.kernels.tree.partition import copy, scatter
from pilot.kernels.tree.pieces import clip, fit_pieces, piece

_PCON_FREEDOM = DEGREES_OF_FREEDOM["pcon"] - DEGREES_OF_FREEDOM["con"]
_LARGE_COUNT = 100  # The mean weight of a node's rows, above which its chain of lin has a cap.
_SPARE_LINS = 20


@reduction
def _centre(target: Floats, fitted: Floats, weight: Floats, residual: Floats) -> tuple[float, ...]:
    """Write the centred residuals. Return the weight, the mean residual and the RSS."""
    mass, total, rss = 0.0, 0.0, 0.0
    for row in range(len(target)):
        residual[row] = target[row] - fitted[row]
    for row in range(len(target)):
        mass += weight[row]
        total += weight[row] * residual[row]
    mean = total / mass
    for row in range(len(target)):
        residual[row] -= mean
        rss += weight[row] * residual[row] * residual[row]
    return mass, mean, rss


@inline
def next_seed(seed: np.uint64, stream: int) -> np.uint64:
    """SplitMix64. A node's seed follows from its parent's, whatever thread grows it."""
    seed += np.uint64(0x9E3779B97F4A7C15) * np.uint64(stream + 1)
    seed = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    seed = (seed ^ (seed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return seed ^ (seed >> np.uint64(31))


@routine
def open_node(sample: Sample, rules: Record, task: Record, search: Record, columns: Array) -> None:
    """Start the search with con as the best, and list the columns to try: none in a leaf."""
    start, stop = task.start, task.stop
    search.start, search.stop = start, stop
    search.weight, search.mean, search.rss = _centre(
        sample.target[start:stop],
        sample.fitted[start:stop],
        sample.weight[start:stop],
        sample.residual[start:stop],
    )
    search.score, search.model, search.column, search.cut = STEPS, CON, -1, -1
    search.sampled = search.varying = 0
    if task.depth >= rules.max_depth or search.weight < rules.min_split:
        return
    if search.rss <= rules.noise * search.weight:
        return

    search.min_leaf, search.weighted = rules.min_leaf, rules.weighted
    search.level_cost = rules.level_cost
    cost = 2.0 if rules.uses_aic else np.log(max(search.weight, 1.0 + 1.0 / STEPS))
    rate = cost / search.weight
    for model in range(len(search.penalty_factor)):
        search.penalty_factor[model] = np.exp(rules.extra_freedom[model] * rate)
    # With large counts the BIC takes any gain, and lines would creep toward an exact fit for ever.
    rows = stop - start
    if search.weight > _LARGE_COUNT * rows and task.lins >= rows + _SPARE_LINS:
        search.penalty_factor[LIN] = np.inf
    update_needed_gains(search)

    varying = 0
    for column in range(len(sample.values)):
        columns[varying] = column
        varying += sample.values[column, start] < sample.values[column, stop - 1]
    search.varying, search.sampled = varying, min(varying, rules.max_features)
    if search.sampled < varying:
        for slot in range(search.sampled):
            drawn = slot + np.int64(next_seed(task.seed, 2 + slot) % np.uint64(varying - slot))
            columns[slot], columns[drawn] = columns[drawn], columns[slot]


@inline
def _rank_levels(sample: Sample, column: int, search: Record, scratch: Scratch) -> int:
    codes, rows, order = sample.values[column], sample.rows[column], scratch.level_order
    return rank_levels(codes, rows, sample.residual, sample.weight, search, scratch.levels, order)


@routine
def search_columns(sample: Sample, columns: Array, search: Record, scratch: Scratch) -> None:
    """Try every candidate on `columns`."""
    data = Columns(sample.values, sample.rows, sample.residual, sample.weight)
    a = b = c = d = used = 0
    for index in range(len(columns)):
        column = columns[index]
        if sample.categorical[column]:
            count = _rank_levels(sample, column, search, scratch)
            search_levels(search, column, scratch.levels, scratch.level_order, count)
        else:
            # A group that is not full repeats a column in its last lanes.
            start = column * sample.values.shape[1] + search.start
            a, b, c, d = (start, a, b, c) if used else (start, start, start, start)
            used += 1
        if used == WIDTH or (used and index == len(columns) - 1):
            search_group(data, (a, b, c, d), used, search, scratch.sums)
            used = 0


@routine
def _lay_piece(
    sample: Sample, node: Record, side: int, start: int, stop: int, destination: int
) -> None:
    """Write one piece into `residual`, for the rows at start:stop of the node's column.

    After a split, those rows' new numbers count from `destination`.
    """
    values, rows = sample.values[node.column, start:stop], sample.rows[node.column, start:stop]
    for position in range(len(values)):
        sample.residual[rows[position]] = piece(node, side, values[position])
    if node.model != LIN:
        for position in range(len(values)):
            sample.new_row[rows[position]] = destination + position


@reduction
def _add_pieces(
    pieces: Floats, fitted: Floats, target: Floats, weight: Floats, limit: float
) -> float:
    """Turn the pieces into the new running sums, and return their RSS."""
    rss = 0.0
    for row in range(len(pieces)):
        pieces[row] = total = clip(fitted[row] + pieces[row], -limit, limit)
        rss += weight[row] * (target[row] - total) * (target[row] - total)
    return rss


@inline
def _list_stretches(sample: Sample, node: Record, search: Record, scratch: Scratch) -> int:
    """Fill `scratch.levels` with the stretches of the winning column and their sides."""
    stretches = scratch.levels
    if not sample.categorical[search.column]:
        stretches[0].start, stretches[0].stop, stretches[0].side = search.start, search.cut, LEFT
        stretches[1].start, stretches[1].stop, stretches[1].side = search.cut, search.stop, RIGHT
        return 2
    count = _rank_levels(sample, search.column, search, scratch)
    for rank in range(count):
        stretches[scratch.level_order[rank]].side = rank >= search.cut
    node.level_count[LEFT], node.level_count[RIGHT] = search.cut, count - search.cut
    node.unseen_side = search.right.weight > search.left.weight
    return count


@inline
def _move_rows(sample: Sample, start: int, stop: int, weighted: bool) -> None:
    """Put the row arrays in the children's order."""
    spare, new_row = sample.residual[start:stop], sample.new_row[start:stop]
    scatter(spare, new_row, sample.fitted)
    copy(sample.target[start:stop], spare)
    scatter(spare, new_row, sample.target)
    if weighted:
        copy(sample.weight[start:stop], spare)
        scatter(spare, new_row, sample.weight)


@inline
def _put_gaps_first(sample: Sample, search: Record, scratch: Scratch) -> None:
    """Before a number splits, split on its gaps if those differ by the paper's BIC.

    They all sit at the median, so the number's own splits would build a spike there.
    """
    flag = sample.flag[search.column]
    if flag < 0 or sample.values[flag, search.start] == sample.values[flag, search.stop - 1]:
        return
    count = _rank_levels(sample, flag, search, scratch)
    known, missing = scratch.levels[0], scratch.levels[1]
    gain = known.weight * known.mean**2 + missing.weight * missing.mean**2
    penalty_factor = max(
        search.penalty_factor[PCON], search.weight ** (_PCON_FREEDOM / search.weight)
    )
    is_clear = (1.0 - gain / search.rss) * penalty_factor < 1.0 - 1e-6
    if is_clear and min(known.weight, missing.weight) >= search.min_leaf * (1.0 + 1e-13):
        search.score, search.model, search.column, search.cut = STEPS, CON, -1, -1
        search_levels(search, flag, scratch.levels, scratch.level_order, count)


@inline
def _summarise(sample: Sample, search: Record, out: Output) -> None:
    """Note a leaf's mean target and quantiles, from its sorted columns."""
    leaf, start, size, total = out.used[2], search.start, search.stop - search.start, 0.0
    for row in range(start, search.stop):
        total += sample.weight[row] * sample.target[row]
    out.averages[leaf] = total / search.weight
    for column in range(len(sample.values)):
        for index, share in enumerate(SUMMARY_SIXTEENTHS):
            out.quantiles[leaf, column, index] = sample.values[column, start + size * share // 16]
    out.used[2] += 1


@routine
def close_node(sample: Sample, rules: Record, search: Record, scratch: Scratch, out: Output) -> int:
    """Append the winner to `out` and fit it. Return the position at which the right child starts.

    `search.model` then tells what was appended: a lin that truncation spoils becomes con.
    """
    node, start, stop = out.nodes[out.used[0]], search.start, search.stop
    node.weight, node.mean, node.rss = search.weight, search.mean, search.rss
    out.used[0] += 1
    middle = stop
    if search.model > LIN:
        _put_gaps_first(sample, search, scratch)
    if search.model != CON:
        categorical = sample.categorical[search.column]
        node.model, node.column = search.model, search.column
        fit_pieces(node, search, categorical)
        count = _list_stretches(sample, node, search, scratch)
        filled = start
        for side in range(2):
            middle = filled
            for index in range(count):
                stretch = scratch.levels[index]
                if stretch.side == side:
                    _lay_piece(sample, node, side, stretch.start, stretch.stop, filled)
                    filled += stretch.stop - stretch.start
                    if categorical:
                        out.levels[out.used[1]] = sample.values[search.column, stretch.start]
                        out.used[1] += 1
        sums, fitted = sample.residual[start:stop], sample.fitted[start:stop]
        rss = _add_pieces(
            sums, fitted, sample.target[start:stop], sample.weight[start:stop], rules.limit
        )
        node.gain = max(search.rss - rss, 0.0)
        if search.model != LIN:
            _move_rows(sample, start, stop, rules.weighted)
        elif rss < (search.rss + search.weight * search.mean**2) * (1.0 - 1.0 / STEPS):
            copy(sums, fitted)
        else:
            search.model = CON
    if search.model == CON:
        node.model, node.column = CON, -1
        node.low = node.high = node.gain = 0.0
        for side in range(2):
            node.value[side], node.slope[side], node.anchor[side] = search.mean, 0.0, 0.0
        if rules.summarises:
            _summarise(sample, search, out)
    return middle
