"""Threads that live for one call, so that none is ever left running across a fork."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias

from joblib import cpu_count

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, and -1 is every core."""
    if n_jobs is None:
        return 1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


@contextmanager
def thread_map(threads: int) -> Iterator[Map]:
    """Give a `map` that runs on `threads` threads and returns a list."""
    if threads == 1:
        yield lambda function, items: [function(item) for item in items]
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield lambda function, items: list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
