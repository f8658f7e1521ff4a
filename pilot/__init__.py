"""PILOT linear model trees, as scikit-learn estimators. `pilot.__all__` lists the public names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from pilot.api import *  # noqa: F403
else:
    # The names load at their first use, so that `pilot.support` needs no scikit-learn or numba.
    def _load() -> dict[str, Any]:
        api = import_module("pilot.api")
        globals().update({name: getattr(api, name) for name in ("__all__", *api.__all__)})
        return globals()

    def __getattr__(name: str) -> Any:
        if name not in _load():
            raise AttributeError(f"module 'pilot' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return list(_load())
