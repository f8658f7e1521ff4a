"""The parameters of growth, resolved to numbers."""

import math
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pilot.encoding import Encoding
from pilot.inputs.selection import chosen_columns
from pilot.kernels import lazy as kernels
from pilot.loss import Loss

LEVEL_PENALTY = 0.8  # What level_penalty="auto" stands for.
_HUGE = 2**40  # More than any table has rows or columns.


class Settings(NamedTuple):
    """An estimator's parameters of growth, with None and "auto" resolved."""

    max_depth: int
    min_samples_split: int
    min_samples_leaf: int
    extra_freedom: tuple[float, ...]  # For each node model, its degrees of freedom above con's.
    level_cost: float
    truncation: float
    clip_features: bool
    max_features: int
    summarises: bool = False  # Whether to record each leaf's mean target and quantiles.
    uses_aic: bool = False


def growth_settings(model: Any, n_features: int) -> Settings:
    return Settings(
        max_depth=_HUGE if model.max_depth is None else min(model.max_depth, _HUGE),
        min_samples_split=model.min_samples_split,
        min_samples_leaf=model.min_samples_leaf,
        extra_freedom=kernels.extra_freedom(
            model.node_models, model.penalty, model.degrees_of_freedom
        ),
        level_cost=LEVEL_PENALTY if model.level_penalty == "auto" else float(model.level_penalty),
        truncation=np.inf if model.truncation is None else float(model.truncation),
        clip_features=model.clip_features,
        max_features=_feature_count(model.max_features, n_features),
    )


def chosen_loss(model: Any, table: Any, encoding: Encoding) -> Loss:
    """The loss that the parameters `loss`, `quantile` and `exposure` describe."""
    quantile = 0.5
    if model.loss == "quantile":
        if model.quantile is None:
            raise ValueError("The loss quantile needs a quantile, such as quantile=0.9.")
        quantile = float(model.quantile)
    exposure = None
    if model.exposure is not None:
        features = encoding.source.among_features([model.exposure], "exposure")
        exposure, *others = chosen_columns(table, features, "exposure")
        if model.loss != "poisson" or others or exposure in encoding.all_levels:
            raise ValueError("exposure must be a column of numbers, and needs the loss poisson.")
    return Loss(str(model.loss), quantile, exposure)


def as_in_the_paper(settings: Settings, n_features: int) -> Settings:
    """The paper's node models and penalty, within the same limits on size."""
    return settings._replace(
        extra_freedom=kernels.extra_freedom(),
        truncation=max(settings.truncation, 3.0),
        max_features=n_features,
    )


def _feature_count(choice: Any, p: int) -> int:
    if choice is None or isinstance(choice, Integral):
        return min(int(choice or p), p)
    if isinstance(choice, str):
        return max(int(math.sqrt(p) if choice == "sqrt" else math.log2(p)), 1)
    return max(int(choice * p), 1)
