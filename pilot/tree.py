"""The fitted tree: the one representation that every model predicts, explains and saves from."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pilot.kernels import prediction
from pilot.kernels.growth import link
from pilot.kernels.layout import CON, LEFT, NODE, Array, Floats


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in preorder. docs/model-format.md describes their fields.

    A row starts at 0. Each node on its path adds a piece, after which the sum is clipped to
    plus and minus `limit`. The prediction is `centre` plus that sum, clipped to `bounds`.
    """

    nodes: Array
    levels: Array
    centre: float
    limit: float
    bounds: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def from_preorder(
        cls,
        nodes: Array,
        levels: Array,
        centre: float,
        limit: float,
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> "Tree":
        """Make a tree from nodes whose children are not filled in yet."""
        link(nodes, np.empty(len(nodes), np.int64))
        return cls(nodes, levels, centre, limit, bounds)

    def __setstate__(self, state: dict[str, object]) -> None:
        # Own, writable copies: a memory-mapped array would compile every kernel once more.
        arrays = {"nodes": np.array(state["nodes"], NODE), "levels": np.array(state["levels"])}
        self.__dict__.update(state | arrays)

    def predict(self, X: Floats) -> Floats:
        """Predict for an encoded matrix, which for numbers without gaps is the matrix itself."""
        totals = self._descend(X)[0]
        totals += self.centre
        return totals if self.bounds == (-np.inf, np.inf) else totals.clip(*self.bounds)

    def apply(self, X: Floats) -> Array:
        """The number of each row's leaf."""
        return self._descend(X)[1]

    def contributions(self, X: Floats) -> Floats:
        """A column a feature, then the baseline. Each row sums to its prediction."""
        shares = np.zeros((len(X), X.shape[1] + 1))
        prediction.attribute(self.nodes, self.levels, self.limit, *_flatten(X), shares)
        shares[:, -1] += self.centre
        effect, baseline = shares[:, :-1].sum(axis=1), shares[:, -1]
        allowed = effect.clip(self.bounds[0] - baseline, self.bounds[1] - baseline)
        over = (allowed != effect) & (effect != 0)
        shares[over, :-1] *= (allowed[over] / effect[over])[:, None]
        return shares

    def path_predictions(self, X: Floats) -> sparse.csr_array:
        """Rows by nodes: for each node on a row's path, its prediction if that node were a leaf."""
        lengths = np.ones(len(self.nodes), np.int64)
        for index, children in enumerate(self.nodes["child"].tolist()):
            if children[LEFT] >= 0:
                lengths[children] = lengths[index] + 1
        starts = np.concatenate([[0], np.cumsum(lengths[self.apply(X)])])
        visited, totals = np.empty(starts[-1], np.int64), np.empty(starts[-1])
        prediction.trace(self.nodes, self.levels, self.limit, *_flatten(X), starts, visited, totals)
        values = (totals + self.centre).clip(*self.bounds)
        return sparse.csr_array((values, visited, starts), shape=(len(X), len(self.nodes)))

    def feature_gains(self, n_features: int) -> Floats:
        """The RSS that each feature's nodes removed."""
        used = self.nodes["model"] != CON
        gains = np.bincount(self.nodes["feature"][used], self.nodes["gain"][used], n_features)
        return gains.astype(float)

    def side_levels(self, index: int) -> tuple[Array, Array]:
        """The level codes that a categorical node saw on its left, and on its right."""
        start, (left, right) = self.nodes["first_level"][index], self.nodes["level_count"][index]
        return self.levels[start : start + left], self.levels[start + left : start + left + right]

    def _descend(self, X: Floats) -> tuple[Floats, Array]:
        totals, leaves = np.zeros(len(X)), np.empty(len(X), np.int64)
        work = np.empty((3, 2 * min(len(X), prediction.BATCH)), np.int64)
        prediction.predict(self.nodes, self.levels, self.limit, *_flatten(X), totals, leaves, work)
        return totals, leaves


def finish_nodes(nodes: Array, unit: float, clip_features: bool) -> None:
    """Scale nodes that were fitted to y / unit back to y, and open their ranges if none clips."""
    for name, power in ("value", 1), ("slope", 1), ("mean", 1), ("rss", 2), ("gain", 2):
        nodes[name] *= unit**power
    if not clip_features:
        nodes["low"], nodes["high"] = -np.inf, np.inf


def _flatten(X: Floats) -> tuple[Floats, tuple[int, int]]:
    X = np.asarray(X, np.float64)
    by_column = X.flags.f_contiguous and not X.flags.c_contiguous
    flat = X.ravel("F" if by_column else "C")
    flat.flags.writeable = False  # numba would compile writable and read-only input apart.
    return flat, (1, len(X)) if by_column else (X.shape[1], 1)
