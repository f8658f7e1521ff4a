"""The parameters of growth, resolved to numbers."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pilot.encoding import Encoding
from pilot.inputs.selection import chosen_columns
from pilot.kernels.layout import DEGREES_OF_FREEDOM, MODELS
from pilot.loss import Loss

LEVEL_PENALTY = 0.8
_HUGE = 2**40  # More than any table has rows or columns.


class Settings(NamedTuple):
    max_depth: int
    min_samples_split: int
    min_samples_leaf: int
    extra_freedom: tuple[float, ...]
    level_cost: float
    truncation: float
    clip_features: bool
    max_features: int
    summarises: bool = False
    uses_aic: bool = False


def growth_settings(model: Any, n_features: int) -> Settings:
    freedom = DEGREES_OF_FREEDOM | dict(model.degrees_of_freedom or {})
    allowed = {"con", *model.node_models}
    return Settings(
        max_depth=_HUGE if model.max_depth is None else min(model.max_depth, _HUGE),
        min_samples_split=model.min_samples_split,
        min_samples_leaf=model.min_samples_leaf,
        extra_freedom=tuple(
            model.penalty * (freedom[name] - freedom["con"]) if name in allowed else np.inf
            for name in MODELS
        ),
        level_cost=LEVEL_PENALTY if model.level_penalty == "auto" else float(model.level_penalty),
        truncation=np.inf if model.truncation is None else float(model.truncation),
        clip_features=model.clip_features,
        max_features=_feature_count(model.max_features, n_features),
    )


def chosen_loss(parameters: Mapping[str, Any], table: Any, encoding: Encoding) -> Loss:
    name, quantile, column = (parameters.get(key) for key in ("loss", "quantile", "exposure"))
    if name == "quantile" and quantile is None:
        raise ValueError("The loss quantile needs a quantile, such as quantile=0.9.")
    if column is not None:
        given = encoding.source.among_features([column], "exposure")
        column, *others = chosen_columns(table, given, "exposure")
        if name != "poisson" or others or column in encoding.all_levels:
            raise ValueError("exposure must be a column of numbers, and needs the loss poisson.")
    return Loss(str(name), float(quantile or 0) if name == "quantile" else 0.5, column)


def as_in_the_paper(settings: Settings, n_features: int) -> Settings:
    """The paper's node models and penalty, within the same limits on size."""
    return settings._replace(
        extra_freedom=tuple(DEGREES_OF_FREEDOM[name] - 1 for name in MODELS),
        truncation=max(settings.truncation, 3.0),
        max_features=n_features,
    )


def _feature_count(choice: Any, p: int) -> int:
    if choice is None or isinstance(choice, Integral):
        return min(int(choice or p), p)
    if isinstance(choice, str):
        return max(int(math.sqrt(p) if choice == "sqrt" else math.log2(p)), 1)
    return max(int(choice * p), 1)
