"""The recursion that builds a tree (the paper's Algorithms 1 and 3), on an explicit stack."""

from pilot.kernels.layout import (
    CON,
    LEFT,
    LIN,
    RIGHT,
    Array,
    Floats,
    Output,
    Sample,
    Scratch,
    Struct,
)
from pilot.kernels.machinery.jit import inline, kernel, routine, variable
from pilot.kernels.tree.node import close_node, next_seed, open_node, search_columns
from pilot.kernels.tree.partition import partition_columns

_WORK = 30_000_000  # Values to scan before returning to Python, which handles Ctrl-C.
_SLACK = 1 + 1e-6  # Allows for rounding: a child sums its weights again, in another order.


@routine
def push_children(stack: Array, height: int, model: int, middle: int) -> int:
    """Replace the task on top by its children, the left one on top. Return the new height.

    con has no child. lin has one, with the same rows and the same depth (section 2.2).
    """
    task = stack[height - 1]
    if model == CON:
        return height - 1
    seed = task.seed
    task.seed = next_seed(seed, variable(RIGHT))
    if model == LIN:
        task.lins += 1
        return height
    left = stack[height]
    left.start = task.start
    left.stop = middle
    left.seed = next_seed(seed, variable(LEFT))
    task.start = middle
    left.depth = task.depth = task.depth + 1
    left.lins = task.lins = 0
    return height + 1


@inline
def is_full(out: Output, scratch: Scratch) -> bool:
    """Whether one more node, with all the levels that it might list, may not fit."""
    nodes_are_full = out.used[0] == len(out.nodes)
    levels_are_full = out.used[1] + len(scratch.levels) > len(out.levels)
    leaves_are_full = out.used[2] == len(out.averages)
    return nodes_are_full or levels_are_full or leaves_are_full


@kernel
def grow(
    sample: Sample, rules: Struct, stack: Array, height: int, scratch: Scratch, out: Output
) -> int:
    """Grow nodes until the stack is empty, `out` is full, or it is time to check for Ctrl-C.

    Return the height of the stack. The caller calls again until that is 0.
    """
    search = scratch.search[0]
    columns = scratch.columns
    work = 0
    while height and work < _WORK and not is_full(out, scratch):
        task = stack[height - 1]
        open_node(sample, rules, task, search, columns)
        work += (task.stop - task.start) * (search.varying + 4)
        # Algorithm 2. The columns that `max_features` did not draw are tried only if con still
        # wins.
        search_columns(sample, columns[: search.sampled], search, scratch)
        if search.model == CON:
            search_columns(sample, columns[search.sampled : search.varying], search, scratch)
        middle = close_node(sample, rules, search, scratch, out)
        # The sorted columns are split only if a child will be searched or summarised.
        larger_child = max(search.left.weight, search.right.weight)
        child_may_split = (
            task.depth + 1 < rules.max_depth and larger_child * _SLACK >= rules.min_split
        )
        if search.model > LIN and (child_may_split or rules.summarises):
            partition_columns(
                sample.values,
                sample.rows,
                sample.new_row,
                columns[: search.varying],
                (task.start, middle, task.stop),
                scratch.spill_values,
                scratch.spill_rows,
            )
        height = push_children(stack, height, search.model, middle)
    return height


@kernel
def start_rows(y: Floats, centre: float, unit: float, target: Floats, fitted: Floats) -> None:
    """Centre and scale the target, so that the paper's range [-B, B] lies about 0."""
    for row in range(len(y)):
        target[row] = (y[row] - centre) / unit
        fitted[row] = 0.0
