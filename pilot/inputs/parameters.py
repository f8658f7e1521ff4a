"""Check the estimators' parameters."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from pilot.kernels.layout import MODELS

ALL_MODELS = ("lin", "pcon", "blin", "plin")


def _is_whole(value: Any, least: float) -> bool:
    if type(value) is int:  # A shortcut: checking against Integral slows a small fit.
        return value >= least
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _is_number(value: Any, least: float = 0) -> bool:
    is_real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    return is_real and least <= float(value) < np.inf


def _is_share(value: Any) -> bool:
    return _is_number(value) and 0 < value <= 1


def _is_among(value: Any, *names: str | None) -> bool:
    return (value is None or isinstance(value, str)) and value in names


def _are_models(value: Any) -> bool:
    if value is ALL_MODELS:
        return True
    is_list = isinstance(value, Collection) and not isinstance(value, str)
    return is_list and all(_is_among(model, *MODELS) for model in value)


def _are_degrees_of_freedom(value: Any) -> bool:
    return (
        isinstance(value, Mapping) and _are_models(value) and all(map(_is_number, value.values()))
    )


def _are_codes(value: Any) -> bool:
    is_list = isinstance(value, list | tuple | np.ndarray)
    return is_list and all(isinstance(code, str) or _is_number(code, -np.inf) for code in value)


class _Constraint(NamedTuple):
    description: str
    accepts: Any


_COUNT = _Constraint("an integer of at least 1", lambda v: _is_whole(v, 1))
_FLAG = _Constraint("True or False", lambda v: isinstance(v, bool | np.bool_))
_SHARE = _Constraint("a number above 0 and at most 1", _is_share)
_CONSTRAINTS = {
    "max_depth": _Constraint(
        "None or an integer of at least 0", lambda v: v is None or _is_whole(v, 0)
    ),
    "min_samples_split": _Constraint("an integer of at least 2", lambda v: _is_whole(v, 2)),
    "min_samples_leaf": _COUNT,
    "node_models": _Constraint(f"a list of names from {ALL_MODELS}", _are_models),
    "degrees_of_freedom": _Constraint(
        f"None or a dict from names in {MODELS} to numbers of at least 0",
        lambda v: v is None or _are_degrees_of_freedom(v),
    ),
    "penalty": _Constraint("a number of at least 0", _is_number),
    "truncation": _Constraint(
        "None or a number above 0", lambda v: v is None or (_is_number(v) and v > 0)
    ),
    "level_penalty": _Constraint(
        "'auto' or a number of at least 0", lambda v: _is_among(v, "auto") or _is_number(v)
    ),
    "weight_type": _Constraint(
        "'auto', 'counts' or 'relative'", lambda v: _is_among(v, "auto", "counts", "relative")
    ),
    "verbose": _Constraint(
        "True, False, an integer of at least 0, or a function",
        lambda v: _FLAG.accepts(v) or _is_whole(v, 0) or callable(v),
    ),
    "clip_features": _FLAG,
    "bends": _FLAG,
    "firm_only": _FLAG,
    "max_features": _Constraint(
        "None, 'sqrt', 'log2', an integer of at least 1, or a share above 0 and at most 1",
        lambda v: _is_among(v, None, "sqrt", "log2") or _is_whole(v, 1) or _is_share(v),
    ),
    "criterion": _Constraint("'bic' or 'aic'", lambda v: _is_among(v, "bic", "aic")),
    "refit": _Constraint("None or 'ridge'", lambda v: _is_among(v, None, "ridge")),
    "n_jobs": _Constraint(
        "None or an integer other than 0", lambda v: v is None or (_is_whole(v, -np.inf) and v != 0)
    ),
    "random_state": _Constraint(
        "None, an integer from 0 to 2**32 - 1, or a numpy.random.RandomState",
        lambda v: isinstance(v, np.random.RandomState | None) or (_is_whole(v, 0) and v < 2**32),
    ),
    "max_size": _Constraint(
        f"'auto' or {_COUNT.description}", lambda v: _is_among(v, "auto") or _is_whole(v, 1)
    ),
    "max_leaf_nodes": _Constraint(
        f"None or {_COUNT.description}", lambda v: v is None or _is_whole(v, 1)
    ),
    "max_terms": _Constraint(
        "None or an integer of at least 0", lambda v: v is None or _is_whole(v, 0)
    ),
    "n_estimators": _COUNT,
    "bootstrap": _FLAG,
    "oob_score": _FLAG,
    "learning_rate": _SHARE,
    "subsample": _Constraint(
        f"'auto' or {_SHARE.description}", lambda v: _is_among(v, "auto") or _is_share(v)
    ),
    "early_stopping": _FLAG,
    "validation_fraction": _Constraint(
        "'auto' or a number between 0 and 1",
        lambda v: _is_among(v, "auto") or (_is_share(v) and v < 1),
    ),
    "n_iter_no_change": _COUNT,
    "approximate": _Constraint(
        "'auto', True or False", lambda v: _is_among(v, "auto") or _FLAG.accepts(v)
    ),
    "start": _Constraint("'auto' or 'mean'", lambda v: _is_among(v, "auto", "mean")),
    "missing_values": _Constraint("a list of numbers and strings, such as [-999]", _are_codes),
    "matching": _Constraint("'exact' or 'loose'", lambda v: _is_among(v, "exact", "loose")),
    "quantile": _Constraint(
        "None or a number between 0 and 1", lambda v: v is None or (_is_share(v) and v < 1)
    ),
    "exposure": _Constraint(
        "None, or the name or the index of a column of X",
        lambda v: isinstance(v, str | None) or _is_whole(v, -np.inf),
    ),
    "date_features": _Constraint(
        "None, a list of columns, or a dict such as {'sold': 'dmy'}",
        lambda v: v is None or (isinstance(v, Collection) and not isinstance(v, str)),
    ),
}


def check_parameters(parameters: Mapping[str, Any]) -> None:
    for name, value in parameters.items():
        if name in _CONSTRAINTS and not _CONSTRAINTS[name].accepts(value):
            raise ValueError(f"{name} must be {_CONSTRAINTS[name].description}; got {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not _is_among(value, *choices):
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    """An argument that is None or a whole number."""
    if value is not None and not _is_whole(value, least):
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
