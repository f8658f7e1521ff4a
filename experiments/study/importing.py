"""Import a user's class or function, which may stand beside a config, and explain a failure."""

import importlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ExtensionFileLoader
from pathlib import Path
from typing import Any

from experiments.support.errors import describe, suggest

# For each peer's module, the package that provides it.
_PEERS = {
    "catboost": "catboost",
    "cubist": "cubist",
    "interpret": "interpret-core",
    "lightgbm": "lightgbm",
}


def import_named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    if module == "__main__":
        raise ImportError("a worker process cannot see a notebook or a script")
    return getattr(importlib.import_module(module), name)


def extend_path(folders: Sequence[str]) -> list[str]:
    """Look in these folders after the installed packages. Return those that are new."""
    added = [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
    sys.path.extend(added)
    return added


@contextmanager
def searching(folders: Sequence[str]) -> Iterator[None]:
    """Import from a config's folders, and then forget their modules.

    A config and its reference may each have a module of the same name. A notebook may hold an
    older version of one, which is hidden meanwhile.
    """
    hidden = _forget_modules(folders)
    added = extend_path(folders)
    try:
        yield
    finally:
        _forget_modules(folders)
        sys.modules.update(hidden)
        sys.path[:] = [folder for folder in sys.path if folder not in added]


def _forget_modules(folders: Sequence[str]) -> dict[str, Any]:
    """Remove the user's modules in these folders from `sys.modules`, and return them.

    Compiled ones stay, since some cannot be loaded twice.
    """
    loaded = list(sys.modules)
    tops = {name.partition(".")[0] for name in loaded} - {"pilot", "experiments", "__main__"}
    beside = {path.name.removesuffix(".py") for f in folders for path in Path(f).glob("*")}
    places = {top: _places(top, folders) for top in tops & beside}
    return {
        name: sys.modules.pop(name)
        for name in loaded
        if any(_is_loaded_from(name, place) for place in places.get(name.partition(".")[0], ()))
        if not isinstance(getattr(sys.modules[name], "__loader__", None), ExtensionFileLoader)
    }


def folders_on_path(paths: Iterable[str]) -> list[str]:
    """The folders of `sys.path` that hold these names, apart from those of installed packages.

    A program may have added them, and a worker would not know.
    """
    folders = [Path(folder).resolve() for folder in sys.path]
    own = [str(folder) for folder in folders if not folder.name.endswith("-packages")]
    return [str(place.parent) for path in paths for place in _places(path, own)]


def import_failure(path: str, error: BaseException, folders: Sequence[str]) -> str:
    """Why a class or a function cannot be imported, and what to do."""
    return f"cannot import {path} ({describe(error)}). {_remedy(path, error, folders)}"


def _remedy(path: str, error: BaseException, folders: Sequence[str]) -> str:
    module, _, name = path.rpartition(".")
    top = module.partition(".")[0]
    places = _places(top, folders)
    is_installed = top in sys.modules and not any(_is_loaded_from(top, p) for p in places)
    peer = _PEERS.get(module.removeprefix("experiments.baselines.").partition(".")[0])
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    skip = "Or leave the method out, with --methods."

    if module == "__main__":
        return f"Put {name} in a file of its own, such as mine.py, and name it as mine.{name}."
    if "libomp" in str(error):
        return f"It needs the OpenMP library. On a Mac: brew install libomp. {skip}"
    if "libgomp" in str(error):
        return f"It needs the OpenMP library. On Debian or Ubuntu: apt install libgomp1. {skip}"
    if peer and missing in _PEERS:
        return (
            f"Install it: pip install {peer}. If it has no wheel for Python "
            f"{sys.version_info.major}.{sys.version_info.minor} on this system, use an older "
            f"Python. {skip}"
        )
    if missing and not f"{module}.".startswith(f"{missing}."):
        return f"It imports {missing}, which is not installed. Install that. {skip}"
    if peer:
        return f"It is installed, but does not load. Try: pip install --upgrade {peer}. {skip}"
    if places and is_installed:
        return (
            f"Your {places[0]} is hidden by the installed package of that name. Rename yours, "
            "or put the estimator's file beside the config."
        )
    if missing:
        return "Check the path. Install its package, or put its file beside the config."
    if module in sys.modules:
        members = vars(sys.modules[module])
        names = [key for key in members if callable(members[key]) and not key.startswith("_")]
        return suggest(name, names) or "The module has no class or function."
    return f"The error comes from {module} itself. Run `python -c 'import {module}'` to see where."


def _places(module: str, folders: Sequence[str]) -> list[Path]:
    """The packages and files in the folders that bear the module's first name."""
    top = module.partition(".")[0]
    candidates = [Path(folder, name) for folder in folders for name in (top, f"{top}.py")]
    return [place for place in candidates if place.exists()]


def _is_loaded_from(module: str, place: Path) -> bool:
    file = getattr(sys.modules[module], "__file__", None)
    if file is None:  # A folder without __init__.py, or a module built into Python.
        return module.partition(".")[0] not in sys.builtin_module_names and place.is_dir()
    return Path(file).resolve().is_relative_to(place.resolve())
