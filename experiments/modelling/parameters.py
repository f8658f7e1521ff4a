"""From the options of `fit` to an estimator."""

from typing import Any, NamedTuple

import pilot
from experiments.preparation.dataset import Dataset
from experiments.reading.source import naming_source
from experiments.reading.table import Table
from experiments.support.documents import parse_value
from experiments.support.errors import InputError
from experiments.support.estimators import check_names, check_values
from pilot.support.dates import date_feature, date_features

_MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "tree": ("PilotRegressor", {}),
    "compact": ("PilotCompactRegressor", {}),
    "curves": ("PilotCompactRegressor", {"bends": True}),
    "refit": ("PilotRegressor", {"refit": "ridge"}),
    "forest": ("PilotForestRegressor", {}),
    "boosting": ("PilotBoostingRegressor", {}),
}
_MODELS_OF_LOSSES = {
    "poisson": ("curves", "compact", "boosting"),
    "gamma": ("curves", "compact", "boosting"),
    "absolute_error": ("boosting",),
    "quantile": ("boosting",),
}
_BUDGETS = {
    "size": "max_size",
    "leaves": "max_leaf_nodes",
    "terms": "max_terms",
    "firm_only": "firm_only",
}
_COLUMN_LISTS = {"split_on": "split_features", "slopes_on": "slope_features"}
_SIGNS = {"rising": 1, "falling": -1}
_EXTRAPOLATING = {"clip_features": False, "truncation": None}
_RESERVED = {
    "categorical_features": "Give --categorical.",
    "date_features": "Dates are found in the file.",
    "exposure": "Give --exposure.",
    "missing_values": "Give --missing.",
    "matching": "A file is always matched loosely.",
    "verbose": "A terminal gets a bar.",
}


class ModelOptions(NamedTuple):
    kind: str
    flags: dict[str, Any]  # Parameters that have an option of the same name.
    assignments: list[str]  # Of --param.
    extrapolate: bool
    compact: dict[str, Any]  # The options that only a compact tree has.
    seed: int
    jobs: int | None
    exposure: str | None = None

    def parameters(self) -> dict[str, Any]:
        """The estimator's parameters, except those that name columns."""
        if self.compact and self.kind not in ("curves", "compact"):
            option = next(iter(self.compact))
            raise InputError(
                f"{_flag(option)} shapes a compact tree. Add --model compact or curves."
            )
        flags = {name: value for name, value in self.flags.items() if value is not None}
        implied = [{"loss": "quantile"}] if "quantile" in flags else []
        implied += [{"loss": "poisson"}] if self.exposure else []
        loss = _combined(flags, *implied).get("loss", "squared_error")
        models = _MODELS_OF_LOSSES.get(loss, _MODELS)
        if self.kind not in models:
            *others, last = models
            choice = f"{', '.join(others)} or {last}" if others else last
            raise InputError(f"The loss {loss} needs --model {choice}.")
        if loss == "quantile" and not 0 < flags.get("quantile", 0) < 1:
            raise InputError("Give --quantile, a share between 0 and 1 such as 0.9.")
        return _combined(
            flags,
            *implied,
            {name: self.compact[key] for key, name in _BUDGETS.items() if key in self.compact},
            _EXTRAPOLATING if self.extrapolate else {},
            *map(_parse_assignment, self.assignments),
        )

    def build(self) -> Any:
        name, fixed = _MODELS[self.kind]
        estimator_class = getattr(pilot, name)
        chosen = self.parameters()
        with naming_source(f"--param, for --model {self.kind}"):
            if self.flags.get("loss") == "squared_error":  # It is every model's default.
                del chosen["loss"]
            check_names(estimator_class, chosen)
            defaults = fixed | {"n_jobs": self.jobs or -1, "random_state": self.seed}
            model = estimator_class(**defaults | chosen)
            if self.assignments:
                check_values(model, chosen)
        return model

    def column_parameters(self, dataset: Dataset, table: Table) -> dict[str, Any]:
        """The parameters that name columns, resolved against the table."""
        columns = {
            option: _predictors(names, option, dataset, table)
            for option, names in self.compact.items()
            if option not in _BUDGETS
        }
        parameters: dict[str, Any] = {
            name: columns[key] for key, name in _COLUMN_LISTS.items() if key in columns
        }
        for option, sign in _SIGNS.items():
            for name in columns.get(option, ()):
                if parameters.setdefault("slope_signs", {}).setdefault(name, sign) != sign:
                    raise InputError(f"{name!r} is both --rising and --falling. Choose one.")
                if name in dataset.X.select_dtypes("category") and not dataset.X[name].cat.ordered:
                    raise InputError(
                        f"{name!r} is a category, so it has no slope to rise or fall. "
                        "If its levels have an order, give --order."
                    )
        if self.exposure:
            parameters["exposure"] = table.find(self.exposure)
            if parameters["exposure"] not in dataset.X:
                raise InputError(f"--exposure names {self.exposure!r}, which has another role.")
        _combined(parameters, self.parameters())  # Raises if --param contradicts one.
        return parameters


def _parse_assignment(assignment: str) -> dict[str, Any]:
    name, _, text = (part.strip() for part in assignment.partition("="))
    if not name or not text:
        raise InputError(f"--param takes NAME=VALUE, as in max_depth=4; got {assignment!r}.")
    name = name.lower().replace("-", "_")
    if name in _RESERVED:
        raise InputError(f"--param cannot set {name}. {_RESERVED[name]}")
    return {name: parse_value(text, f"--param {name}")}


def _combined(*sources: dict[str, Any]) -> dict[str, Any]:
    """Merge dicts of parameters. Two different values for one name are an error."""
    params: dict[str, Any] = {}
    for name, value in (item for source in sources for item in source.items()):
        if params.setdefault(name, value) != value:
            raise InputError(
                f"The options set {name} to both {params[name]} and {value}. Keep one."
            )
    return params


def _predictors(given: list[str], option: str, dataset: Dataset, table: Table) -> list[str]:
    """The predictors that an option names. A date stands for all its features.

    For --rising and --falling it stands only for the first, its days.
    """
    predictors = []
    dates = dataset.provenance["dates"]
    derived = date_features(dates)
    for entry in given:
        pieces = [entry] if entry in dataset.X else entry.split(",")
        predictors += [piece.strip() for piece in pieces if piece.strip() in derived]
        rest = ",".join(piece for piece in pieces if piece.strip() not in derived)
        for name in table.find_all([rest]):
            parts = dates.get(name, ())[: 1 if option in _SIGNS else None]
            predictors += [date_feature(name, part) for part in parts] or [name]
    for name in predictors:
        if name not in dataset.X and name not in derived:
            raise InputError(
                f"{_flag(option)} names {name!r}, which is not a predictor. Remove it."
            )
    return predictors


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
