"""The names of `compiled`, which load at their first use.

Importing numba and loading a kernel take half a second, which a few predictions can do without.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pilot.kernels.compiled import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name.startswith("_"):  # Tools ask every module for such names.
            raise AttributeError(name)
        globals()[name] = getattr(import_module("pilot.kernels.compiled"), name)
        return globals()[name]


def are_loaded() -> bool:
    return "pilot.kernels.compiled" in sys.modules
