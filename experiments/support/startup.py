"""Set a process up, before the large libraries are imported."""

import atexit
import gc
import os
import signal
import sys

COMPILING = {"NUMBA_DISABLE_JIT": "0"}  # Whatever a user has set for their own programs.
_M_ARENA_MAX = -8  # In glibc's malloc.h.


def prepare_command() -> None:
    collect_lazily()
    _spare_address_space()
    os.environ.update(COMPILING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        # A file or a pipe would get the locale's encoding, which may lack a level's letters.
        is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
        stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="replace")  # type: ignore[union-attr]


def collect_lazily() -> None:
    """The imports make a million objects that live to the end. Do not walk them again and again."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _spare_address_space() -> None:
    """Under `ulimit -v`, what the libraries only reserve, over a gigabyte, would count as used."""
    if sys.platform != "linux":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        import ctypes

        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)
