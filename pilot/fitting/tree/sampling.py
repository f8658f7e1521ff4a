"""Grow trees on samples of the rows, as the forest and boosting do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.fitting.settings import Settings
from pilot.fitting.threads import LONG_STEP, run_step
from pilot.fitting.training import Training
from pilot.fitting.tree.grower import grow_tree
from pilot.inputs.grouping import repeat_by_chance
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

_MOST_PIECES = 100_000  # A limit on the rows that `with_chance_copies_apart` adds.
_HASHED_ROWS = 20_000  # So many are hashed at a time, which keeps them in the cache.


class DistinctRows(NamedTuple):
    """The rows with duplicates merged, in an order that does not depend on the input's.

    Sampling from these makes a weight of 2 the same as the row twice. It also keeps a row's copy
    out of the sample whenever the row itself is out.
    """

    first: Array  # For each distinct row, the index of one of its copies.
    weight: Floats
    of_row: Array  # For each row, the index of its distinct row.

    @classmethod
    def of(cls, data: Training, by_hash: bool = False) -> "DistinctRows":
        """`by_hash` gives another order, many times faster."""
        order = np.argsort(data.y)
        is_new = np.diff(data.y[order], prepend=-np.inf) != 0
        if not is_new.all() and by_hash:
            hashes = _row_hashes(data)
            order = np.argsort(hashes, kind="stable")
            is_new[1:] = np.diff(hashes[order]) != 0
        elif not is_new.all():
            order = run_step(np.lexsort, [*data.X.T, data.y], is_long=10 * data.X.size > LONG_STEP)
            is_new[1:] |= (np.diff(data.X[order], axis=0) != 0).any(axis=1)
        index = np.empty(len(order), np.int64)
        index[order] = np.cumsum(is_new) - 1
        return cls(order[is_new], np.bincount(index, data.weight).astype(float), index)

    def with_chance_copies_apart(self, data: Training) -> "DistinctRows":
        """Split up again the rows that are equal only by chance. The pieces share their weight.

        Otherwise one draw would set aside, say, all the policies of one kind that had no claim.
        """
        heavy = np.flatnonzero(self.weight >= 2)
        if not len(heavy):
            return self
        pieces = np.ones(len(self.first), np.intp)
        columns = (column[self.first] for column in (data.y, *data.X.T))
        heavy = heavy[repeat_by_chance(columns, self.weight, heavy)]
        share = _MOST_PIECES / max(self.weight[heavy].sum(), _MOST_PIECES)
        pieces[heavy] = np.ceil(share * self.weight[heavy] - 1e-9).clip(1)
        first = np.repeat(self.first, pieces)
        weight = np.repeat(self.weight / pieces, pieces)
        return DistinctRows(first, weight, (np.cumsum(pieces) - pieces)[self.of_row])

    def row_weights(self, weights: Floats) -> Floats:
        """Weights for all rows: each distinct row's goes to its first copy, and the rest get 0."""
        of_rows = np.zeros(len(self.of_row))
        of_rows[self.first] = weights
        return of_rows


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
) -> Tree:
    """Grow a tree on the rows of positive weight, without sorting again."""
    keep = weight > 0
    y = y[keep]
    weight = weight[keep]
    columns = data.columns.select(keep)
    kept_weight = None if (weight == 1).all() else weight
    return grow_tree(
        columns, data.encoding, y, kernels.target_range(y), kept_weight, settings, seed, threads
    )
