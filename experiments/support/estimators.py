"""Check the parameters that a user gives an estimator, and seed it."""

import copy
import inspect
import random
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from experiments.support.errors import InputError, suggest


def seeded(estimator: Any, seed: int, given: Collection[str]) -> Any:
    """Give an estimator, and the estimators within it, a `random_state`.

    One that is among the `given` parameters, or that an inner estimator already has, is kept.
    """
    params = estimator.get_params(True)
    seeds = {"random_state": seed} if "random_state" in set(params) - set(given) else {}
    nested = sorted(name for name in params if name.endswith("__random_state"))
    if nested:  # They may be default arguments, which all instances share.
        estimator = copy.deepcopy(estimator)
    # Each gets a seed of its own, or two members of an ensemble would be the same.
    draws = random.Random(seed)
    seeds |= {name: draws.getrandbits(31) for name in nested if params[name] is None}
    if seeds:
        estimator.set_params(**seeds)
    return estimator


def built(kind: Any, params: Mapping[str, Any]) -> Any:
    """An instance of the class. A parameter such as `estimator__alpha` goes to the one within."""
    nested = {name: value for name, value in params.items() if not _takes(kind, name)}
    estimator = kind(**{name: params[name] for name in params if name not in nested})
    if nested:  # The inner estimator may be a default argument, which all instances share.
        estimator = copy.deepcopy(estimator)
        estimator.set_params(**nested)
    return estimator


def check_names(kind: Any, names: Collection[str]) -> None:
    """Refuse a parameter that the class does not take."""
    for name in names:
        if not _takes(kind, name) and not _takes(kind, name.partition("__")[0]):
            accepted = inspect.signature(kind).parameters
            raise InputError(f"unknown parameter {name!r}. {suggest(name, accepted)}")


def _takes(kind: Any, name: str) -> bool:
    accepted = inspect.signature(kind).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    return takes_any or name in accepted


def check_values(estimator: Any, names: Collection[str]) -> None:
    """Refuse a wrong value of one of the named parameters, without fitting.

    Our estimators and scikit-learn's check their parameters before their data, so `fit(None, None)`
    shows it.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(None, None)
    except Exception as error:
        for name in names:
            if str(error).startswith((f"{name} must", f"The {name!r} parameter")):
                raise InputError(str(error)) from None
