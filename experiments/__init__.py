"""The `pilot-bench` command, and its few public Python names."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.modelling.tables import read_table
    from experiments.study.api.datasets import load_dataset
    from experiments.study.api.running import run_study
    from experiments.study.api.stored import StudyResults, load_results

__all__ = ["StudyResults", "load_dataset", "load_results", "read_table", "run_study"]
_MODULES = {
    "StudyResults": "study.api.stored",
    "load_dataset": "study.api.datasets",
    "load_results": "study.api.stored",
    "read_table": "modelling.tables",
    "run_study": "study.api.running",
}


def __getattr__(name: str) -> Any:
    """Import a name when it is first used, so that `--help` stays fast."""
    if name not in __all__:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(importlib.import_module(f"experiments.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
