"""Set a process up, before the large libraries are imported."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from typing import Any

COMPILING = {"NUMBA_DISABLE_JIT": "0"}  # Whatever a user has set for their own programs.
_M_ARENA_MAX = -8  # In glibc's malloc.h.


def prepare_command() -> None:
    collect_lazily()
    # One thread reads the file while another imports. By default, each of the reader's steps would
    # wait 5 ms for the global interpreter lock.
    sys.setswitchinterval(1e-4)
    # OpenBLAS's idle threads wait busily for 2 ** this many cycles. By default that takes a core
    # for a tenth of a second after each import and each product.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "22")
    _spare_address_space()
    os.environ.update(COMPILING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name in "stdout", "stderr":
        _ignore_broken_pipe(name)
        stream = getattr(sys, name)
        # A file or a pipe would get the locale's encoding, which may lack a level's letters.
        is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
        stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="replace")


class _Pipe(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows'.
                raise
            return len(content)


def _ignore_broken_pipe(name: str) -> None:
    """Once a reader such as `head` has left, drop the output and finish the work."""
    stream = getattr(sys, name)
    if stream is getattr(sys, f"__{name}__") and not stream.isatty():
        pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
        setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, line_buffering=True))


def compile_the_refit_alongside() -> None:
    """Start a process that compiles what this one will need next. It ends with this one."""
    import subprocess

    silent = subprocess.DEVNULL
    with suppress(OSError):  # This process then compiles it, as it does if the other fails.
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", "pilot.kernels.ahead"],
            stdin=silent,
            stdout=silent,
            stderr=silent,
        )
        atexit.register(helper.wait)
        atexit.register(helper.kill)


def collect_lazily() -> None:
    """Collect garbage rarely: the imports make a million objects that live to the end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def use_the_system_allocator() -> None:
    """Arrow's own allocator is a little faster, but keeps much of the memory that it has used."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def release_memory() -> None:
    """Hand back to the system what reading files has left unused."""
    import pyarrow

    gc.collect()
    pyarrow.default_memory_pool().release_unused()


def _spare_address_space() -> None:
    """Under `ulimit -v`, keep the libraries from reserving over a gigabyte that they never use."""
    if sys.platform != "linux":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        import ctypes

        use_the_system_allocator()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)
