"""Check the parameters that a user gives an estimator, before any work."""

import inspect
import warnings
from collections.abc import Collection
from typing import Any

from experiments.support.errors import InputError, suggest


def check_names(kind: Any, names: Collection[str]) -> None:
    accepted = inspect.signature(kind).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    for name in names:
        if name not in accepted and not takes_any:
            raise InputError(f"unknown parameter {name!r}. {suggest(name, accepted)}")


def check_values(estimator: Any, names: Collection[str]) -> None:
    """Fit on nothing: our estimators and scikit-learn's check parameters before data."""
    try:
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(None, None)
    except Exception as error:
        if str(error).startswith(tuple(s for n in names for s in (f"{n} must", f"The {n!r} par"))):
            raise InputError(str(error)) from None
