"""Grow one tree from sorted columns: the memory and the threads around the kernels."""

import math
from dataclasses import dataclass

import numpy as np

from pilot.kernels import layout
from pilot.kernels.growth import grow, push_children
from pilot.kernels.lanes import WIDTH
from pilot.kernels.layout import CON, LIN, Array, Floats, Output, Record, Sample, Scratch
from pilot.kernels.node import close_node, open_node, search_columns
from pilot.kernels.numeric import slots_needed
from pilot.kernels.partition import partition_columns
from pilot.presort import SortedColumns
from pilot.threads import Map, thread_map
from pilot.tree import Tree

_ROUNDING = 2.0**-45  # Residuals this small, relative to the target's half range, are noise.
_WEIGHT_SLACK = 1 - 1e-12  # A sum of weights that misses a size limit by rounding meets it.
_CELLS_PER_THREAD = 200_000  # With fewer, handing work to a thread costs more than it saves.
_SUBTREES_PER_THREAD = 4


@dataclass(frozen=True)
class Settings:
    """The parameters of growth, checked and resolved to numbers."""

    max_depth: int
    min_samples_split: int
    min_samples_leaf: int
    extra_freedom: tuple[float, ...]
    truncation: float
    clip_features: bool
    max_features: int


def useful_threads(cells: int, threads: int) -> int:
    return max(1, min(threads, cells // _CELLS_PER_THREAD))


def grow_tree(
    columns: SortedColumns,
    level_counts: Array,
    y: Floats,
    weight: Floats | None,
    settings: Settings,
    seed: int = 0,
    threads: int = 1,
) -> Tree:
    """Grow a tree, using up `columns`. A numeric column has a level count of 0."""
    n, low, high = len(y), float(y.min()), float(y.max())
    centre, half_range = low / 2 + high / 2, high / 2 - low / 2
    unit = math.ldexp(1.0, math.frexp(half_range)[1])  # A power of two scales without rounding.
    limit = settings.truncation * half_range if half_range else 0.0
    sample = Sample(
        *columns,
        categorical=level_counts > 0,
        target=(y - centre) / unit,
        weight=np.ones(n) if weight is None else weight.copy(),
        fitted=np.zeros(n),
        residual=np.empty(n),
        new_row=np.empty(n, np.uint32),
    )
    rules = np.array(
        [
            (
                min(settings.max_depth, n),
                settings.max_features,
                settings.min_samples_split * _WEIGHT_SLACK,
                settings.min_samples_leaf * _WEIGHT_SLACK,
                settings.extra_freedom,
                limit / unit,
                (_ROUNDING * half_range / unit) ** 2,
                weight is not None,
            )
        ],
        layout.RULES,
    )[0]
    grower = _Grower(sample, rules, max(int(level_counts.max()), 2))
    root = (0, n, 0, seed)
    parts = [grower.subtree(root)] if threads == 1 else grower.on_threads(root, threads)

    nodes = _concatenate([part.nodes[: part.used[0]] for part in parts])
    levels = np.concatenate([part.levels[: part.used[1]] for part in parts])
    for name, power in ("value", 1), ("slope", 1), ("mean", 1), ("rss", 2), ("gain", 2):
        nodes[name] *= unit**power
    if not settings.clip_features:
        nodes["low"], nodes["high"] = -np.inf, np.inf
    return Tree.from_preorder(nodes, levels, centre, limit)


def _concatenate(records: list[Array]) -> Array:
    # As bytes, because NumPy is slow to compare and copy structured types.
    return np.concatenate([part.view(np.uint8) for part in records]).view(layout.NODE)


Task = tuple[int, int, int, int]


@dataclass(frozen=True)
class _Grower:
    sample: Sample
    rules: Record
    max_levels: int

    def subtree(self, task: Task) -> Output:
        """Grow everything below a node on this thread."""
        rows = task[1] - task[0]
        stack, height, scratch = self._stack(task), 1, self._scratch(rows)
        out = self._output(64 + min(rows // 8, 4096))
        while height := grow(self.sample, self.rules, stack, height, scratch, out):
            larger = self._output(2 * len(out.nodes))
            for old, new in zip(out, larger, strict=True):
                new[: len(old)] = old
            out = larger
        return out

    def on_threads(self, root: Task, threads: int) -> list[Output]:
        """Share out the columns of the largest nodes, then the subtrees below them."""
        small = root[1] // (_SUBTREES_PER_THREAD * threads)
        stack, height = self._stack(root), 1
        parts: dict[int, Output] = {}
        subtrees: dict[int, Task] = {}
        with thread_map(threads) as run:
            scratches = [self._scratch(root[1]) for _ in range(threads)]
            while height:
                task, place = stack[height - 1], len(parts) + len(subtrees)
                if task["stop"] - task["start"] <= small:
                    subtrees[place] = task.item()
                    height -= 1
                else:
                    parts[place], middle = self._shared_node(task, scratches, run)
                    height = push_children(stack, height, scratches[0].search["model"][0], middle)
            scratches.clear()
            largest_first = sorted(subtrees, key=lambda key: subtrees[key][0] - subtrees[key][1])
            grown = run(self.subtree, [subtrees[place] for place in largest_first])
        parts.update(zip(largest_first, grown, strict=True))
        return [parts[place] for place in sorted(parts)]

    def _shared_node(self, task: Record, scratches: list[Scratch], run: Map) -> tuple[Output, int]:
        """One turn of the kernel `grow`, with the columns shared among the threads."""
        sample, lead, out = self.sample, scratches[0], self._output(1)
        search = lead.search[0]

        def shares(columns: Array, unit: int) -> list[tuple[Array, Scratch]]:
            size = unit * max(math.ceil(len(columns) / unit / len(scratches)), 1)
            return [(columns[k * size : (k + 1) * size], own) for k, own in enumerate(scratches)]

        def search_share(share: tuple[Array, Scratch]) -> Array:
            search_columns(sample, share[0], share[1].search[0], share[1])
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
                found = run(search_share, shares(columns, WIDTH))
                lead.search[:] = min(found, key=_rank)
        middle = close_node(sample, self.rules, search, lead, out)
        if search["model"] > LIN:
            run(partition_share, shares(varying, 1))
        return out, middle

    def _stack(self, task: Task) -> Array:
        stack = np.empty(min(self.rules["max_depth"], task[1] - task[0]) + 2, layout.TASK)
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
        return Output(np.zeros(nodes, layout.NODE), levels, np.zeros(2, np.int64))


def _rank(search: Array) -> tuple[float, ...]:
    return tuple(search[field][0] for field in ("score", "model", "column", "cut"))


def _aligned(length: int) -> Floats:
    """Floats that start on a cache line, so that no vector straddles two."""
    memory = np.empty(length + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + length]
