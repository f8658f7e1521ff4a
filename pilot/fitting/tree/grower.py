"""Grow one tree from sorted columns: the paper's Algorithm 1.

The kernels in `pilot.kernels.tree` do the arithmetic. This file gives them memory and threads.
"""

import math
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pilot.encoding import Encoding
from pilot.fitting.presort import SortedColumns
from pilot.fitting.progress import Progress, silent
from pilot.fitting.settings import Settings
from pilot.fitting.threads import LONG_STEP, run_step, thread_pool
from pilot.kernels import layout
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import CON, LIN, Array, Floats, Output, Sample, Scratch, Struct
from pilot.tree import LeafSummary, Tree, finish_nodes

_ROUNDING = 2.0**-45  # Residuals this small, relative to the target's half range, are noise.
_WEIGHT_SLACK = 1 - 1e-12  # A sum of weights that misses a size limit by rounding meets it.
_SUBTREES_PER_THREAD = 8
_STAGE = "Rows in leaves"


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
    """Grow a tree. `columns` is partitioned in place, so it cannot be used again."""
    n = len(y)
    low, high = y_range
    centre = low / 2 + high / 2
    half_range = high / 2 - low / 2
    # The paper centres y, and calls its half range B. We also divide y by a power of two near B,
    # which changes no digit.
    unit = math.ldexp(1.0, math.frexp(half_range)[1])
    limit = settings.truncation * half_range if half_range else 0.0  # The paper's 3B.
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
    kernels.start_rows(y, centre, unit, sample.target, sample.fitted)
    rules = np.zeros(1, layout.RULES)[0]
    rules["max_depth"] = min(settings.max_depth, n)
    rules["max_features"] = settings.max_features
    rules["min_split"] = settings.min_samples_split * _WEIGHT_SLACK
    rules["min_leaf"] = settings.min_samples_leaf * _WEIGHT_SLACK
    rules["extra_freedom"] = settings.extra_freedom
    rules["level_cost"] = settings.level_cost
    rules["limit"] = limit / unit
    rules["noise"] = (_ROUNDING * half_range / unit) ** 2
    rules["weighted"] = weight is not None
    rules["summarises"] = settings.summarises
    rules["uses_aic"] = settings.uses_aic
    grower = _Grower(sample, rules, max([2, *map(len, encoding.levels.values())]))
    root = Task(start=0, stop=n, depth=0, seed=seed, lins=0)
    report_progress(_STAGE, 0, n)
    if threads == 1:
        parts = [grower.subtree(root, report_progress)]
    else:
        parts = grower.on_threads(root, threads, report_progress)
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
    # The nodes are joined as bytes, because NumPy is slow to compare and copy structured types.
    memory, *rest = map(np.concatenate, zip(*filled, strict=True))
    return [np.ndarray(len(memory) // layout.NODE.itemsize, layout.NODE, memory), *rest]


class Task(NamedTuple):
    """A node that waits to be grown, with the fields of `layout.TASK`."""

    start: int
    stop: int
    depth: int
    seed: int
    lins: int


@dataclass(frozen=True)
class _Grower:
    sample: Sample
    rules: Struct
    max_levels: int

    def subtree(self, task: Task, report_progress: Progress = silent) -> Output:
        """Grow everything below a node on this thread."""
        rows = _size(task)
        stack = self._stack(task)
        height = 1
        scratch = self._scratch(rows)
        out = self._output(64 + min(rows // 16, 1024))
        while height := self._grow(stack, height, scratch, out):
            report_progress(_STAGE, int(stack[height - 1]["start"]), task.stop)
            if kernels.is_full(out, scratch):
                larger = self._output(2 * len(out.nodes))
                for old, new in zip(out, larger, strict=True):
                    new[: len(old)] = old
                out = larger
        return out

    def on_threads(self, root: Task, threads: int, report_progress: Progress) -> list[Output]:
        """Grow a tree in parts, on several threads. Return the parts in preorder."""
        n = root.stop
        small = n // (_SUBTREES_PER_THREAD * threads)  # One thread grows such a subtree whole.
        parts: list[tuple[Task, Output]] = []
        waiting = [root]
        running: dict[Future[tuple[Output, list[Task]]], Task] = {}
        with thread_pool(threads) as pool:
            # While there are fewer nodes than threads, the threads share one node's columns.
            while 0 < len(waiting) < threads:
                task = max(waiting, key=_size)
                if _size(task) <= small:
                    break
                out, children = self._shared_node(task, threads, pool)
                parts.append((task, out))
                report_progress(_STAGE, 0, n)
                waiting.remove(task)
                waiting += children
            # From then on, each thread takes a node of its own, the largest first.
            while waiting or running:
                waiting.sort(key=_size)
                while waiting and len(running) < threads:
                    task = waiting.pop()
                    running[pool.submit(self._advance, task, _size(task) <= small)] = task
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    out, children = future.result()
                    parts.append((running.pop(future), out))
                    waiting += children
                if rows_left := sum(map(_size, [*waiting, *running.values()])):
                    report_progress(_STAGE, n - rows_left, n)
        # A parent is finished before its children, so a stable sort by first row gives preorder.
        parts.sort(key=lambda part: part[0].start)
        return [out for _, out in parts]

    def _advance(self, task: Task, whole_subtree: bool) -> tuple[Output, list[Task]]:
        """Grow a subtree, or just its top node. Also return the tasks that are left."""
        if whole_subtree:
            return self.subtree(task), []
        stack = self._stack(task)
        out = self._output(1)
        height = self._grow(stack, 1, self._scratch(_size(task)), out)
        return out, list(map(Task._make, stack[:height].tolist()))

    def _grow(self, stack: Array, height: int, scratch: Scratch, out: Output) -> int:
        arguments = self.sample, self.rules, stack, height, scratch, out
        return run_step(kernels.grow, *arguments, is_long=self.sample.values.size > LONG_STEP)

    def _shared_node(self, top: Task, threads: int, pool: Executor) -> tuple[Output, list[Task]]:
        """One turn of the kernel `grow`, with the columns shared among the threads."""
        sample = self.sample
        stack = self._stack(top)
        out = self._output(1)
        scratches = [self._scratch(_size(top)) for _ in range(threads)]
        task = stack[0]
        first_scratch = scratches[0]
        search = scratches[0].search[0]

        def shares(columns: Array) -> Iterator[tuple[Array, Scratch]]:
            return zip(np.array_split(columns, threads), scratches, strict=True)

        def search_share(share: tuple[Array, Scratch]) -> Array:
            columns, scratch = share
            arguments = sample, columns, scratch.search[0], scratch
            run_step(kernels.search_columns, *arguments, is_long=sample.values.size > LONG_STEP)
            return scratch.search

        def partition_share(share: tuple[Array, Scratch]) -> None:
            columns, scratch = share
            bounds = task["start"], middle, task["stop"]
            spill = scratch.spill_values, scratch.spill_rows
            kernels.partition_columns(
                sample.values, sample.rows, sample.new_row, columns, bounds, *spill
            )

        kernels.open_node(sample, self.rules, task, search, first_scratch.columns)
        varying = first_scratch.columns[: search["varying"]]
        for columns in np.split(varying, [search["sampled"]]):
            if search["model"] == CON and len(columns):
                for scratch in scratches[1:]:
                    scratch.search[:] = first_scratch.search
                best_of_each = pool.map(search_share, shares(columns))
                first_scratch.search[:] = min(best_of_each, key=_rank)
        middle = kernels.close_node(sample, self.rules, search, first_scratch, out)
        if search["model"] > LIN:
            list(pool.map(partition_share, shares(varying)))
        height = kernels.push_children(stack, 1, search["model"], middle)
        return out, list(map(Task._make, stack[:height].tolist()))

    def _stack(self, task: Task) -> Array:
        stack = np.empty(min(self.rules["max_depth"], _size(task)) + 2, layout.TASK)
        stack[0] = task
        return stack

    def _scratch(self, rows: int) -> Scratch:
        return Scratch(
            search=np.zeros(1, layout.SEARCH),
            columns=np.empty(len(self.sample.values), np.int64),
            sums=_aligned(kernels.slots_needed(rows) * kernels.WIDTH),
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
    return task.stop - task.start


def _rank(search: Array) -> tuple[float, ...]:
    """A key that orders candidates as `bic.try_candidate` does."""
    return tuple(search[field][0] for field in ("score", "model", "column", "cut"))


def _aligned(length: int) -> Floats:
    """Floats that start on a cache line, so that no vector straddles two."""
    memory = np.empty(length + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + length]
