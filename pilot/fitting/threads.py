"""Threads that live for one call, so that none is ever left running across a fork."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import threadpool_limits

_CELLS_PER_THREAD = 200_000  # With fewer, handing work to a thread costs more than it saves.
LONG_STEP = 10_000_000  # Values that take a good part of a second to go through.
_BLAS_ROWS = 10_000
_this_thread = threading.local()


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: -1 is every core, and None is 1 or joblib's setting."""
    if n_jobs is None:
        return max(effective_n_jobs(None), 1)
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def useful_threads(cells: int, n_jobs: int | None) -> int:
    most = cells // _CELLS_PER_THREAD
    return min(thread_count(n_jobs), most) if most > 1 else 1  # Asking joblib slows a small fit.


def serial_blas(rows: int) -> AbstractContextManager[Any]:
    """On long vectors BLAS starts threads of its own, which then spin on the cores of ours."""
    return threadpool_limits(1, "blas") if rows > _BLAS_ROWS else nullcontext()


@contextmanager
def thread_pool(threads: int) -> Iterator[Executor]:
    """On leaving, as after Ctrl-C, work that still runs ends at its next `run_step`."""
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_this_thread, "abandoned", abandoned)
    )
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def thread_map(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    threads: int,
    report_progress: Callable[[int], None] = lambda done: None,
) -> list[Any]:
    results = []
    with thread_pool(threads) if threads > 1 else nullcontext() as pool:
        for result in (pool.map if pool else map)(function, items):
            results.append(result)
            report_progress(len(results))
    return results


def run_step(kernel: Callable[..., Any], *arguments: Any, is_long: bool = False) -> Any:
    """Call compiled code, which cannot see Ctrl-C, as one step of work that can be stopped.

    A step that is long and cannot be cut up runs on a thread of its own. If the wait for it is
    interrupted, it is left to end there, so it must write only to arrays that nothing else uses.
    """
    if not is_long:
        _stop_if_abandoned()
        return kernel(*arguments)
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(kernel(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    helper = threading.Thread(target=work, daemon=True)
    helper.start()
    while helper.is_alive():
        _stop_if_abandoned()
        helper.join(0.1)
    return outcome.result()


def _stop_if_abandoned() -> None:
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError
