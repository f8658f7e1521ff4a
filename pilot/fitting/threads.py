"""Threads that live for one call, so that none is ever left running across a fork."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from joblib import cpu_count

_CELLS_PER_THREAD = 200_000  # With fewer, handing work to a thread costs more than it saves.


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, and -1 is every core."""
    if n_jobs is None:
        return 1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def useful_threads(cells: int, threads: int) -> int:
    return max(1, min(threads, cells // _CELLS_PER_THREAD))


@contextmanager
def thread_pool(threads: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def thread_map(function: Callable[[Any], Any], items: Iterable[Any], threads: int) -> list[Any]:
    if threads == 1:
        return list(map(function, items))
    with thread_pool(threads) as pool:
        return list(pool.map(function, items))
