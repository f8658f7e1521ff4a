"""Run cells on this machine."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from queue import Empty, SimpleQueue
from typing import Any

from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.workers.supervisor import Supervisor
from experiments.support import notices


def run_locally(
    cells: Sequence[Cell], data: Mapping[str, bytes], jobs: int
) -> Generator[tuple[Cell, Outcome], None, None]:
    """Yield each outcome as it arrives. Closing the generator ends every worker."""
    waiting = deque(cells)
    finished: SimpleQueue[tuple[Cell, Outcome] | Exception] = SimpleQueue()

    def drain(supervisor: Supervisor, take: Callable[[], Cell]) -> None:
        try:
            while True:
                cell = take()
                take = waiting.popleft
                finished.put((cell, supervisor.run(cell, data[cell.fold.data])))
        except IndexError:
            pass
        except Exception as error:
            finished.put(error)
        finally:
            supervisor.close()

    supervisors = [Supervisor(notices.announce_compiling) for _ in range(min(jobs, len(cells)))]
    # Every other worker starts with the last method, so a first run compiles two side by side.
    starts = zip(supervisors, cycle([waiting.popleft, waiting.pop]))
    threads = [threading.Thread(target=drain, args=start, daemon=True) for start in starts]
    for thread in threads:
        thread.start()
    try:
        for _ in cells:
            result = _next(finished)
            if isinstance(result, Exception):
                raise result
            yield result
    finally:
        waiting.clear()
        for supervisor in supervisors:
            supervisor.abort()
        for thread in threads:
            thread.join()


def _next(queue: SimpleQueue[Any]) -> Any:
    while True:
        with suppress(Empty):
            return queue.get(timeout=0.2)  # Windows sees Ctrl-C only between two waits.
