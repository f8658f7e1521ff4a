"""numba's cache on disk, kept free of stale files. The M5 baseline uses this too."""

import hashlib
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from pilot.support import compiling

_LONGEST_WAIT = 60  # Seconds, for another process to compile a kernel. It may have been suspended.


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        compiling.announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _TolerantCache(FunctionCache):
    """Compiles again, instead of failing, if a cached file is damaged or cannot be written."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first imports all that its compiler knows, which takes longer than
            # loading every kernel. Compiled code needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # On a full disk, say. The next process compiles again.
            super().save_overload(signature, compiled)


def source_digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:10]


def compile_cached(function: Callable[..., Any], digest: str, **options: Any) -> Any:
    """Compile a function, cached under the digest that all kernels of its folder share."""
    # numba watches only the function's own file, and would miss a change to one that it calls.
    function.__qualname__ += f"_{digest}"
    compiled = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # No folder is writable.
            compiled._cache = _TolerantCache(function)
            compiled.compile = _one_process_at_a_time(compiled)
            module = function.__module__.rpartition(".")[2]
            _remove_stale(compiled._cache.cache_path, module, digest)
    return compiled


def _one_process_at_a_time(compiled: Any) -> Callable[[Any], Any]:
    """Wait for a process that compiles the same kernel, and load its result."""
    load_or_compile = compiled.compile
    folder = Path(compiled._cache.cache_path)
    path = folder / f"{compiled.__module__.rpartition('.')[2]}.{compiled.__name__}.lock"

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock comes first, so that no two threads can wait for each other.
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # A time-out, or no locks on this disk.
                held.enter_context(FileLock(path, _LONGEST_WAIT))
            return load_or_compile(signature)

    return compile_in_turn


@cache
def _remove_stale(folder: str, module: str, digest: str) -> None:
    """Remove what earlier versions of the kernels left, which numba never does."""
    with suppress(OSError):
        for path in Path(folder).glob("*.nb[ic]"):
            is_ours = re.match(rf"{module}\.|.*_[0-9a-f]{{10}}-", path.name)
            if is_ours and f"_{digest}-" not in path.name:
                path.unlink(missing_ok=True)
