"""The methods that a config can name, and how to build their estimators."""

import inspect
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from experiments.study.importing import import_failure, import_named
from experiments.support.documents import ConfigModel, spelled
from experiments.support.errors import InputError, describe, suggest
from experiments.support.estimators import built, check_names, check_values, seeded

Categories = Literal["native", "one_hot"]
ValueLists = dict[str, list[Any]]  # For each parameter, the values to try.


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
    "pilot_curves": BuiltIn("Curves", "pilot.PilotCompactRegressor", "native", {"bends": True}),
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


def grid_size(grid: ValueLists) -> int:
    return math.prod(map(len, grid.values()))


def setting_text(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={spelled(value)}" for name, value in setting.items())


class Tuning(NamedTuple):
    grid: ValueLists
    folds: int


class Method(NamedTuple):
    """All that a worker needs to build an estimator, and to tune it."""

    path: str
    params: dict[str, Any]
    categories: Categories
    tuning: Tuning | None = None

    @property
    def is_ours(self) -> bool:
        return self.path.startswith(("pilot.", f"{_BASELINES}."))

    @property
    def is_users(self) -> bool:
        """Whether its code is the user's to change, and not that of a release or of a peer."""
        is_built_in = any(self.path == known.path for known in BUILT_IN.values())
        return not (self.is_ours or is_built_in or self.path.startswith("sklearn."))

    def with_setting(self, setting: Mapping[str, Any]) -> "Method":
        return self._replace(params=self.params | dict(setting))

    def build(self, seed: int) -> Any:
        """A new estimator. A tuned parameter that has not been chosen takes its first value."""
        grid = self.tuning.grid if self.tuning else {}
        params = {name: values[0] for name, values in grid.items()} | self.params
        return seeded(built(import_named(self.path), params), seed, params)


class SweepPoint(NamedTuple):
    """Where a method stands in a sweep."""

    name: str  # The sweep's name and title.
    title: str
    parameters: list[str]


class StudyMethod(NamedTuple):
    """One column of a study's tables."""

    label: str
    method: Method
    reuse: bool
    has_default_categories: bool
    sweep: SweepPoint | None = None
    estimator: Any = None  # An unfitted one, once the method has been checked.


class MethodEntry(ConfigModel):
    """A method in a config: a name alone, or a name with an estimator and parameters."""

    name: str = Field("", max_length=100)
    estimator: str = ""
    title: str = Field("", max_length=100)
    params: dict[str, Any] = Field({})
    categories: Categories | None = None
    reuse: bool = False
    sweep: dict[str, Any] = Field({})
    tune: dict[str, Any] = Field({})
    inner_folds: int = Field(5, ge=2, le=100)

    @model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, handler: Any) -> Self:
        entry = handler({"name": given} if isinstance(given, str) else given)
        wanted = entry.estimator or entry.name
        if not wanted:
            raise ValueError("give a name or an estimator.")
        if "." not in wanted and wanted.lower() not in BUILT_IN:
            raise ValueError(f"unknown method {wanted!r}. {suggest(wanted, BUILT_IN)}")
        for name, count in Counter([*entry.params, *entry.sweep, *entry.tune]).items():
            if count > 1:
                raise ValueError(f"{name} may stand in only one of params, sweep and tune.")
        if "inner_folds" in entry.model_fields_set and not entry.tune:
            raise ValueError("inner_folds needs tune. Add that, or remove inner_folds.")
        return entry

    @field_validator("params", mode="before")
    @classmethod
    def _python_none(cls, params: Any) -> Any:
        if isinstance(params, dict):
            return {name: _or_none(value) for name, value in params.items()}
        return params or {}

    @field_validator("sweep", "tune", mode="before")
    @classmethod
    def _lists_of_values(cls, grid: Any) -> ValueLists:
        if not isinstance(grid, dict) or not grid:
            raise ValueError("give each parameter with its values, as in {max_depth: [2, 4, 8]}.")
        checked = {}
        for name, values in grid.items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"{name} needs a list of values, in square brackets.")
            checked[name] = list(map(_or_none, values))
            text, count = Counter(map(spelled, checked[name])).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{name} has the value {text} twice. Remove one.")
        return checked

    def expanded(self) -> list[tuple[str, StudyMethod]]:
        """The methods that the entry stands for, with their names: one for each setting."""
        whole = StudyMethod(self.label, self.method, self.reuse, self.categories is None)
        if not self.sweep:
            return [(self.id, whole)]
        point = SweepPoint(self.id, self.label, list(self.sweep))
        methods = []
        for values in product(*self.sweep.values()):
            setting = dict(zip(self.sweep, values, strict=True))
            title = f"{self.label} ({setting_text(setting)})"
            # Sorted, so that the order of the keys does not matter. Without commas, since
            # `--methods` splits at those.
            parts = [setting_text({name: setting[name]}) for name in sorted(setting)]
            name = re.sub(", ?", "+", ":".join([self.id, *parts])).replace(": ", "=").lower()
            method = whole.method.with_setting(setting)
            methods.append((name, whole._replace(label=title, method=method, sweep=point)))
        return methods

    @property
    def id(self) -> str:
        return self._given_name.lower()

    @property
    def label(self) -> str:
        if self.title or self.id not in BUILT_IN:
            return self.title or self._given_name
        return BUILT_IN[self.id].title + (" tuned" if self.tune else "")

    @property
    def method(self) -> Method:
        wanted = self.estimator or self.name
        tuning = Tuning(self.tune, self.inner_folds) if self.tune else None
        if known := BUILT_IN.get(wanted.lower()):
            preset = {k: v for k, v in (known.params or {}).items() if k not in self.tune}
            categories = self.categories or known.categories
            return Method(known.path, preset | self.params, categories, tuning)
        path = wanted.replace(":", ".")
        usual: Categories = "native" if path.startswith("pilot.") else "one_hot"
        return Method(path, self.params, self.categories or usual, tuning)

    @property
    def _given_name(self) -> str:
        if self.name and self.estimator:
            return self.name
        return (self.name or self.estimator).rpartition(".")[2]


def _or_none(value: Any) -> Any:
    """Read Python's spelling of None, which to YAML is a word."""
    return None if value == "None" else value


def check_method(method: Method, search_path: Sequence[str]) -> Any:
    """Refuse a method that cannot be imported or built, before any work. Return its estimator."""
    try:
        kind = import_named(method.path)
    except (Exception, SystemExit) as error:
        raise InputError(import_failure(method.path, error, search_path)) from None
    if not (
        inspect.isclass(kind) and all(hasattr(kind, n) for n in ("fit", "predict", "get_params"))
    ):
        raise InputError(f"{method.path} is not a scikit-learn regressor class.")
    grid = method.tuning.grid if method.tuning else {}
    check_names(kind, [*method.params, *grid])
    _check_setting(method)
    for name, values in grid.items():
        for value in values:
            _check_setting(method.with_setting({name: value}))
    if grid:
        _check_searchable(method)
    return method.build(seed=0)


def _check_setting(method: Method) -> None:
    try:
        estimator = method.build(seed=0)
    except Exception as error:
        raise InputError(f"cannot build {method.path} ({describe(error)}).") from None
    if method.is_ours and hasattr(estimator, "check_installed"):
        estimator.check_installed()
    if method.params and (method.is_ours or method.path.startswith("sklearn.")):
        check_values(estimator, method.params)


def _check_searchable(method: Method) -> None:
    from sklearn.base import clone
    from sklearn.utils import get_tags

    try:
        get_tags(clone(method.build(seed=0)))
    except Exception as error:
        raise InputError(
            f"scikit-learn's search cannot tune {method.path} ({describe(error)[:200]}). "
            "Derive it from BaseEstimator, and let __init__ only store its arguments."
        ) from None
