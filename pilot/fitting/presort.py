"""Sort each column once. Every node, and every tree of an ensemble, reuses the order."""

from typing import NamedTuple

import numpy as np

from pilot.fitting.threads import LONG_STEP, run_step, thread_map
from pilot.kernels.layout import Array, Floats
from pilot.kernels.ordering import keep_rows, tag, untag

_CHUNK_CELLS = 1 << 16  # Short columns are sorted together, within the cache.
_TILE_CELLS = 1 << 15


class SortedColumns(NamedTuple):
    """Each column's values in rising order, and the row that each came from."""

    values: Floats
    rows: Array

    def select(self, keep: Array) -> "SortedColumns":
        """A copy with only the rows where `keep` holds, renumbered from 0."""
        new_row = np.where(keep, np.cumsum(keep, dtype=np.int32) - 1, -1)
        shape = len(self.values), np.count_nonzero(keep)
        values = np.empty(shape[0] * shape[1] + 1)
        rows = np.empty(len(values), np.uint32)
        is_long = self.values.size > LONG_STEP
        run_step(keep_rows, self.values, self.rows, new_row, values, rows, is_long=is_long)
        return SortedColumns(values[:-1].reshape(shape), rows[:-1].reshape(shape))


def presort(X: Floats, threads: int = 1) -> SortedColumns:
    """Sort the columns of a finite matrix.

    NumPy sorts floats several times as fast as it finds their order. So each value carries its row
    number in its lowest bits through a plain sort, and gets its own bits back afterwards.
    """
    n, p = X.shape
    values, rows = np.empty((p, n)), np.empty((p, n), np.uint32)
    mask = (1 << (n - 1).bit_length()) - 1
    tile, chunk = max(_TILE_CELLS // p, 64), max(_CHUNK_CELLS // n, 1)

    def transpose(thread: int) -> None:
        for start in range(thread * tile, n, threads * tile):
            values[:, start : start + tile] = X[start : start + tile].T

    def sort(start: int) -> None:
        own, own_rows = values[start : start + chunk], rows[start : start + chunk]
        original, unsorted = np.empty_like(own), np.empty(len(own), np.int64)
        tag(own.view(np.int64), original.view(np.int64), mask)
        own.sort(axis=1)
        for column in unsorted[: untag(own, own_rows, original, mask, unsorted)]:
            own_rows[column] = np.argsort(original[column])
            own[column] = original[column, own_rows[column]]

    thread_map(transpose, range(threads), threads)
    thread_map(sort, range(0, p, chunk), threads)
    return SortedColumns(values, rows)
