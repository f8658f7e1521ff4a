"""Messages and progress, sent to whichever listener is set: the terminal, or else the log."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

TaskProgress = Callable[[str, int, int | None], None]  # A task, how much is done, and of how much.
_LOG = logging.getLogger("pilot-bench")


class Listener:
    """Outside a command, notices go to the log."""

    def inform(self, message: str) -> None:
        _LOG.info(message)

    def warn(self, message: str) -> None:
        _LOG.warning(message)

    @contextmanager
    def progress(self, in_bytes: bool) -> Iterator[TaskProgress]:
        yield lambda task, done, total: None


_listener = Listener()


def send_to(listener: Listener) -> None:
    global _listener
    _listener = listener


def inform(message: str) -> None:
    _listener.inform(message)


def warn(message: str) -> None:
    _listener.warn(message)


@contextmanager
def progress(in_bytes: bool = False) -> Iterator[TaskProgress]:
    with _listener.progress(in_bytes) as report_progress:
        yield report_progress


@cache
def announce_compiling() -> None:
    inform("Compiling for this machine. This takes some seconds, and happens once.")
