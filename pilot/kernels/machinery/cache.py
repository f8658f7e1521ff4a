"""numba's cache on disk, kept free of stale files. The M5 baseline uses this too."""

import hashlib
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _TolerantCache(FunctionCache):
    """Compiles again, instead of failing, if a cached file is damaged or cannot be written."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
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
            module = function.__module__.rpartition(".")[2]
            _remove_stale(compiled._cache.cache_path, module, digest)
    return compiled


@cache
def _remove_stale(folder: str, module: str, digest: str) -> None:
    """Remove what earlier versions of the kernels left, which numba never does."""
    with suppress(OSError):
        for path in Path(folder).glob("*.nb[ic]"):
            is_ours = re.match(rf"{module}\.|.*_[0-9a-f]{{10}}-", path.name)
            if is_ours and f"_{digest}-" not in path.name:
                path.unlink(missing_ok=True)
