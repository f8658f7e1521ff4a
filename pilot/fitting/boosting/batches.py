"""Divide the rows into batches that fit the processor's cache. Each tree sees one batch.

A batch's residuals are brought up to date only when it is used, so no step goes through the whole
table. Exact boosting is the case of one batch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pilot.fitting.presort import ColumnOrders, by_column, presort
from pilot.fitting.threads import run_step, thread_map
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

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
        return cls([data], np.zeros(len(distinct.first), np.uint8), distinct.first, distinct.weight)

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
        batch = np.empty(n, np.min_scalar_type(len(groups)))  # Short integers sort fastest.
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


@dataclass
class BatchPredictions:
    """The raw predictions for each batch. Two threads may ask at once, for different batches."""

    parts: list[Training]
    initial_prediction: Callable[[int], Floats]  # Takes the number of a batch.
    learning_rate: float
    # By batch, with the number of trees that they include.
    _known: dict[int, tuple[Floats, int]] = field(default_factory=dict)

    def raw(self, batch: int, trees: list[Tree]) -> Floats:
        """Only the trees that were added since this batch's last turn are evaluated."""
        X = self.parts[batch].X
        raw, added = self._known.get(batch) or (self.initial_prediction(batch), 0)
        if added < len(trees):
            raw += run_step(TreeSum(0.0, self.learning_rate, trees[added:]).predict, X)
        self._known[batch] = raw, len(trees)
        return raw
