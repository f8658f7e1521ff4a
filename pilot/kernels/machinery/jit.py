"""The decorators that compile the kernels.

Python calls a `kernel`. Only compiled code calls a `routine`, an `inline` or a `reduction`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pilot.kernels.machinery.cache import compile_cached, source_digest
from pilot.kernels.machinery.linking import RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels never allocate, so they do without numba's runtime and its reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {
    **_OPTIONS,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": RoutineCompiler,
}

_DIGEST = source_digest(Path(__file__).parents[1].rglob("*.py"))


# numba compiles a function anew for each constant argument. `variable(3)` hides the constant.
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
    return cast(Function, compile_cached(function, _DIGEST, no_cfunc_wrapper=True, **options))


def _refuse(*arguments: Any) -> None:
    raise RuntimeError(
        "pilot cannot fit or predict while NUMBA_DISABLE_JIT is set: its vector code exists only "
        "compiled. Unset it for this process."
    )


def entry_point(compiled: Function) -> Function:
    """Let Python call a routine. It is compiled again, and only if it is used."""
    return kernel(in_python(compiled))


def in_python(compiled: Function) -> Function:
    """The Python function behind a compiled one. Calling it compiles nothing."""
    return cast(Function, getattr(compiled, "py_func", compiled))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def allocating_routine(function: Function) -> Function:
    """Like `routine`, for a function that makes arrays or calls BLAS."""
    return cast(Function, numba.njit(**_INTERNAL | {"_nrt": True})(function))


def inline(function: Function) -> Function:
    """Compile a small function that becomes part of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def reduction(function: Function) -> Function:
    """Compile a routine whose sums may be reordered, so that they vectorise."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_INTERNAL)(function))
