"""Run cells on Dask. Each of its threads supervises a worker process, as on one machine."""

import asyncio
import logging
import threading
import uuid
import warnings
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.workers.supervisor import Supervisor
from experiments.support import notices
from experiments.support.errors import Failure, InputError, describe

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60  # A process outlives a client that was killed by at most this.

# On a Dask worker: the supervisors of each run, with the timers of those that are idle.
_supervisors: dict[str, dict[Supervisor, threading.Timer | None]] = {}
_lock = threading.RLock()


def run_on_cluster(
    cells: Sequence[Cell], data: Mapping[str, bytes], address: str
) -> Generator[tuple[Cell, Outcome], None, None]:
    client = _connect(address)
    run = uuid.uuid4().hex
    from distributed import as_completed

    futures: dict[Any, Cell] = {}
    try:
        if not client.nthreads():
            notices.inform(f"Waiting for a worker to join {address}.")
        # As a task, a data set is sent once, and the scheduler can restore it if a worker dies.
        with warnings.catch_warnings(action="ignore"):  # Dask warns of any large task.
            held = {
                name: client.submit(bytes, payload, key=f"data-{name}-{run}")
                for name, payload in data.items()
            }
        for cell in cells:
            key = f"cell-{cell.key}-{run}"
            futures[client.submit(_run_cell, run, cell, held[cell.fold.data], key=key)] = cell
        arriving = as_completed(futures, loop=client.loop)
        for future in arriving:
            if outcome := _outcome(future, address):
                cell = futures.pop(future)
                future.release()  # Or Dask would compute it again, should its worker leave.
                yield cell, outcome
            else:
                arriving.add(future)
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.cancel(list(futures))
                client.run(_end_run, run, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        client.close(timeout=_CONNECT_SECONDS)


def _outcome(future: Any, address: str) -> Outcome | None:
    """None if the result left with its worker before we read it. Dask then computes it again."""
    from distributed import KilledWorker

    if future.status in ("lost", "pending"):
        return None
    try:
        return future.result()
    except KilledWorker:
        return Outcome("error", message="its Dask worker died, again and again")
    except (Exception, asyncio.CancelledError) as error:
        if future.status == "error":
            return Outcome("error", message=f"Dask raised {describe(error)}")
    raise Failure(f"The scheduler at {address} was lost or restarted. The same command goes on.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: pip install '.[cluster]' in the checkout."
        ) from None
    for name in "distributed", "distributed.client", "asyncio", "tornado.application":
        logging.getLogger(name).setLevel(logging.CRITICAL)  # They log tracebacks of what we report.
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({describe(error)}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


def _run_cell(run: str, cell: Cell, data: bytes) -> Outcome:
    """The Dask task: run one cell in an idle worker process, or in a new one."""
    with _lock:
        pool = _supervisors.setdefault(run, {})
        idle = [supervisor for supervisor, timer in pool.items() if timer]
        supervisor = idle[0] if idle else Supervisor()
        if timer := pool.get(supervisor):
            timer.cancel()
        pool[supervisor] = None
    try:
        return supervisor.run(cell, data)
    finally:
        with _lock:
            timer = threading.Timer(_IDLE_SECONDS, _retire, [pool, supervisor])
            pool[supervisor] = timer
            timer.daemon = True
            timer.start()
            if run not in _supervisors:
                _retire(pool, supervisor)


def _retire(pool: dict[Supervisor, threading.Timer | None], supervisor: Supervisor) -> None:
    """Close a worker process, if it is still idle."""
    with _lock:
        if timer := pool.get(supervisor):
            timer.cancel()
            del pool[supervisor]
            supervisor.close()


def _end_run(run: str) -> None:
    with _lock:
        pool = _supervisors.pop(run, {})
        for supervisor in list(pool):
            supervisor.abort()
            _retire(pool, supervisor)
