"""One step of boosting, for any loss."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pilot.fitting.settings import Settings
from pilot.fitting.training import Training
from pilot.kernels import lazy as kernels
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

_LARGEST_LOG_STEP = 2.0  # Newton's step overshoots on a target far above its prediction.
# These are shares of the residuals' variance that a tree explains. Below _FAINT, the coarse phase
# ends. Over the range _CLEAR, its steps get longer and its samples smaller.
_FAINT = 0.015
_CLEAR = 0.05, 0.3
_COARSE_PENALTY = 0.5  # Times the paper's penalty. More saves no time, and misses detail.
# On a clear signal, a step is up to this many times as long, but no longer than _LONGEST_RATE, and
# a tree sees as little as the share _FEWEST_ROWS of its usual rows.
_LONGEST_STRETCH = 1.5
_LONGEST_RATE = 0.15
_FEWEST_ROWS = 0.5


@dataclass(frozen=True)
class CoarsePhase:
    """Approximate boosting starts with coarse trees, whose nodes must gain more.

    While much is left to explain, they learn as much as fine trees, in less time. While the signal
    is clear, they also need fewer rows, and fit so little noise that a step can be longer.
    """

    learning_rate: float
    is_coarse: bool
    row_share: float = 1.0  # The next tree's share of the usual number of rows.

    def settings(self, fine: Settings) -> Settings:
        freedom = np.maximum(
            fine.extra_freedom, _COARSE_PENALTY * np.array(kernels.extra_freedom())
        )
        return fine._replace(extra_freedom=tuple(freedom)) if self.is_coarse else fine

    def lengthened(self, tree: Tree) -> Tree:
        """A new tree, with as long a step as its gain allows."""
        if not self.is_coarse:
            return tree
        longest = np.clip(_LONGEST_RATE / self.learning_rate, 1, _LONGEST_STRETCH)
        return tree.scaled(np.interp(_explained(tree), _CLEAR, [1, longest]))

    def after(self, tree: Tree) -> "CoarsePhase":
        """Decide from a new tree's gain whether the next is coarse too."""
        if not self.is_coarse:
            return self
        explained = _explained(tree)
        row_share = np.interp(explained, _CLEAR, [1, _FEWEST_ROWS])
        return replace(self, is_coarse=explained > _FAINT, row_share=row_share)


def _explained(tree: Tree) -> float:
    return tree.nodes["gain"].sum() / (tree.nodes["rss"][0] or 1.0)


def step_tree(
    data: Training, raw: Floats, weight: Floats, grow: Callable[[Floats, Floats], Tree]
) -> Tree:
    """Fit a tree to the Newton step from the predictions `raw`. `grow` takes y and weights."""
    residual, precision = data.loss.newton_step(data.y, raw, weight)
    # The precision is capped, so that no row counts as several towards `min_samples_leaf`.
    tree = grow(residual, weight * np.minimum(precision, 1))
    if data.loss.is_log:
        return replace(tree, bounds=(-_LARGEST_LOG_STEP, _LARGEST_LOG_STEP))
    # The step was for a smoothed loss. Shift each leaf to its true quantile.
    if data.loss.is_quantile:
        tree = replace(tree, limit=np.inf)
        rows = np.flatnonzero(weight)
        X = data.X[rows]
        errors = data.y[rows] - raw[rows] - tree.predict(X)
        leaves, shifts = _quantiles_by(tree.apply(X), errors, weight[rows], data.loss.quantile)
        tree.nodes["value"][leaves] += shifts[:, None]
    return tree


def _quantiles_by(
    keys: Array, values: Floats, weight: Floats, share: float
) -> tuple[Array, Floats]:
    """The distinct keys, and for each the weighted quantile of its values."""
    order = np.lexsort([values, keys])
    distinct = np.unique(keys)
    sizes = np.bincount(keys, weight)[distinct]
    places = np.cumsum(weight[order]).searchsorted(np.cumsum(sizes) - (1 - share) * sizes)
    return distinct, values[order[places.clip(max=len(order) - 1)]]
