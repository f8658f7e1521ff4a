"""What a compact tree's parameters mean: the limits of its search, and its teacher."""

from typing import TYPE_CHECKING

import numpy as np

from pilot.boosting import PilotBoostingRegressor
from pilot.fitting.boosting.batches import SMALL_BATCH, enough_for_levels
from pilot.fitting.boosting.booster import Booster
from pilot.fitting.boosting.passes import BoostingPlan
from pilot.fitting.compact.problem import Limits
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import Settings, growth_settings
from pilot.fitting.threads import thread_count
from pilot.fitting.training import Training
from pilot.inputs.columns import column_label
from pilot.inputs.selection import column_mask, column_signs

if TYPE_CHECKING:
    from pilot.compact import PilotCompactRegressor

_DEFAULT_SIZE = 80
_USUAL_TERMS = 8
_TEACHERS_ROWS = 200_000  # An approximate fit gives the teacher at most so many rows.


def search_limits(model: "PilotCompactRegressor", data: Training) -> Limits:
    chosen = model._among_features(data.encoding.source)
    may_split = column_mask(data.table, chosen["split_features"], "split_features")
    may_slope = column_mask(data.table, chosen["slope_features"], "slope_features")
    signs = column_signs(data.table, chosen["slope_signs"], "slope_signs")
    for feature in data.encoding.levels:
        if signs[feature]:
            raise ValueError(
                f"{column_label(data.table, feature)} is categorical, and has no slope. "
                "Take it out of slope_signs, or make it an ordered Categorical."
            )
    size = _size_budget(model)
    owners = data.encoding.owners
    signs = np.append(signs, np.zeros(len(data.encoding.gaps)))
    return Limits(
        size=size,
        leaves=model.max_leaf_nodes or size,
        terms=np.inf if model.max_terms is None else model.max_terms,
        depth=size if model.max_depth is None else model.max_depth,
        min_leaf=model.min_samples_leaf * (1 - 1e-9),
        penalty=float(model.penalty),
        level_cost=_teachers_settings(model, data).level_cost,
        clips_features=bool(model.clip_features),
        may_split=may_split[owners] & (model.clip_features | (signs == 0)),
        may_slope=may_slope[owners],
        may_bend=may_slope[owners] & bool(model.bends and model.max_terms != 0),
        signs=signs,
    )


def _teachers_settings(model: "PilotCompactRegressor", data: Training) -> Settings:
    boosting = PilotBoostingRegressor(level_penalty=model.level_penalty)
    return growth_settings(boosting, data.X.shape[1])


def teacher(model: "PilotCompactRegressor", data: Training, rng: np.random.Generator) -> Booster:
    """It takes half of boosting's trees at twice its rate, which serves as well here."""
    boosting = PilotBoostingRegressor()
    plan = BoostingPlan(
        max_trees=boosting.n_estimators // 2,
        learning_rate=2 * boosting.learning_rate,
        subsample=boosting.subsample,
        validation_fraction=boosting.validation_fraction,
        patience=boosting.n_iter_no_change // 2,
        start_trees=2,
        threads=thread_count(model.n_jobs),
        batch_rows=SMALL_BATCH if data.is_approximate else 0,
        most_rows=enough_for_levels(_TEACHERS_ROWS, data) if data.is_approximate else np.inf,
    )
    return Booster(data, _teachers_settings(model, data), plan, rng, progress_for(model.verbose))


def _size_budget(model: "PilotCompactRegressor") -> int:
    if not isinstance(model.max_size, str):
        return model.max_size
    terms = _USUAL_TERMS if model.max_terms is None else model.max_terms
    return max(_DEFAULT_SIZE, (model.max_leaf_nodes or 0) * (terms + 2))
