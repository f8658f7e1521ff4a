"""Divide the rows into batches that fit the processor's cache. Each tree sees one batch.

A batch's residuals are brought up to date only when it is used, so no step goes through the whole
table. Exact boosting is the case of one batch.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pilot.fitting.presort import ColumnOrders, SortedColumns, by_column, presort
from pilot.fitting.threads import run_step, thread_map
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

# A batch has a tenth of the rows, within these two limits.
SMALL_BATCH = 50_000
_LARGE_BATCH = 150_000
_BATCHES = 10
_ROWS_PER_LEVEL = 60


def enough_for_levels(rows: int, data: Training) -> int:
    """So many rows, or more if that leaves too few for each level of the categories."""
    return max(rows, _ROWS_PER_LEVEL * int(data.encoding.level_counts.sum()))


def usual_batch(rows: int) -> int:
    """The rows in a batch. A longer table supports finer detail, so its trees see more rows."""
    return min(max(math.ceil(rows / _BATCHES), SMALL_BATCH), _LARGE_BATCH)


@dataclass(frozen=True)
class Batches:
    parts: list[Training]  # The rows of each batch.
    batch: Array  # For each distinct row: its batch,
    place: Array  # its position in that batch,
    weight: Floats  # and its weight.

    @classmethod
    def whole(cls, data: Training, distinct: DistinctRows) -> "Batches":
        """One batch with all the rows."""
        return cls([data], np.zeros(len(distinct.first), int), distinct.first, distinct.weight)

    @classmethod
    def shuffled(
        cls,
        data: Training,
        distinct: DistinctRows,
        size: int,
        rng: np.random.Generator,
        threads: int,
    ) -> "Batches":
        """Random batches of about `size` rows, each with its own sorted columns."""
        n = len(distinct.first)
        groups = np.array_split(rng.permutation(n), math.ceil(n / enough_for_levels(size, data)))
        batch = np.empty(n, np.int32)
        place = np.empty(n, np.int32)

        def make(index: int) -> Training:
            rows = groups[index]
            batch[rows] = index
            place[rows] = np.arange(len(rows))
            first = distinct.first[rows]
            X, y = by_column(data.X[first]).T, data.y[first]
            columns = ColumnOrders(X.T, presort(X).rows)
            return replace(data, X=X, y=y, weight=distinct.weight[rows], columns=columns)

        return cls(thread_map(make, range(len(groups)), threads), batch, place, distinct.weight)

    def divide(self, rows: Array) -> dict[int, Array]:
        """Group some distinct rows by their batch."""
        rows = rows[np.argsort(self.batch[rows], kind="stable")]
        groups = np.split(rows, np.flatnonzero(np.diff(self.batch[rows])) + 1)
        return {int(self.batch[group[0]]): group for group in groups}

    def draw(self, rows: Array, share: float, rng: np.random.Generator) -> Floats:
        """Draw a share of `rows`, which lie in one batch. Return weights for that batch's rows."""
        drawn = rng.choice(rows, math.ceil(share * len(rows)), replace=False, shuffle=False)
        size = len(self.parts[self.batch[rows[0]]].y)
        return np.bincount(self.place[drawn], self.weight[drawn], size).astype(float, copy=False)


class TreeInput(NamedTuple):
    """What the next tree is grown on."""

    data: Training  # One batch.
    raw: Floats  # The model's raw predictions for it so far.
    weight: Floats  # 0 for the rows that the tree does not see.
    columns: SortedColumns  # Of the rows that it does see.


@dataclass
class BatchCycle:
    """Goes round the batches. While a tree grows, a helper thread prepares the next one's input."""

    batches: Batches
    rows: dict[int, Array]  # By batch, the distinct rows that may be trained on.
    unused_columns: Array
    initial_prediction: Callable[[Floats], Floats]
    learning_rate: float
    helper: Executor | None
    trees: list[Tree] = field(default_factory=list)
    # With the trees that it includes.
    _raw_by_batch: dict[int, tuple[Floats, int]] = field(default_factory=dict)
    _prepared: Callable[[], TreeInput] | None = None

    def next_input(self, draw: Callable[[Array], Floats]) -> TreeInput:
        """The input of the next tree. `draw` samples a batch's rows, and gives their weights."""
        order = list(self.rows)
        n_trees = len(self.trees)
        batch = order[n_trees % len(order)]
        next_batch = order[(n_trees + 1) % len(order)]
        if self._prepared:
            given = self._prepared()
        else:
            given = self._input_for(batch, draw(self.rows[batch]), n_trees)
        if next_batch != batch:
            prepare = partial(self._input_for, next_batch, draw(self.rows[next_batch]), n_trees)
            self._prepared = self.helper.submit(prepare).result if self.helper else prepare
        # An input that was prepared ahead lacks the latest tree.
        return given._replace(raw=self.raw(batch, n_trees))

    def raw(self, index: int, count: int) -> Floats:
        """A batch's raw predictions by the first `count` trees. Only new trees are evaluated."""
        X = self.batches.parts[index].X
        raw, added = self._raw_by_batch.get(index) or (self.initial_prediction(X), 0)
        for tree in self.trees[added:count]:
            raw += self.learning_rate * run_step(tree.predict, X)
        self._raw_by_batch[index] = raw, count
        return raw

    def _input_for(self, index: int, weight: Floats, count: int) -> TreeInput:
        data = self.batches.parts[index].without(self.unused_columns)
        return TreeInput(data, self.raw(index, count), weight, data.columns.select(weight > 0))
