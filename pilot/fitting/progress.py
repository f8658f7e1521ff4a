"""Report the progress of a fit."""

import time
from collections.abc import Callable
from typing import Any

Progress = Callable[[str, int, int], None]  # Takes a stage's name, the work done, and its total.
_SECONDS_BETWEEN_LINES = 1.0


def silent(stage: str, done: int, total: int) -> None:
    pass


def progress_for(verbose: Any) -> Progress:
    """The function that the parameter `verbose` asks for."""
    return verbose if callable(verbose) else _Printer() if verbose else silent


class _Printer:
    """A line when a stage starts, when it ends, and every second between."""

    def __init__(self) -> None:
        self._started = self._printed = time.monotonic()
        self._stage = ""

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage or done == total or now - self._printed > _SECONDS_BETWEEN_LINES:
            self._stage = stage
            self._printed = now
            print(f"[{now - self._started:5.1f} s] {stage}: {done:,} of {total:,}", flush=True)
