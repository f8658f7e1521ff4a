"""Grow one tree from sorted columns: the memory and the threads around the kernels."""

import math
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass

import numpy as np

from pilot.encoding import Encoding
from pilot.fitting.presort import SortedColumns
from pilot.fitting.progress import Progress, silent
from pilot.fitting.settings import Settings
from pilot.fitting.threads import LONG_STEP, run_step, thread_pool
from pilot.kernels import layout
from pilot.kernels.layout import CON, LIN, Array, Floats, Output, Record, Sample, Scratch
from pilot.kernels.machinery.jit import entry_point, in_python
from pilot.kernels.machinery.lanes import WIDTH
from pilot.kernels.tree import growth, node, partition
from pilot.kernels.tree.growth import grow, start_rows
from pilot.kernels.tree.numeric import slots_needed
from pilot.tree import LeafSummary, Tree, finish_nodes

_ROUNDING = 2.0**-45  # Residuals this small, relative to the target's half range, are noise.
_WEIGHT_SLACK = 1 - 1e-12  # A sum of weights that misses a size limit by rounding meets it.
_SUBTREES_PER_THREAD = 8
_STAGE = "Rows in leaves"

# The steps of `grow`, for a node that threads share.
open_node, close_node = entry_point(node.open_node), entry_point(node.close_node)
search_columns = entry_point(node.search_columns)
partition_columns = entry_point(partition.partition_columns)
push_children = entry_point(growth.push_children)
is_full = in_python(growth.is_full)


def grow_tree(
    columns: SortedColumns,
    encoding: Encoding,
    y: Floats,
    y_range: tuple[float, float],
    weight: Floats | None,
    settings: Settings,
    seed: int = 0,
    threads: int = 1,
    report_progress: Progress = silent,
) -> Tree:
    """Grow a tree, using up `columns`."""
    n, (low, high) = len(y), y_range
    centre, half_range = low / 2 + high / 2, high / 2 - low / 2
    unit = math.ldexp(1.0, math.frexp(half_range)[1])  # A power of two scales without rounding.
    limit = settings.truncation * half_range if half_range else 0.0
    sample = Sample(
        *columns,
        categorical=encoding.level_counts > 0,
        flag=encoding.flag_columns,
        target=np.empty(n),
        weight=np.ones(n) if weight is None else weight.copy(),
        fitted=np.empty(n),
        residual=np.empty(n),
        new_row=np.empty(n, np.uint32),
    )
    start_rows(y, centre, unit, sample.target, sample.fitted)
    rules = np.array(
        [
            (
                min(settings.max_depth, n),
                settings.max_features,
                settings.min_samples_split * _WEIGHT_SLACK,
                settings.min_samples_leaf * _WEIGHT_SLACK,
                settings.extra_freedom,
                settings.level_cost,
                limit / unit,
                (_ROUNDING * half_range / unit) ** 2,
                weight is not None,
                settings.summarises,
                settings.uses_aic,
            )
        ],
        layout.RULES,
    )[0]
    grower = _Grower(sample, rules, max([2, *map(len, encoding.levels.values())]))
    root = (0, n, 0, seed, 0)
    report_progress(_STAGE, 0, n)
    parts = (
        [grower.subtree(root, report_progress)]
        if threads == 1
        else grower.on_threads(root, threads, report_progress)
    )
    report_progress(_STAGE, n, n)

    nodes, levels, averages, quantiles = _joined(parts)
    finish_nodes(nodes, encoding.owners, unit, settings.clip_features)
    summary = LeafSummary(centre + unit * averages, quantiles) if settings.summarises else None
    return Tree.from_preorder(nodes, levels, centre, limit, summary=summary)


def _joined(parts: list[Output]) -> list[Array]:
    """Concatenate the filled parts of several outputs."""
    filled = []
    for part in parts:
        nodes, levels, leaves = part.used.tolist()
        filled.append(
            (
                part.nodes[:nodes].view(np.uint8),
                part.levels[:levels],
                part.averages[:leaves],
                part.quantiles[:leaves],
            )
        )
    # The nodes as bytes, because NumPy is slow to compare and copy structured types.
    memory, *rest = map(np.concatenate, zip(*filled, strict=True))
    return [np.ndarray(len(memory) // layout.NODE.itemsize, layout.NODE, memory), *rest]


Task = tuple[int, int, int, int, int]  # The fields of layout.TASK.


@dataclass(frozen=True)
class _Grower:
    sample: Sample
    rules: Record
    max_levels: int

    def subtree(self, task: Task, report_progress: Progress = silent) -> Output:
        """Grow everything below a node on this thread."""
        rows = _size(task)
        stack, height, scratch = self._stack(task), 1, self._scratch(rows)
        out = self._output(64 + min(rows // 16, 1024))
        while height := self._grow(stack, height, scratch, out):
            report_progress(_STAGE, int(stack[height - 1]["start"]), task[1])
            if is_full(out, scratch):
                larger = self._output(2 * len(out.nodes))
                for old, new in zip(out, larger, strict=True):
                    new[: len(old)] = old
                out = larger
        return out

    def on_threads(self, root: Task, threads: int, report_progress: Progress) -> list[Output]:
        """Share each node's columns until there is a node for every thread, then share nodes."""
        small = root[1] // (_SUBTREES_PER_THREAD * threads)
        parts: list[tuple[Task, Output]] = []
        waiting, running = [root], dict[Future[tuple[Output, list[Task]]], Task]()
        with thread_pool(threads) as pool:
            while 0 < len(waiting) < threads and _size(task := max(waiting, key=_size)) > small:
                out, children = self._shared_node(task, threads, pool)
                parts.append((task, out))
                report_progress(_STAGE, 0, root[1])
                waiting = [other for other in waiting if other != task] + children
            while waiting or running:
                waiting.sort(key=_size)
                while waiting and len(running) < threads:
                    task = waiting.pop()
                    running[pool.submit(self._advance, task, _size(task) <= small)] = task
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    out, children = future.result()
                    parts.append((running.pop(future), out))
                    waiting += children
                if left := sum(map(_size, [*waiting, *running.values()])):
                    report_progress(_STAGE, root[1] - left, root[1])
        # A parent is finished before its children, so a stable sort by first row gives preorder.
        return [out for _, out in sorted(parts, key=lambda part: part[0][0])]

    def _advance(self, task: Task, whole_subtree: bool) -> tuple[Output, list[Task]]:
        """Grow a subtree, or just its top node. Also return the tasks that are left."""
        if whole_subtree:
            return self.subtree(task), []
        stack, out = self._stack(task), self._output(1)
        height = self._grow(stack, 1, self._scratch(_size(task)), out)
        return out, stack[:height].tolist()

    def _grow(self, stack: Array, height: int, scratch: Scratch, out: Output) -> int:
        arguments = self.sample, self.rules, stack, height, scratch, out
        return run_step(grow, *arguments, is_long=self.sample.values.size > LONG_STEP)

    def _shared_node(self, top: Task, threads: int, pool: Executor) -> tuple[Output, list[Task]]:
        """One turn of the kernel `grow`, with the columns shared among the threads."""
        sample, stack, out = self.sample, self._stack(top), self._output(1)
        scratches = [self._scratch(_size(top)) for _ in range(threads)]
        task, lead, search = stack[0], scratches[0], scratches[0].search[0]

        def shares(columns: Array) -> Iterator[tuple[Array, Scratch]]:
            return zip(np.array_split(columns, threads), scratches, strict=True)

        def search_share(share: tuple[Array, Scratch]) -> Array:
            arguments = sample, share[0], share[1].search[0], share[1]
            run_step(search_columns, *arguments, is_long=sample.values.size > LONG_STEP)
            return share[1].search

        def partition_share(share: tuple[Array, Scratch]) -> None:
            bounds = task["start"], middle, task["stop"]
            spill = share[1].spill_values, share[1].spill_rows
            partition_columns(sample.values, sample.rows, sample.new_row, share[0], bounds, *spill)

        open_node(sample, self.rules, task, search, lead.columns)
        varying = lead.columns[: search["varying"]]
        for columns in np.split(varying, [search["sampled"]]):
            if search["model"] == CON and len(columns):
                for scratch in scratches[1:]:
                    scratch.search[:] = lead.search
                found = pool.map(search_share, shares(columns))
                lead.search[:] = min(found, key=_rank)
        middle = close_node(sample, self.rules, search, lead, out)
        if search["model"] > LIN:
            list(pool.map(partition_share, shares(varying)))
        return out, stack[: push_children(stack, 1, search["model"], middle)].tolist()

    def _stack(self, task: Task) -> Array:
        stack = np.empty(min(self.rules["max_depth"], _size(task)) + 2, layout.TASK)
        stack[0] = task
        return stack

    def _scratch(self, rows: int) -> Scratch:
        return Scratch(
            search=np.zeros(1, layout.SEARCH),
            columns=np.empty(len(self.sample.values), np.int64),
            sums=_aligned(slots_needed(rows) * WIDTH),
            levels=np.empty(self.max_levels, layout.LEVEL),
            level_order=np.empty(self.max_levels, np.int64),
            spill_values=np.empty(rows + 1),
            spill_rows=np.empty(rows + 1, np.uint32),
        )

    def _output(self, nodes: int) -> Output:
        levels = np.empty(4 * nodes + self.max_levels, np.int32)
        leaves = nodes // 8 + 1
        quantiles = np.empty((leaves, len(self.sample.values) * self.rules["summarises"], 3))
        records = np.zeros(nodes, layout.NODE)
        return Output(records, levels, np.empty(leaves), quantiles, np.zeros(3, np.int64))


def _size(task: Task) -> int:
    return task[1] - task[0]


def _rank(search: Array) -> tuple[float, ...]:
    return tuple(search[field][0] for field in ("score", "model", "column", "cut"))


def _aligned(length: int) -> Floats:
    """Floats that start on a cache line, so that no vector straddles two."""
    memory = np.empty(length + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + length]
