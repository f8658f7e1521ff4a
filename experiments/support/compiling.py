"""Call back when numba has to compile, which is the one long wait of a first run."""

from collections.abc import Callable
from typing import Any

from numba.core import event


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._waiting = [callback]

    def on_start(self, _: Any) -> None:
        if self._waiting:
            self._waiting.pop()()

    def on_end(self, _: Any) -> None:
        pass


def on_compile(callback: Callable[[], None]) -> None:
    event.register("numba:compile", _FirstCompile(callback))
