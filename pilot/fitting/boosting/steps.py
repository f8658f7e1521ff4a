"""One step of boosting, for any loss."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

_LARGEST_LOG_STEP = 2.0  # Newton's step overshoots on a target far above its prediction.


def step_tree(
    data: Training, raw: Floats, weight: Floats, grow: Callable[[Floats, Floats], Tree]
) -> Tree:
    """A tree of Newton's step from `raw`. `grow` takes a target and weights."""
    residual, precision = data.loss.newton_step(data.y, raw, weight)
    # No row may count as several, against the limits on size.
    tree = grow(residual, weight * np.minimum(precision, 1))
    if data.loss.is_log:
        return replace(tree, bounds=(-_LARGEST_LOG_STEP, _LARGEST_LOG_STEP))
    if data.loss.is_quantile:  # The step was for a smoothed loss, so each leaf is put right.
        tree, rows = replace(tree, limit=np.inf), np.flatnonzero(weight)
        X = data.X[rows]
        left = data.y[rows] - raw[rows] - tree.predict(X)
        leaves, shifts = _quantiles_by(tree.apply(X), left, weight[rows], data.loss.quantile)
        tree.nodes["value"][leaves] += shifts[:, None]
    return tree


def _quantiles_by(
    keys: Array, values: Floats, weight: Floats, share: float
) -> tuple[Array, Floats]:
    order, distinct = np.lexsort([values, keys]), np.unique(keys)
    sizes = np.bincount(keys, weight)[distinct]
    places = np.cumsum(weight[order]).searchsorted(np.cumsum(sizes) - (1 - share) * sizes)
    return distinct, values[order[places.clip(max=len(order) - 1)]]
