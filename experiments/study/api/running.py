"""Run a config from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from experiments.study.api.datasets import fetcher_from_environment
from experiments.study.api.stored import StudyResults, load_results
from experiments.study.config import (
    MAX_REPEATS,
    find_config,
    load_study,
)
from experiments.study.importing import folders_on_path
from experiments.study.run import Overrides, run_config
from experiments.study.runner.fingerprint import forget_fingerprints
from experiments.study.runner.study import Execution
from experiments.support.errors import Failure, InputError, as_python_errors


def run_study(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    datasets: Sequence[str] = (),
    methods: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    repeats: int | None = None,
    jobs: int | None = None,
    fresh: bool = False,
    scheduler: str | None = None,
) -> StudyResults:
    """Run a study as `pilot-bench run` does, and return its results.

    Progress goes to the logger ``pilot-bench``, at the level INFO. Failed cells give a warning.

    Parameters
    ----------
    config : str, path-like or dict
        A YAML file, the name of a bundled config, or a dict with a config's keys. A dict's paths
        are relative to the current folder, and its `out` is ``results/study`` by default.
    datasets : sequence of str, default=()
        Only these data sets, or suites. By default, all of the config's.
    methods : sequence of str, default=()
        Only these methods, or sweeps. By default, all of the config's.
    out : str, path-like or None, default=None
        The results folder, in place of the config's.
    repeats : int or None, default=None
        The number of repeats, in place of the config's.
    jobs : int or None, default=None
        The number of worker processes. None uses every core.
    fresh : bool, default=False
        Whether to fit the stored cells again too.
    scheduler : str or None, default=None
        The address of a Dask scheduler on which to run the cells.

    Returns
    -------
    StudyResults
        The results folder, as `load_results` opens it.

    Raises
    ------
    ValueError
        If the config, an argument or a data file is wrong.
    RuntimeError
        If no data set can be had, or another run is using the folder.
    """
    for name, count in {"repeats": repeats, "jobs": jobs}.items():
        if count is not None and count not in range(1, MAX_REPEATS + 1):
            raise ValueError(f"{name} must be an integer from 1 to {MAX_REPEATS:,}; got {count!r}.")
    overrides = Overrides(_names(datasets), _names(methods), Path(out) if out else None, repeats)
    forget_fingerprints()
    with as_python_errors():
        if isinstance(config, Mapping):
            study = load_study(Path("study"), content=_as_yaml_would_give(config))
        else:
            study = load_study(find_config(os.fspath(config)))
        imported = [entry.method.path for entry in study.methods.values() if entry.method.is_users]
        added = folders_on_path([*imported, study.metric])
        study = replace(study, search_path=tuple(dict.fromkeys([*study.search_path, *added])))
        finished = run_config(
            study, overrides, fetcher_from_environment(), Execution(jobs, scheduler, fresh)
        )
    try:
        finished.check()
    except Failure as failure:
        warnings.warn(str(failure), stacklevel=2)
    return load_results(finished.folder)


def _names(given: Sequence[str]) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given or ())


def _as_yaml_would_give(value: Any) -> Any:
    """With lists and plain numbers, where a program may have ranges and NumPy's arrays."""
    if isinstance(value, Mapping):
        return {key: _as_yaml_would_give(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return list(map(_as_yaml_would_give, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}"
    if value is not None and not isinstance(value, str | int | float):
        raise InputError(
            f"A config cannot hold {value!r}. Name an estimator or a metric by its import path, "
            "and give numbers, strings, lists and dicts as parameters."
        )
    return value
