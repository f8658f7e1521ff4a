"""Make a process start and end sooner, and in less room."""

import atexit
import gc
import os
import sys

COMPILING = {"NUMBA_DISABLE_JIT": "0"}  # Whatever a user has set for their own programs.
_M_ARENA_MAX = -8  # In glibc's malloc.h.


def collect_lazily() -> None:
    """The imports make a million objects that live to the end. Do not walk them again and again."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def spare_address_space() -> None:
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
