"""The fitted tree: the one representation that every model predicts, explains and saves from."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from pilot.kernels import lazy as kernels
from pilot.kernels import plain
from pilot.kernels.layout import BATCH, LEFT, LIN, MODELS, NODE, RIGHT, Array, Floats

# A sum of more than a few trees predicts so many rows at a time, which then stay in the cache.
_CACHED_ROWS = 4 * BATCH
_FEW_TREES = 4
# Until the kernels are loaded, so few rows are predicted in NumPy. That is far slower, so it ends
# once it has taken about as many seconds as loading them does.
_FEW_ROWS = 300
_PLAIN_SECONDS = 0.4
_plain_seconds_spent = 0.0


class LeafSummary(NamedTuple):
    """Statistics of each leaf's training rows, in the order of the leaves."""

    averages: Floats  # Of the target.
    quantiles: Floats  # (leaves, columns, 3): at 1/16, 1/2 and 15/16.


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in preorder. docs/model-format.md describes their fields.

    A row starts with a running sum of 0. Each node on its path adds a piece, after which the sum is
    truncated to plus and minus `limit`, the paper's 3B. The prediction is `centre` plus that sum,
    clipped to `bounds`.
    """

    nodes: Array
    levels: Array
    centre: float
    limit: float
    bounds: tuple[float, float] = (-np.inf, np.inf)
    summary: LeafSummary | None = None  # Only a single tree has one.

    @classmethod
    def from_preorder(
        cls,
        nodes: Array,
        levels: Array,
        centre: float,
        limit: float,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        summary: LeafSummary | None = None,
    ) -> "Tree":
        """Make a tree from nodes whose children are not filled in yet."""
        if kernels.are_loaded():
            kernels.link(nodes, np.empty(len(nodes), np.int64))
        else:
            plain.link(nodes)
        return cls(nodes, levels, centre, limit, bounds, summary)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The arrays are copied, because numba would compile again for read-only, memory-mapped
        # ones.
        stored = state["nodes"]
        nodes = np.zeros(len(state["nodes"]), NODE)
        nodes["column"] = stored["feature"]  # Older pickles lack this field.
        for name in stored.dtype.names:
            nodes[name] = stored[name]
        self.__dict__.update(state | {"nodes": nodes, "levels": np.array(state["levels"])})

    @property
    def model_names(self) -> Array:
        """Each node's model by its name, such as "lin"."""
        return np.array(MODELS)[self.nodes["model"]]

    @property
    def prediction_range(self) -> tuple[float, float]:
        """The lowest and the highest prediction that `limit` and `bounds` allow."""
        low, high = self.bounds
        return max(self.centre - self.limit, low), min(self.centre + self.limit, high)

    @property
    def is_step(self) -> Array:
        """For each node, whether it is a step in a curve: a lin node with a value on each side."""
        nodes = self.nodes
        has_two_values = nodes["value"][:, LEFT] != nodes["value"][:, RIGHT]
        return (nodes["model"] == LIN) & (nodes["level_count"][:, LEFT] == 0) & has_two_values

    @property
    def ends_at_a_knot(self) -> Array:
        """For each node, whether it is a line that the next one continues, on the same column."""
        nodes = self.nodes
        is_line = (nodes["model"] == LIN) & (nodes["low"] < nodes["high"])
        meets = (nodes["high"][:-1] == nodes["low"][1:]) & (np.diff(nodes["column"]) == 0)
        return np.append(meets & is_line[:-1] & is_line[1:], False)

    @property
    def is_piece(self) -> Array:
        """For each node, whether it is one straight piece of a curve."""
        return self.ends_at_a_knot | np.roll(self.ends_at_a_knot, 1)

    def scaled(self, factor: float) -> "Tree":
        """The tree that predicts a positive `factor` times as much."""
        nodes = self.nodes.copy()
        kernels.scale_nodes(nodes, factor)
        bounds = factor * self.bounds[0], factor * self.bounds[1]
        return replace(
            self, nodes=nodes, centre=factor * self.centre, limit=factor * self.limit, bounds=bounds
        )

    def shifted(self, amount: float) -> "Tree":
        low, high = self.bounds
        return replace(self, centre=self.centre + amount, bounds=(low + amount, high + amount))

    def predict(self, X: Floats) -> Floats:
        """Predict for an encoded matrix, which for numbers without gaps is the matrix itself."""
        totals = self._descend(X)[0]
        totals += self.centre
        return totals if self.bounds == (-np.inf, np.inf) else totals.clip(*self.bounds)

    def apply(self, X: Floats) -> Array:
        """The number of each row's leaf."""
        return self._descend(X)[1]

    def contributions(self, X: Floats, n_features: int) -> Floats:
        """Each feature's contribution, then the baseline. Each row sums to its prediction."""
        shares = np.zeros((len(X), n_features + 1))
        kernels.attribute(self.nodes, self.levels, self.limit, *self._flatten(X), shares)
        shares[:, -1] += self.centre
        clip_contributions(shares, *self.bounds)
        return shares

    def path_predictions(self, X: Floats) -> sparse.csr_array:
        """Rows by nodes: for each node on a row's path, its prediction if that node were a leaf."""
        lengths = np.ones(len(self.nodes), np.int64)
        for index, children in enumerate(self.nodes["child"].tolist()):
            if children[LEFT] >= 0:
                lengths[children] = lengths[index] + 1
        starts = np.concatenate([[0], np.cumsum(lengths[self.apply(X)])])
        visited = np.empty(starts[-1], np.int64)
        totals = np.empty(starts[-1])
        kernels.trace(
            self.nodes, self.levels, self.limit, *self._flatten(X), starts, visited, totals
        )
        values = (totals + self.centre).clip(*self.bounds)
        return sparse.csr_array((values, visited, starts), shape=(len(X), len(self.nodes)))

    def gains(self, by: Literal["feature", "column"], count: int) -> Floats:
        """The RSS that the nodes of each feature, or of each encoded column, removed."""
        return np.bincount(self.nodes[by] + 1, self.nodes["gain"], count + 1)[1:].astype(float)

    def side_levels(self, index: int) -> tuple[Array, Array]:
        """The level codes that a categorical node saw on its left, and on its right."""
        start = self.nodes["first_level"][index]
        left, right = self.nodes["level_count"][index]
        return self.levels[start : start + left], self.levels[start + left : start + left + right]

    def _descend(self, X: Floats) -> tuple[Floats, Array]:
        global _plain_seconds_spent
        if (
            not kernels.are_loaded()
            and len(X) <= _FEW_ROWS
            and _plain_seconds_spent < _PLAIN_SECONDS
        ):
            started = time.perf_counter()
            result = plain.predict(self.nodes, self.levels, self.limit, self._widened(X))
            _plain_seconds_spent += time.perf_counter() - started
            return result
        totals = np.empty(len(X))
        leaves = np.empty(len(X), np.int64)
        shape = 3, 2 * min(len(X), BATCH) + 16
        work = np.empty(shape), np.empty(shape, np.uint32)
        kernels.predict(
            self.nodes, self.levels, self.limit, *self._flatten(X), totals, leaves, *work
        )
        return totals, leaves

    @cached_property
    def _width(self) -> int:
        return int(self.nodes["column"].max()) + 1

    def _widened(self, X: Floats) -> Floats:
        X = np.asarray(X, np.float64)
        if X.shape[1] < self._width:  # A caller whose numbers are complete may leave out the flags.
            if X.shape[1] <= self.nodes["feature"].max():
                raise ValueError(f"X has {X.shape[1]} columns, fewer than the tree was fitted on.")
            X = np.pad(X, [(0, 0), (0, self._width - X.shape[1])])
        return X

    def _flatten(self, X: Floats) -> tuple[Floats, tuple[int, int]]:
        """X as a flat array, and the steps from one row and from one column to the next."""
        X = self._widened(X)
        by_column = X.flags.f_contiguous and not X.flags.c_contiguous
        flat = X.ravel("F" if by_column else "C")
        flat.flags.writeable = False  # numba would compile writable and read-only input apart.
        return flat, (1, len(X)) if by_column else (X.shape[1], 1)


class TreeSum(NamedTuple):
    """A constant plus a multiple of a sum of trees, and no less than `floor`."""

    constant: float
    multiple: float
    trees: list[Tree]
    floor: float = -np.inf
    # How many of the first trees are the model that boosting started from.
    n_initial_trees: int = 0

    def predict(self, X: Floats) -> Floats:
        if len(X) > _CACHED_ROWS and len(self.trees) > _FEW_TREES:
            parts = np.array_split(X, math.ceil(len(X) / _CACHED_ROWS))
            return np.concatenate([self.predict(np.asfortranarray(part)) for part in parts])
        total = self.trees[0].predict(X)
        for tree in self.trees[1:]:
            total += tree.predict(X)
        if (self.constant, self.multiple) != (0, 1):
            total = self.constant + self.multiple * total
        return total if self.floor == -np.inf else np.maximum(total, self.floor)


def clip_contributions(shares: Floats, low: float, high: float) -> None:
    """Scale the features' contributions down where a row's sum is out of bounds.

    The last column is the baseline, which stays.
    """
    effect = shares[:, :-1].sum(axis=1)
    baseline = shares[:, -1]
    allowed = effect.clip(low - baseline, high - baseline)
    over = (allowed != effect) & (effect != 0)
    shares[over, :-1] *= (allowed[over] / effect[over])[:, None]


def finish_nodes(nodes: Array, owners: Array, unit: float, clip_features: bool) -> None:
    """Finish new nodes: set their features, and undo the division of y by `unit`.

    Without `clip_features`, their ranges become infinite, which turns the second truncation off.
    """
    kernels.set_features(nodes, owners)
    kernels.scale_nodes(nodes, unit)
    if not clip_features:
        nodes["low"] = -np.inf
        nodes["high"] = np.inf
