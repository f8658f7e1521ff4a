"""Make a process start and end sooner."""

import atexit
import gc


def collect_lazily() -> None:
    """The imports make a million objects that live to the end. Do not walk them again and again."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
