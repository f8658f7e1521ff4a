"""The rows in batches that fit the processor's cache. Each tree sees one batch.

A batch's residuals are brought up to date only when its turn comes, so a step never goes through
the whole table. Exact boosting is the case of one batch.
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

SMALL_BATCH, _LARGE_BATCH, _BATCHES = 50_000, 150_000, 10
_ROWS_PER_LEVEL = 60


def with_levels(rows: int, data: Training) -> int:
    """So many rows, or more if they are too few to place each level."""
    return max(rows, _ROWS_PER_LEVEL * int(data.encoding.level_counts.sum()))


def usual_batch(rows: int) -> int:
    """More rows for each tree find finer detail, and a longer table has more of it to find."""
    return min(max(math.ceil(rows / _BATCHES), SMALL_BATCH), _LARGE_BATCH)


@dataclass(frozen=True)
class Batches:
    parts: list[Training]
    batch: Array  # For each distinct row, like the next two.
    place: Array
    weight: Floats

    @classmethod
    def whole(cls, data: Training, distinct: DistinctRows) -> "Batches":
        return cls([data], np.zeros(len(distinct.first), int), distinct.first, distinct.weight)

    @classmethod
    def dealt(
        cls,
        data: Training,
        distinct: DistinctRows,
        size: int,
        rng: np.random.Generator,
        threads: int,
    ) -> "Batches":
        n = len(distinct.first)
        groups = np.array_split(rng.permutation(n), math.ceil(n / with_levels(size, data)))
        batch, place = np.empty(n, np.int32), np.empty(n, np.int32)

        def make(index: int) -> Training:
            rows = groups[index]
            batch[rows], place[rows], first = index, np.arange(len(rows)), distinct.first[rows]
            X, y = by_column(data.X[first]).T, data.y[first]
            columns = ColumnOrders(X.T, presort(X).rows)
            return replace(data, X=X, y=y, weight=distinct.weight[rows], columns=columns)

        return cls(thread_map(make, range(len(groups)), threads), batch, place, distinct.weight)

    def divide(self, rows: Array) -> dict[int, Array]:
        """Some distinct rows, by their batch."""
        rows = rows[np.argsort(self.batch[rows], kind="stable")]
        groups = np.split(rows, np.flatnonzero(np.diff(self.batch[rows])) + 1)
        return {int(self.batch[group[0]]): group for group in groups}

    def draw(self, rows: Array, share: float, rng: np.random.Generator) -> Floats:
        """Each row's weight in a draw of a share of `rows`, which are of one batch."""
        drawn = rng.choice(rows, math.ceil(share * len(rows)), replace=False, shuffle=False)
        size = len(self.parts[self.batch[rows[0]]].y)
        return np.bincount(self.place[drawn], self.weight[drawn], size).astype(float, copy=False)


class Turn(NamedTuple):
    data: Training
    raw: Floats  # Under all trees so far.
    weight: Floats  # 0 for the rows that the tree does not see.
    columns: SortedColumns  # Of the others.


@dataclass
class Rotation:
    """The batches of one pass, in turn. While a tree grows, a helper prepares the next turn."""

    batches: Batches
    rows: dict[int, Array]  # By batch, the distinct rows that may be trained on.
    idle: Array
    opening: Callable[[Floats], Floats]
    rate: float
    helper: Executor | None
    trees: list[Tree] = field(default_factory=list)
    _raws: dict[int, tuple[Floats, int]] = field(default_factory=dict)  # After so many trees.
    _ahead: Callable[[], Turn] | None = None

    def turn(self, draw: Callable[[Array], Floats]) -> Turn:
        """For the next of `trees`. `draw` gives the weights of some of a batch's rows."""
        order, done = list(self.rows), len(self.trees)
        index, following = order[done % len(order)], order[(done + 1) % len(order)]
        turn = self._ahead() if self._ahead else self._prepare(index, draw(self.rows[index]), done)
        if following != index:
            self._ahead = partial(self._prepare, following, draw(self.rows[following]), done)
            self._ahead = self.helper.submit(self._ahead).result if self.helper else self._ahead
        return turn._replace(raw=self.raw(index, done))

    def raw(self, index: int, count: int) -> Floats:
        """A batch's raw values under the first `count` trees."""
        X = self.batches.parts[index].X
        raw, added = self._raws.get(index) or (self.opening(X), 0)
        for tree in self.trees[added:count]:
            raw += self.rate * run_step(tree.predict, X)
        self._raws[index] = raw, count
        return raw

    def _prepare(self, index: int, weight: Floats, count: int) -> Turn:
        data = self.batches.parts[index].without(self.idle)
        return Turn(data, self.raw(index, count), weight, data.columns.select(weight > 0))
