"""Get a data set from Python."""

import os

import pandas as pd

from experiments.preparation.dataset import Dataset
from experiments.study.data.collections import pinned_spec
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.study.data.specs import DatasetSpec, registry
from experiments.support.errors import Failure, as_python_errors, suggest

_YES = "1", "true", "t", "yes", "y", "on"


def load_dataset(name: str) -> tuple[pd.DataFrame, pd.Series]:
    """Get a built-in data set, prepared as the study uses it.

    It comes from the cache, the mirror or its source, as with `pilot-bench fetch`.

    Parameters
    ----------
    name : str
        A name from `pilot-bench datasets`, such as ``"concrete"``, or that of a set of PMLB or
        CLARITree, such as ``"201_pol"`` or ``"claritree-yacht"``.

    Returns
    -------
    X : DataFrame
        The predictors, as floats and categories. Missing numbers are not filled.
    y : Series
        The target.

    Raises
    ------
    ValueError
        If no data set has that name.
    RuntimeError
        If no source gives it.

    Examples
    --------
    >>> from experiments import load_dataset
    >>> X, y = load_dataset("diabetes")
    >>> X.shape
    (442, 10)
    """
    name = str(name).strip().lower()
    spec = registry().get(name) or pinned_spec(name)
    if not spec:
        raise ValueError(f"Unknown data set {name!r}. {suggest(name, registry())}")
    with as_python_errors():
        dataset = load_one(name, spec)
    return dataset.X, pd.Series(dataset.y, name=dataset.target)


def fetcher_from_environment() -> Fetcher:
    """As the commands make it from the environment."""
    is_offline = os.environ.get("PILOT_BENCH_OFFLINE", "").strip().lower() in _YES
    return Fetcher(os.environ.get("PILOT_BENCH_MIRROR") or None, is_offline)


def load_one(name: str, spec: DatasetSpec) -> Dataset:
    loaded = load_all({name: spec}, fetcher_from_environment())
    if not loaded:
        raise Failure(f"{name} is unavailable. `pilot-bench fetch {name}` says what was tried.")
    return loaded[name]
