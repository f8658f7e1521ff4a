"""One step of boosting, for any loss."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree

_LARGEST_LOG_STEP = 2.0  # Newton's step overshoots on a target far above its prediction.
# Shares of the residuals that a tree explains: below which the coarse trees end, and between which
# the signal becomes clear.
_FAINT, _CLEAR = 0.015, (0.05, 0.3)
_COARSE_PENALTY = 0.5  # Of the paper's. All of it saves no more time, and misses detail.
_LONGEST_STRIDE, _LONGEST_RATE, _FEWEST_ROWS = 1.5, 0.15, 0.5  # On a clear signal.


@dataclass
class Stride:
    """Approximate boosting starts with coarse trees, whose nodes must gain more.

    While much is left to explain, they learn as much as fine ones, and are grown sooner. While the
    signal is clear, they also need fewer rows, and hold so little noise that a step can be longer.
    """

    rate: float
    is_coarse: bool
    rows: float = 1.0  # The next tree's share of the usual number.

    def settings(self, fine: Settings) -> Settings:
        papers = np.array(as_in_the_paper(fine, 0).extra_freedom)
        freedom = np.maximum(fine.extra_freedom, _COARSE_PENALTY * papers)
        return fine._replace(extra_freedom=tuple(freedom)) if self.is_coarse else fine

    def take(self, tree: Tree) -> Tree:
        """The tree, scaled by its stride. It also decides on the next one."""
        if not self.is_coarse:
            return tree
        explained = tree.nodes["gain"].sum() / (tree.nodes["rss"][0] or 1.0)
        self.is_coarse, self.rows = (
            explained > _FAINT,
            np.interp(explained, _CLEAR, [1, _FEWEST_ROWS]),
        )
        longest = np.clip(_LONGEST_RATE / self.rate, 1, _LONGEST_STRIDE)
        return tree.scaled(np.interp(explained, _CLEAR, [1, longest]))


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
