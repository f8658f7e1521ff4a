"""The methods that a config can name, and how to build their estimators."""

import inspect
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from experiments.study.importing import import_class, import_failure
from experiments.support.documents import ConfigModel
from experiments.support.errors import InputError, describe, suggest
from experiments.support.estimators import check_names, check_values, seeded

Categories = Literal["native", "one_hot"]


class BuiltIn(NamedTuple):
    title: str
    path: str
    categories: Categories
    params: dict[str, Any] | None = None


_BASELINES = "experiments.baselines"
BUILT_IN = {
    "pilot": BuiltIn("PILOT", "pilot.PilotRegressor", "native"),
    "ridge": BuiltIn("Ridge", f"{_BASELINES}.ridge.Ridge", "one_hot"),
    "lasso": BuiltIn("Lasso", f"{_BASELINES}.lasso.Lasso", "one_hot"),
    "fried": BuiltIn("FRIED", f"{_BASELINES}.fried.Fried", "one_hot"),
    "cart": BuiltIn("CART", f"{_BASELINES}.cart.Cart", "one_hot"),
    "m5": BuiltIn("M5", f"{_BASELINES}.m5.M5", "native"),
    "pilot_refit": BuiltIn("Refit", "pilot.PilotRegressor", "native", {"refit": "ridge"}),
    "pilot_compact": BuiltIn("Compact", "pilot.PilotCompactRegressor", "native"),
    "pilot_forest": BuiltIn("Forest", "pilot.PilotForestRegressor", "native"),
    "pilot_boosting": BuiltIn("Boosting", "pilot.PilotBoostingRegressor", "native"),
    "pilot_pruned": BuiltIn("Pruned", f"{_BASELINES}.pruned_pilot.PrunedPilot", "native"),
    "weka_m5": BuiltIn("Weka", f"{_BASELINES}.weka.WekaM5", "native"),
    "cubist": BuiltIn("Cubist", f"{_BASELINES}.cubist.Cubist", "native"),
    "catboost": BuiltIn("CatBoost", f"{_BASELINES}.catboost.CatBoost", "native"),
    "lightgbm": BuiltIn("LightGBM", f"{_BASELINES}.lightgbm.LightGBM", "native"),
    "ebm": BuiltIn(
        "EBM", "interpret.glassbox.ExplainableBoostingRegressor", "native", {"n_jobs": 1}
    ),
    "random_forest": BuiltIn("RF", "sklearn.ensemble.RandomForestRegressor", "one_hot"),
    "hist_gradient_boosting": BuiltIn(
        "HGB", "sklearn.ensemble.HistGradientBoostingRegressor", "one_hot"
    ),
}
PAPER_METHODS = ("pilot", "ridge", "lasso", "fried", "cart", "m5")


class Method(NamedTuple):
    """All that a worker needs to build an estimator."""

    path: str
    params: dict[str, Any]
    categories: Categories

    @property
    def is_ours(self) -> bool:
        return self.path.startswith(("pilot.", f"{_BASELINES}."))

    @property
    def is_users(self) -> bool:
        """Whether its code is the user's to change, and not that of a release or of a peer."""
        is_built_in = any(self.path == known.path for known in BUILT_IN.values())
        return not (self.is_ours or is_built_in or self.path.startswith("sklearn."))

    def build(self, seed: int) -> Any:
        return seeded(import_class(self.path)(**self.params), seed, self.params)


class MethodEntry(ConfigModel):
    """A method in a config: a name alone, or a name with an estimator and parameters."""

    name: str = Field("", max_length=100)
    estimator: str = ""
    title: str = Field("", max_length=100)
    params: dict[str, Any] = Field({})
    categories: Categories | None = None
    reuse: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, handler: Any) -> Self:
        entry = handler({"name": given} if isinstance(given, str) else given)
        wanted = entry.estimator or entry.name
        if not wanted:
            raise ValueError("give a name or an estimator.")
        if "." not in wanted and wanted.lower() not in BUILT_IN:
            raise ValueError(f"unknown method {wanted!r}. {suggest(wanted, BUILT_IN)}")
        return entry

    @field_validator("params", mode="before")
    @classmethod
    def _python_none(cls, params: Any) -> Any:
        if isinstance(params, dict):
            return {name: None if value == "None" else value for name, value in params.items()}
        return params or {}

    @property
    def id(self) -> str:
        return self._given_name.lower()

    @property
    def label(self) -> str:
        return self.title or (BUILT_IN[self.id].title if self.id in BUILT_IN else self._given_name)

    @property
    def method(self) -> Method:
        wanted = self.estimator or self.name
        if known := BUILT_IN.get(wanted.lower()):
            params = (known.params or {}) | self.params
            return Method(known.path, params, self.categories or known.categories)
        path = wanted.replace(":", ".")
        usual: Categories = "native" if path.startswith("pilot.") else "one_hot"
        return Method(path, self.params, self.categories or usual)

    @property
    def _given_name(self) -> str:
        if self.name and self.estimator:
            return self.name
        return (self.name or self.estimator).rpartition(".")[2]


def check_method(method: Method, search_path: Sequence[str]) -> None:
    """Refuse a method that cannot be imported or built, before any work."""
    try:
        kind = import_class(method.path)
    except (Exception, SystemExit) as error:
        raise InputError(import_failure(method.path, error, search_path)) from None
    if not (
        inspect.isclass(kind) and all(hasattr(kind, n) for n in ("fit", "predict", "get_params"))
    ):
        raise InputError(f"{method.path} is not a scikit-learn regressor class.")
    check_names(kind, method.params)
    try:
        estimator = method.build(seed=0)
    except Exception as error:
        raise InputError(f"cannot build {method.path} ({describe(error)}).") from None
    if method.is_ours and hasattr(estimator, "check_installed"):
        estimator.check_installed()
    if method.params and (method.is_ours or method.path.startswith("sklearn.")):
        check_values(estimator, method.params)
