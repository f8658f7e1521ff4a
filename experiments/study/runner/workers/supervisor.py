"""One reusable worker process, under a time limit that holds.

A process pool would not do. The clock must stop while the worker compiles, the worker must die
with a parent that was killed outright, and Dask's workers may not have `multiprocessing` children.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from experiments.study.runner.cell import Cell, Outcome
from experiments.support.process import COMPILING

_IS_POSIX = os.name == "posix"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
_ONE_ORDER = {"PYTHONHASHSEED": "0"}  # Cubist, for one, orders its levels as a set does.
_WARM_UP_SECONDS = 2, 30  # A warm-up gets the cell's time limit, but within these bounds.
# A shell that kills the worker's process group when its own input closes. That happens whenever
# this process ends, even if it is killed.
_WATCHDOG = 'read _; kill -s KILL -- "-$0" 2>/dev/null'


class Supervisor:
    """Runs cells in one worker process. Only `abort` may be called from another thread."""

    def __init__(self, on_compile: Callable[[], None] = lambda: None) -> None:
        self._on_compile = on_compile
        self._process: Any = None
        self._watchdog: Any = None
        self._data: str | None = None
        self._expired = self._aborted = False
        self._warm: set[str] = set()  # The methods that this process has fitted.
        self._cannot_warm: set[str] = set()

    def run(self, cell: Cell, data: bytes) -> Outcome:
        """`data` is the pickled data set. It is sent only if the worker holds another."""
        self.start()
        if repr(cell.method) not in self._warm | self._cannot_warm:
            self._warm_up(cell, data)
        return self._request(cell, data)

    def _warm_up(self, cell: Cell, data: bytes) -> None:
        """Fit on a few rows, so that no cell is charged for a process's first use of a method.

        A method may hang or crash on so few rows. It then runs cold, in a new process.
        """
        shortest, longest = _WARM_UP_SECONDS
        limit = min(max(cell.time_limit or longest, shortest), longest)
        self._request(replace(cell, is_warm_up=True, time_limit=limit), data)
        if self._process:
            self._warm.add(repr(cell.method))
        else:
            self._cannot_warm.add(repr(cell.method))

    def _request(self, cell: Cell, data: bytes) -> Outcome:
        self.start()
        self._expired = False
        try:
            pickle.dump((cell, None if cell.fold.data == self._data else data), self._process.stdin)
            self._process.stdin.flush()
            self._data = cell.fold.data
            outcome = self._await_outcome(cell.time_limit)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            outcome = Outcome("error", message=f"the worker died ({_cause(self._process.poll())})")
            self.close()
        if self._expired or (outcome.status == "ok" and not outcome.holds_under(cell.time_limit)):
            self.close()
            message = f"over the time limit of {cell.time_limit:g} s"
            return Outcome("timeout", fit_seconds=cell.time_limit, message=message)
        return outcome

    def start(self) -> None:
        if self._process and self._process.poll() is None:
            return
        self.close()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "experiments.study.runner.workers.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | _ONE_ORDER | COMPILING,
            # A process group of its own, which Ctrl-C does not reach. Windows needs the flag.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if _IS_POSIX:
            command = ["/bin/sh", "-c", _WATCHDOG, str(self._process.pid)]
            self._watchdog = subprocess.Popen(
                command, stdin=subprocess.PIPE, start_new_session=True
            )
        if self._aborted:
            self._kill()

    def abort(self) -> None:
        """End the running cell, and any that is about to start."""
        self._aborted = True
        self._kill()

    def close(self) -> None:
        self._kill()
        for process in filter(None, (self._watchdog, self._process)):
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()
            process.wait()
        self._process = self._watchdog = self._data = None
        self._warm.clear()

    def _await_outcome(self, limit: float | None) -> Outcome:
        """Wait for the worker's result. The time limit pauses while the worker compiles."""
        remaining = limit or threading.TIMEOUT_MAX
        since = 0.0
        timer = threading.Timer(remaining, self._expire)
        try:
            while not isinstance(message := pickle.load(self._process.stdout), Outcome):
                if message == "run":
                    since = time.monotonic()
                    timer = threading.Timer(remaining, self._expire)
                    timer.start()
                elif message == "pause":
                    timer.cancel()
                    remaining -= time.monotonic() - since
                else:
                    self._on_compile()
        finally:
            timer.cancel()
        return message

    def _expire(self) -> None:
        self._expired = True
        self._kill()

    def _kill(self) -> None:
        if process := self._process:
            with suppress(OSError):
                if _IS_POSIX:
                    os.killpg(process.pid, signal.SIGKILL)
                elif process.poll() is None:
                    whole_tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                    subprocess.run(whole_tree, capture_output=True)
            with suppress(OSError):
                process.kill()


def _cause(status: int | None) -> str:
    if status is None:
        return "it closed its pipe"
    return (
        f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
    )
