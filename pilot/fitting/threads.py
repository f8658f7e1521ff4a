"""Threads that live for one call, so that none is ever left running across a fork."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import threadpool_limits

_CELLS_PER_THREAD = 200_000  # With fewer, handing work to a thread costs more than it saves.
LONG_STEP = 10_000_000  # A kernel takes a good part of a second to go through so many values.
_BLAS_ROWS = 10_000
_this_thread = threading.local()


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: -1 is every core, and None is 1 or joblib's setting."""
    if n_jobs is None:
        return max(effective_n_jobs(None), 1)
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def useful_threads(cells: int, n_jobs: int | None) -> int:
    """The threads that are worth starting for a table of so many cells."""
    most = cells // _CELLS_PER_THREAD
    return min(thread_count(n_jobs), most) if most > 1 else 1  # Asking joblib slows a small fit.


def serial_blas(rows: int) -> AbstractContextManager[Any]:
    """Keep BLAS on one thread. On long vectors, its own threads would compete with ours."""
    return threadpool_limits(1, "blas") if rows > _BLAS_ROWS else nullcontext()


@contextmanager
def thread_pool(threads: int) -> Iterator[Executor]:
    """A pool whose running tasks stop at their next `run_step` once the block is left."""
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
    """Like `map`, in order, on some threads. It reports how many items are done."""
    results = []
    with thread_pool(threads) if threads > 1 else nullcontext() as pool:
        for result in (pool.map if pool else map)(function, items):
            results.append(result)
            report_progress(len(results))
    return results


def overlapping(
    tasks: Iterator[Callable[[], Any]], count: int, threads: int
) -> Generator[Any, None, None]:
    """The tasks' results in order, with `count` tasks under way.

    A task is taken once the result `count` places before it has been used, whatever the threads.
    """
    with thread_pool(count) if min(count, threads) > 1 else nullcontext() as pool:
        waiting: deque[Callable[[], Any]] = deque()
        for task in tasks:
            waiting.append(pool.submit(task).result if pool else task)
            if len(waiting) == count:
                yield waiting.popleft()()
        for result in waiting:
            yield result()


def run_step(kernel: Callable[..., Any], *arguments: Any, is_long: bool = False) -> Any:
    """Call compiled code as one step of a fit that Ctrl-C can stop.

    Compiled code cannot see Ctrl-C, so a step that `is_long` runs on a thread of its own while this
    one waits. If the wait is interrupted, the step runs on to its end unobserved. It must therefore
    write only to arrays that nothing else uses.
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
