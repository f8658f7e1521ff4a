"""Sort each column once, as in the paper's Algorithm 1. All nodes and trees reuse the order."""

from typing import NamedTuple

import numpy as np

from pilot.fitting.threads import LONG_STEP, run_step, thread_map
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import Array, Floats

_CHUNK_CELLS = 1 << 20  # The values that are sorted between two checks for Ctrl-C.
_TILE_CELLS = 1 << 15  # The values that are transposed at a time. They fit the cache.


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
        by_row = isinstance(self, ColumnOrders)
        run_step(kernels.keep_rows, *self, by_row, new_row, values, rows, is_long=is_long)
        return SortedColumns(values[:-1].reshape(shape), rows[:-1].reshape(shape))


class ColumnOrders(SortedColumns):
    """Only `rows` is sorted. `values` stays in the order of the rows, so it can be a view of X."""


def by_column(X: Floats, columns: Array | slice = slice(None), threads: int = 1) -> Floats:
    """A copy of some columns, as (columns, rows). It is made in tiles that fit the cache."""
    n, p = X.shape
    values = np.empty((len(X[0, columns]), n))
    tile = max((_CHUNK_CELLS if X.flags.f_contiguous else _TILE_CELLS) // p, 64)

    def transpose(thread: int) -> None:
        for start in range(thread * tile, n, threads * tile):
            values[:, start : start + tile] = X[start : start + tile, columns].T

    thread_map(transpose, range(threads), threads)
    return values


def presort(X: Floats, threads: int = 1) -> SortedColumns:
    """Sort the columns of a finite matrix.

    It has its own kernel, because the speed of NumPy's sort differs fivefold among processors.
    """
    n, p = X.shape
    values = by_column(X, threads=threads)
    rows = np.empty((p, n), np.uint32)
    chunk = max(min(_CHUNK_CELLS // n, p // threads), 1)

    def sort(thread: int) -> None:
        buffers = kernels.sort_buffers(n)
        for start in range(thread * chunk, p, threads * chunk):
            run_step(
                kernels.sort_columns,
                values[start : start + chunk],
                rows[start : start + chunk],
                buffers,
            )

    thread_map(sort, range(threads), threads)
    return SortedColumns(values, rows)
