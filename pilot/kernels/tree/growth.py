"""The growth loop, on an explicit stack."""

from pilot.kernels.layout import (
    CON,
    LEFT,
    LIN,
    RIGHT,
    Array,
    Floats,
    Output,
    Record,
    Sample,
    Scratch,
)
from pilot.kernels.machinery.jit import inline, kernel, routine, variable
from pilot.kernels.tree.node import close_node, next_seed, open_node, search_columns
from pilot.kernels.tree.partition import partition_columns

_WORK = 30_000_000  # Values to scan before returning to Python, which handles Ctrl-C.
_SLACK = 1 + 1e-6  # A child sums its weights again, in another order.


@routine
def push_children(stack: Array, height: int, model: int, middle: int) -> int:
    """Replace the task on top by its children, the left one on top. Return the new height."""
    task = stack[height - 1]
    if model == CON:
        return height - 1
    seed = task.seed
    task.seed = next_seed(seed, variable(RIGHT))
    if model == LIN:
        task.lins += 1
        return height
    left = stack[height]
    left.start, left.stop, left.seed = task.start, middle, next_seed(seed, variable(LEFT))
    task.start = middle
    left.depth = task.depth = task.depth + 1
    left.lins = task.lins = 0
    return height + 1


@inline
def is_full(out: Output, scratch: Scratch) -> bool:
    """Whether one more node, with all the levels that it might list, may not fit."""
    no_levels = out.used[1] + len(scratch.levels) > len(out.levels)
    return out.used[0] == len(out.nodes) or no_levels or out.used[2] == len(out.averages)


@kernel
def grow(
    sample: Sample, rules: Record, stack: Array, height: int, scratch: Scratch, out: Output
) -> int:
    """Grow until the stack is empty, `out` is full or it is time to pause. Return the height."""
    search, columns = scratch.search[0], scratch.columns
    work = 0
    while height and work < _WORK and not is_full(out, scratch):
        task = stack[height - 1]
        open_node(sample, rules, task, search, columns)
        work += (task.stop - task.start) * (search.varying + 4)
        search_columns(sample, columns[: search.sampled], search, scratch)
        if search.model == CON:
            search_columns(sample, columns[search.sampled : search.varying], search, scratch)
        middle = close_node(sample, rules, search, scratch, out)
        larger_child = max(search.left.weight, search.right.weight)
        goes_on = task.depth + 1 < rules.max_depth and larger_child * _SLACK >= rules.min_split
        if search.model > LIN and (goes_on or rules.summarises):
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
    for row in range(len(y)):
        target[row], fitted[row] = (y[row] - centre) / unit, 0.0
