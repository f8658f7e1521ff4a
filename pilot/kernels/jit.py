"""How the kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels never allocate. Without the runtime, passing an array costs no reference count.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]
_CACHED_NAME = re.compile(r".*_([0-9a-f]{10})-\d+\.py.*\.nb[ic]")


# A constant argument would compile its function again for that one value. This makes it a variable.
variable: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function, {**_OPTIONS, "nogil": True})


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes arrays or calls BLAS."""
    return _cached(function, {"error_model": "numpy", "nogil": True})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    # numba watches only the function's own file, and would miss a change to one that it calls.
    function.__qualname__ += f"_{_DIGEST}"
    options = {**options, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**options)(function))
    _remove_stale(compiled.stats.cache_path)
    return cast(Function, compiled)


def _refuse(*arguments: Any) -> None:
    raise RuntimeError(
        "pilot cannot fit or predict while NUMBA_DISABLE_JIT is set: its vector code exists only "
        "compiled. Unset it for this process."
    )


@cache
def _remove_stale(folder: str) -> None:
    """What earlier versions of the kernels left in the cache, which numba never removes."""
    with suppress(OSError):
        for path in Path(folder).iterdir():
            if (found := _CACHED_NAME.fullmatch(path.name)) and found[1] != _DIGEST:
                path.unlink(missing_ok=True)


def entry_point(compiled: Function) -> Function:
    """Let Python call a routine. It is compiled again, and only if it is used."""
    return kernel(in_python(compiled))


def in_python(compiled: Function) -> Function:
    return cast(Function, getattr(compiled, "py_func", compiled))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile a small function that becomes part of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def reduction(function: Function) -> Function:
    """Compile a routine whose sums may be reordered, so that they vectorise."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_INTERNAL)(function))
