"""The options of `fit` that set the estimator's parameters by name."""

from typing import Any

from experiments.methods import Method, MethodEntry, check_method
from experiments.support.documents import parse_value
from experiments.support.errors import InputError

MODELS = {
    "tree": "pilot",
    "compact": "pilot_compact",
    "refit": "pilot_refit",
    "forest": "pilot_forest",
    "boosting": "pilot_boosting",
}
_EXTRAPOLATING = {"clip_features": False, "truncation": None}
_RESERVED = {"categorical_features": "Give --categorical.", "verbose": "A terminal gets a bar."}


def named_parameters(assignments: list[str]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise InputError(f"--param takes NAME=VALUE, as in max_depth=4; got {assignment!r}.")
        if (name := name.lower().replace("-", "_")) in _RESERVED:
            raise InputError(f"--param cannot set {name}. {_RESERVED[name]}")
        params = combined(params, {name: parse_value(text, f"--param {name}")})
    return params


def combined(*sources: dict[str, Any]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for name, value in (item for source in sources for item in source.items()):
        if params.setdefault(name, value) != value:
            raise InputError(
                f"The options set {name} to both {params[name]} and {value}. Keep one."
            )
    return params


def choose_method(
    kind: str, flags: dict[str, Any], named: dict[str, Any], extrapolate: bool, jobs: int | None
) -> Method:
    given = {name: value for name, value in flags.items() if value is not None}
    params = combined(given, _EXTRAPOLATING if extrapolate else {}, named)
    return MethodEntry(name=MODELS[kind], params={"n_jobs": jobs or -1} | params).method


def check_named(method: Method, kind: str) -> None:
    try:
        check_method(method, ())
    except InputError as error:
        raise InputError(f"--param, for --model {kind}: {error}") from None
