"""Check the estimators' parameters."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from pilot.kernels.layout import MODELS

ALL_MODELS = ("lin", "pcon", "blin", "plin")


def _is_whole(value: Any, least: float) -> bool:
    if type(value) is int:  # Asking the abstract class takes a good part of a small fit.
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


def _are_freedoms(value: Any) -> bool:
    return (
        isinstance(value, Mapping) and _are_models(value) and all(map(_is_number, value.values()))
    )


def _are_codes(value: Any) -> bool:
    is_list = isinstance(value, list | tuple | np.ndarray)
    return is_list and all(isinstance(code, str) or _is_number(code, -np.inf) for code in value)


class _Rule(NamedTuple):
    wanted: str
    holds: Any


_COUNT = _Rule("an integer of at least 1", lambda v: _is_whole(v, 1))
_FLAG = _Rule("True or False", lambda v: isinstance(v, bool | np.bool_))
_SHARE = _Rule("a number above 0 and at most 1", _is_share)
_RULES = {
    "max_depth": _Rule("None or an integer of at least 0", lambda v: v is None or _is_whole(v, 0)),
    "min_samples_split": _Rule("an integer of at least 2", lambda v: _is_whole(v, 2)),
    "min_samples_leaf": _COUNT,
    "node_models": _Rule(f"a list of names from {ALL_MODELS}", _are_models),
    "degrees_of_freedom": _Rule(
        f"None or a dict from names in {MODELS} to numbers of at least 0",
        lambda v: v is None or _are_freedoms(v),
    ),
    "penalty": _Rule("a number of at least 0", _is_number),
    "truncation": _Rule(
        "None or a number above 0", lambda v: v is None or (_is_number(v) and v > 0)
    ),
    "level_penalty": _Rule(
        "'auto' or a number of at least 0", lambda v: _is_among(v, "auto") or _is_number(v)
    ),
    "weight_type": _Rule(
        "'auto', 'counts' or 'relative'", lambda v: _is_among(v, "auto", "counts", "relative")
    ),
    "verbose": _Rule(
        "True, False, an integer of at least 0, or a function",
        lambda v: _FLAG.holds(v) or _is_whole(v, 0) or callable(v),
    ),
    "clip_features": _FLAG,
    "max_features": _Rule(
        "None, 'sqrt', 'log2', an integer of at least 1, or a share above 0 and at most 1",
        lambda v: _is_among(v, None, "sqrt", "log2") or _is_whole(v, 1) or _is_share(v),
    ),
    "criterion": _Rule("'bic' or 'aic'", lambda v: _is_among(v, "bic", "aic")),
    "refit": _Rule("None or 'ridge'", lambda v: _is_among(v, None, "ridge")),
    "n_jobs": _Rule(
        "None or an integer other than 0", lambda v: v is None or (_is_whole(v, -np.inf) and v != 0)
    ),
    "random_state": _Rule(
        "None, an integer from 0 to 2**32 - 1, or a numpy.random.RandomState",
        lambda v: isinstance(v, np.random.RandomState | None) or (_is_whole(v, 0) and v < 2**32),
    ),
    "max_size": _Rule(
        f"'auto' or {_COUNT.wanted}", lambda v: _is_among(v, "auto") or _is_whole(v, 1)
    ),
    "max_leaf_nodes": _Rule(f"None or {_COUNT.wanted}", lambda v: v is None or _is_whole(v, 1)),
    "max_terms": _Rule("None or an integer of at least 0", lambda v: v is None or _is_whole(v, 0)),
    "n_estimators": _COUNT,
    "bootstrap": _FLAG,
    "oob_score": _FLAG,
    "learning_rate": _SHARE,
    "subsample": _Rule(
        f"'auto' or {_SHARE.wanted}", lambda v: _is_among(v, "auto") or _is_share(v)
    ),
    "early_stopping": _FLAG,
    "validation_fraction": _Rule(
        "'auto' or a number between 0 and 1",
        lambda v: _is_among(v, "auto") or (_is_share(v) and v < 1),
    ),
    "n_iter_no_change": _COUNT,
    "approximate": _Rule("'auto', True or False", lambda v: _is_among(v, "auto") or _FLAG.holds(v)),
    "start": _Rule("'auto' or 'mean'", lambda v: _is_among(v, "auto", "mean")),
    "missing_values": _Rule("a list of numbers and strings, such as [-999]", _are_codes),
    "matching": _Rule("'exact' or 'loose'", lambda v: _is_among(v, "exact", "loose")),
    "quantile": _Rule(
        "None or a number between 0 and 1", lambda v: v is None or (_is_share(v) and v < 1)
    ),
    "exposure": _Rule(
        "None, or the name or the index of a column of X",
        lambda v: isinstance(v, str | None) or _is_whole(v, -np.inf),
    ),
    "date_features": _Rule(
        "None, a list of columns, or a dict such as {'sold': 'dmy'}",
        lambda v: v is None or (isinstance(v, Collection) and not isinstance(v, str)),
    ),
}


def check_parameters(parameters: Mapping[str, Any]) -> None:
    for name, value in parameters.items():
        if name in _RULES and not _RULES[name].holds(value):
            raise ValueError(f"{name} must be {_RULES[name].wanted}; got {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not _is_among(value, *choices):
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    """An argument that is None or a whole number."""
    if value is not None and not _is_whole(value, least):
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
