"""Let a command know when the one long wait of a first run begins. This does not import numba."""

from collections.abc import Callable

_waiting: list[Callable[[], object]] = []


def on_compile(callback: Callable[[], object]) -> None:
    """Call back once, when numba next has to compile."""
    _waiting.append(callback)


def announce() -> None:
    while _waiting:
        _waiting.pop(0)()
