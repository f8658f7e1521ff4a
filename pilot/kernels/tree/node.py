"""Grow one node, in three steps.

1. `open_node` applies the stopping rules, and lists the columns to search.
2. `search_columns` is the paper's Algorithm 2: it finds the model with the lowest BIC.
3. `close_node` is the body of Algorithm 3: it fits that model, and updates the rows' residuals.
"""

import numpy as np

from pilot.kernels.layout import (
    CON,
    LEFT,
    LIN,
    RIGHT,
    SUMMARY_SIXTEENTHS,
    Array,
    Floats,
    Output,
    Sample,
    Scratch,
    Struct,
)
from pilot.kernels.machinery.jit import inline, reduction, routine
from pilot.kernels.machinery.lanes import WIDTH
from pilot.kernels.tree.bic import (
    STEPS,
    pcon_beats_con,
    set_penalty_factors,
    start_with_con,
    update_needed_gains,
)
from pilot.kernels.tree.categorical import rank_levels, search_levels
from pilot.kernels.tree.cuts import SearchData
from pilot.kernels.tree.numeric import search_numeric_columns
from pilot.kernels.tree.partition import copy, scatter
from pilot.kernels.tree.pieces import fit_pieces, piece, truncate_prediction

_LARGE_COUNT = 100  # The mean weight of a node's rows, above which its chain of lin has a cap.
_SPARE_LINS = 20  # That cap is the number of rows plus this.


@reduction
def _centre(target: Floats, fitted: Floats, weight: Floats, residual: Floats) -> tuple[float, ...]:
    """Write the centred residuals. Return the weight, the mean residual and the RSS."""
    total_weight = 0.0
    total = 0.0
    rss = 0.0
    for row in range(len(target)):
        residual[row] = target[row] - fitted[row]
    for row in range(len(target)):
        total_weight += weight[row]
        total += weight[row] * residual[row]
    mean = total / total_weight
    for row in range(len(target)):
        residual[row] -= mean
        rss += weight[row] * residual[row] * residual[row]
    return total_weight, mean, rss


@inline
def next_seed(seed: np.uint64, stream: int) -> np.uint64:
    """SplitMix64. A node's seed follows from its parent's, whatever thread grows it."""
    seed += np.uint64(0x9E3779B97F4A7C15) * np.uint64(stream + 1)
    seed = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    seed = (seed ^ (seed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return seed ^ (seed >> np.uint64(31))


@routine
def open_node(sample: Sample, rules: Struct, task: Struct, search: Struct, columns: Array) -> None:
    """Start the search with con as the best, and list the columns to try. A leaf has none."""
    start, stop = task.start, task.stop
    search.start = start
    search.stop = stop
    search.weight, search.mean, search.rss = _centre(
        sample.target[start:stop],
        sample.fitted[start:stop],
        sample.weight[start:stop],
        sample.residual[start:stop],
    )
    start_with_con(search)
    search.sampled = search.varying = 0
    # The stopping rules of section 2.1: the depth K_max, and n_fit rows.
    if task.depth >= rules.max_depth or search.weight < rules.min_split:
        return
    if search.rss <= rules.noise * search.weight:  # The fit is exact already.
        return

    search.min_leaf = rules.min_leaf
    search.weighted = rules.weighted
    search.level_cost = rules.level_cost
    set_penalty_factors(search, rules)
    # If the weights are large counts, the BIC accepts any gain, and a chain of lin would never end.
    rows = stop - start
    if search.weight > _LARGE_COUNT * rows and task.lins >= rows + _SPARE_LINS:
        search.penalty_factor[LIN] = np.inf
    update_needed_gains(search)

    varying = 0
    for column in range(len(sample.values)):
        columns[varying] = column
        varying += sample.values[column, start] < sample.values[column, stop - 1]
    search.varying = varying
    search.sampled = min(varying, rules.max_features)
    if search.sampled < varying:
        # Draw `max_features` columns, by the first steps of a Fisher-Yates shuffle.
        for slot in range(search.sampled):
            drawn = slot + np.int64(next_seed(task.seed, 2 + slot) % np.uint64(varying - slot))
            columns[slot], columns[drawn] = columns[drawn], columns[slot]


@inline
def _rank_levels(sample: Sample, column: int, search: Struct, scratch: Scratch) -> int:
    codes = sample.values[column]
    rows = sample.rows[column]
    order = scratch.level_order
    return rank_levels(codes, rows, sample.residual, sample.weight, search, scratch.levels, order)


@routine
def search_columns(sample: Sample, columns: Array, search: Struct, scratch: Scratch) -> None:
    """Algorithm 2: try every model at every cut of `columns`, and keep the best in `search`."""
    data = SearchData(sample.values, sample.rows, sample.residual, sample.weight)
    # Numeric columns are collected in groups of four, as the positions of their first values.
    starts = (0, 0, 0, 0)
    collected = 0
    for index in range(len(columns)):
        column = columns[index]
        if sample.categorical[column]:
            count = _rank_levels(sample, column, search, scratch)
            search_levels(search, column, scratch.levels, scratch.level_order, count)
        else:
            start = column * sample.values.shape[1] + search.start
            if collected:
                starts = (start, starts[0], starts[1], starts[2])
            else:  # A group that is not filled repeats this column in its last lanes.
                starts = (start, start, start, start)
            collected += 1
        if collected == WIDTH or (collected and index == len(columns) - 1):
            search_numeric_columns(data, starts, collected, search, scratch.sums)
            collected = 0


@routine
def _write_piece(
    sample: Sample, node: Struct, side: int, start: int, stop: int, destination: int
) -> None:
    """Write one side's fitted values into `residual`, for the rows at start:stop of its column.

    After a split, those rows get new numbers, counting from `destination`.
    """
    values = sample.values[node.column, start:stop]
    rows = sample.rows[node.column, start:stop]
    for position in range(len(values)):
        sample.residual[rows[position]] = piece(node, side, values[position])
    if node.model != LIN:
        for position in range(len(values)):
            sample.new_row[rows[position]] = destination + position


@reduction
def _add_pieces(
    pieces: Floats, fitted: Floats, target: Floats, weight: Floats, limit: float
) -> float:
    """Add the running sums to the pieces, in place, and truncate them. Return the new RSS."""
    rss = 0.0
    for row in range(len(pieces)):
        total = truncate_prediction(fitted[row] + pieces[row], limit)
        pieces[row] = total
        rss += weight[row] * (target[row] - total) * (target[row] - total)
    return rss


@inline
def _list_stretches(sample: Sample, node: Struct, search: Struct, scratch: Scratch) -> int:
    """List the stretches of the winning column in `scratch.levels`, each with its side.

    A numeric column has two, and a categorical one has one for each level. Return their number.
    """
    stretches = scratch.levels
    if not sample.categorical[search.column]:
        stretches[0].start = search.start
        stretches[0].stop = search.cut
        stretches[0].side = LEFT
        stretches[1].start = search.cut
        stretches[1].stop = search.stop
        stretches[1].side = RIGHT
        return 2
    count = _rank_levels(sample, search.column, search, scratch)
    for rank in range(count):
        stretches[scratch.level_order[rank]].side = rank >= search.cut
    node.level_count[LEFT] = search.cut
    node.level_count[RIGHT] = count - search.cut
    node.unseen_side = search.right.weight > search.left.weight
    return count


@inline
def _move_rows(sample: Sample, start: int, stop: int, weighted: bool) -> None:
    """Put the row arrays in the children's order."""
    spare = sample.residual[start:stop]
    new_row = sample.new_row[start:stop]
    scatter(spare, new_row, sample.fitted)
    copy(sample.target[start:stop], spare)
    scatter(spare, new_row, sample.target)
    if weighted:
        copy(sample.weight[start:stop], spare)
        scatter(spare, new_row, sample.weight)


@inline
def _split_on_missing_first(sample: Sample, search: Struct, scratch: Scratch) -> None:
    """Before a numeric column splits, split off its missing values if their residuals differ.

    They were all imputed by the median, so the column's own splits would build a spike there.
    """
    flag = sample.flag[search.column]
    if flag < 0 or sample.values[flag, search.start] == sample.values[flag, search.stop - 1]:
        return
    count = _rank_levels(sample, flag, search, scratch)
    known = scratch.levels[0]
    missing = scratch.levels[1]
    gain = known.weight * known.mean**2 + missing.weight * missing.mean**2
    has_enough_rows = min(known.weight, missing.weight) >= search.min_leaf * (1.0 + 1e-13)
    if has_enough_rows and pcon_beats_con(search, gain):
        start_with_con(search)
        search_levels(search, flag, scratch.levels, scratch.level_order, count)


@inline
def _summarise(sample: Sample, search: Struct, out: Output) -> None:
    """Record a leaf's mean target, and read its quantiles off the sorted columns."""
    leaf = out.used[2]
    start = search.start
    size = search.stop - search.start
    total = 0.0
    for row in range(start, search.stop):
        total += sample.weight[row] * sample.target[row]
    out.averages[leaf] = total / search.weight
    for column in range(len(sample.values)):
        for index, share in enumerate(SUMMARY_SIXTEENTHS):
            out.quantiles[leaf, column, index] = sample.values[column, start + size * share // 16]
    out.used[2] += 1


@routine
def close_node(sample: Sample, rules: Struct, search: Struct, scratch: Scratch, out: Output) -> int:
    """Append the winning model to `out`, and add its truncated fit to the rows' running sums.

    Return the position at which the right child starts. `search.model` tells what was appended: a
    lin becomes con if, after truncation, it does not lower the RSS.
    """
    node = out.nodes[out.used[0]]
    start = search.start
    stop = search.stop
    node.weight = search.weight
    node.mean = search.mean
    node.rss = search.rss
    out.used[0] += 1
    middle = stop
    if search.model > LIN:
        _split_on_missing_first(sample, search, scratch)
    if search.model != CON:
        categorical = sample.categorical[search.column]
        node.model = search.model
        node.column = search.column
        fit_pieces(node, search, categorical)

        # Evaluate the model on each stretch of rows, first the left child's and then the right's.
        count = _list_stretches(sample, node, search, scratch)
        filled = start
        for side in range(2):
            middle = filled
            for index in range(count):
                stretch = scratch.levels[index]
                if stretch.side == side:
                    _write_piece(sample, node, side, stretch.start, stretch.stop, filled)
                    filled += stretch.stop - stretch.start
                    if categorical:
                        out.levels[out.used[1]] = sample.values[search.column, stretch.start]
                        out.used[1] += 1

        # Add it to the running sums, with the first truncation.
        sums = sample.residual[start:stop]
        fitted = sample.fitted[start:stop]
        rss = _add_pieces(
            sums, fitted, sample.target[start:stop], sample.weight[start:stop], rules.limit
        )
        node.gain = max(search.rss - rss, 0.0)

        # A split hands its rows to the children. A lin keeps them, and must have lowered the RSS.
        if search.model != LIN:
            _move_rows(sample, start, stop, rules.weighted)
        elif rss < (search.rss + search.weight * search.mean**2) * (1.0 - 1.0 / STEPS):
            copy(sums, fitted)
        else:
            search.model = CON
    if search.model == CON:  # Also undo what a rejected lin has written.
        node.model = CON
        node.column = -1
        node.low = node.high = node.gain = 0.0
        for side in range(2):
            node.value[side] = search.mean
            node.slope[side] = 0.0
            node.anchor[side] = 0.0
        if rules.summarises:
            _summarise(sample, search, out)
    return middle
