"""What the forest and boosting share: distinct rows, and trees on parts of one sort."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.fitting.presort import SortedColumns
from pilot.fitting.settings import Settings
from pilot.fitting.threads import LONG_STEP, run_step
from pilot.fitting.training import Training
from pilot.fitting.tree.grower import grow_tree
from pilot.inputs.copies import repeat_by_chance
from pilot.kernels.layout import Array, Floats
from pilot.kernels.ranges import target_range
from pilot.tree import Tree

_MOST_PIECES, _HASHED_ROWS = 100_000, 20_000


class DistinctRows(NamedTuple):
    """The rows with duplicates merged, in an order independent of the input's.

    Sampling from these makes a weight of 2 the same as the row twice, and keeps a row's copy out
    of the sample whenever the row itself is.
    """

    first: Array  # A row that stands for each.
    weight: Floats
    of_row: Array  # For each row, the distinct row that it is.

    @classmethod
    def of(cls, data: Training, by_hash: bool = False) -> "DistinctRows":
        """`by_hash` gives another order, many times faster."""
        order = np.argsort(data.y)
        is_new = np.diff(data.y[order], prepend=-np.inf) != 0
        if not is_new.all() and by_hash:
            order = np.argsort(hashes := _row_hashes(data), kind="stable")
            is_new[1:] = np.diff(hashes[order]) != 0
        elif not is_new.all():
            order = run_step(np.lexsort, [*data.X.T, data.y], is_long=10 * data.X.size > LONG_STEP)
            is_new[1:] |= (np.diff(data.X[order], axis=0) != 0).any(axis=1)
        index = np.empty(len(order), np.int64)
        index[order] = np.cumsum(is_new) - 1
        return cls(order[is_new], np.bincount(index, data.weight).astype(float), index)

    def with_chance_copies_apart(self, data: Training) -> "DistinctRows":
        """The same, but a row that repeats by chance stands several times, and shares its weight.

        Otherwise one draw would set aside, say, all the policies of one kind that had no claim.
        """
        heavy, pieces = np.flatnonzero(self.weight >= 2), np.ones(len(self.first), np.intp)
        columns = (column[self.first] for column in (data.y, *data.X.T))
        heavy = heavy[repeat_by_chance(columns, self.weight, heavy)]
        share = _MOST_PIECES / max(self.weight[heavy].sum(), _MOST_PIECES)
        pieces[heavy] = np.ceil(share * self.weight[heavy] - 1e-9).clip(1)
        first, weight = (np.repeat(values, pieces) for values in (self.first, self.weight / pieces))
        return DistinctRows(first, weight, (np.cumsum(pieces) - pieces)[self.of_row])

    def row_weights(self, weights: Floats) -> Floats:
        """Put a weight for each distinct row on the row that stands for it."""
        spread = np.zeros(len(self.of_row))
        spread[self.first] = weights
        return spread


def _row_hashes(data: Training) -> Array:
    """64 bits each, so that a million rows have one chance in 40 million of a collision."""
    hashes = np.zeros(len(data.y), np.uint64)
    for start in range(0, len(hashes), _HASHED_ROWS):
        rows = slice(start, start + _HASHED_ROWS)
        for values in (data.y[rows], *data.X[rows].T):
            hashes[rows] = pd.util.hash_array(hashes[rows] ^ (values + 0.0).view(np.uint64))
    return hashes


def grow_on_part(
    data: Training,
    y: Floats,
    weight: Floats,
    settings: Settings,
    seed: int,
    threads: int = 1,
    columns: SortedColumns | None = None,
) -> Tree:
    """Grow a tree on the rows of positive weight, without sorting again.

    `columns` may hold those rows, if they were selected ahead. It is used up.
    """
    keep = weight > 0
    y, weight = y[keep], weight[keep]
    if not columns or columns.rows.shape[1] != len(y):  # A precision can underflow to 0.
        columns = data.columns.select(keep)
    kept_weight = None if (weight == 1).all() else weight
    return grow_tree(
        columns, data.encoding, y, target_range(y), kept_weight, settings, seed, threads
    )
