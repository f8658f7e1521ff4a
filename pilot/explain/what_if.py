"""Partial dependence for a compact tree, and whether its folds' models agree with its terms.

The folds' models have other splits and terms, so they can only be compared by their predictions.
Those are regressed on what each of our statements adds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pilot.encoding import Encoding
from pilot.evidence import BINS, Curve, Evidence
from pilot.kernels.layout import CON, LIN, PCON, Array, Floats
from pilot.tree import Tree

Predict = Callable[[Floats], Floats]  # For a matrix in the tree's own encoding.
_CURVE_ROWS = 200  # A curve averages over so many rows.
_COMPARED_ROWS = 30_000  # The folds' models are compared with ours on at most so many.
_BATCH_CELLS = 1 << 20  # The most values in a matrix to predict for.
# A feature with at most so many distinct values, or consecutive integers, is shown at each.
_FEW_VALUES = 13
_FEW_WHOLE_VALUES = 40
_MOST_LEVELS = 100
_TAIL = 0.01  # The share of the rows at each end that a curve leaves out.
_ROUGHLY = 2.0  # The factor within which a fold's effect agrees.


@dataclass(frozen=True)
class WhatIf:
    tree: Tree
    encoding: Encoding
    X: Floats  # Encoded rows.
    weight: Floats | None = None

    def curves(
        self, design: Predict | None = None, covariance: Floats | None = None
    ) -> tuple[Curve, ...]:
        """For each feature in use, the most important first: its partial dependence, centred.

        With the design matrix of some rows and its coefficients' covariance, it gets errors.
        """
        nodes = self.tree.nodes
        gains = self.tree.gains("feature", len(self.encoding.fill))
        used = sorted(
            set(nodes["feature"][nodes["model"] != CON].tolist()), key=lambda k: -gains[k]
        )
        grids = {feature: self._grid(feature) for feature in used}
        # Of rows that all have unseen levels, there is nothing to show.
        tried = [(feature, grid) for feature, (grid, shares) in grids.items() if shares.any()]
        curves = [
            Curve(feature, grid, values, grids[feature][1], folds=np.empty((0, len(grid))))
            for (feature, grid), values in zip(
                tried, self._dependence(self.tree.predict, tried), strict=True
            )
        ]
        if design is None or covariance is None:
            return tuple(curves)
        return tuple(
            curve._replace(std_errors=np.sqrt(np.abs(np.sum(change @ covariance * change, axis=1))))
            for curve, change in zip(curves, self._dependence(design, tried), strict=True)
        )

    def with_folds(self, evidence: Evidence, folds: Sequence[Predict]) -> Evidence:
        """Add each fold's curves, and count for each node the folds that agree with it."""
        tried = [curve[:2] for curve in evidence.curves]
        by_curve = zip(*(self._dependence(fold, tried) for fold in folds), strict=True)
        curves = tuple(
            curve._replace(folds=np.array(values))
            for curve, values in zip(evidence.curves, by_curve, strict=True)
        )
        counts = self.agreeing_folds(folds)
        return replace(evidence, curves=curves, n_folds=len(folds), folds=counts)

    def agreeing_folds(self, folds: Sequence[Predict]) -> Array:
        """For each node, how many of the folds' models have its statement, roughly as large.

        A statement is one feature's terms for all rows, or a split with the terms on its sides. A
        split is judged together with the splits below it.
        """
        nodes = self.tree.nodes
        X = self.X[np.random.default_rng(0).permutation(len(self.X))[:_COMPARED_ROWS]]
        heads, statement = np.unique(self._heads(), return_inverse=True)
        added = self._added_by_node(X) @ np.eye(len(heads))[statement]
        added -= added.mean(axis=0)
        scales = np.abs(added).max(axis=0).clip(1e-300)
        predictions = np.transpose([fold(X) for fold in folds])
        predictions -= predictions.mean(axis=0)
        factors = np.linalg.lstsq(added / scales, predictions)[0] / scales[:, None]
        ratios = factors.copy()
        for place in np.flatnonzero(nodes["model"][heads] == PCON):
            below = (heads[place] <= heads) & (heads <= self._last_below(heads[place]))
            whole = added[:, below].sum(axis=1)
            ratios[place] = whole @ added[:, below] @ factors[below] / max(whole @ whole, 1e-300)
        counts = ((ratios >= 1 / _ROUGHLY) & (ratios <= _ROUGHLY)).sum(axis=1)[statement]
        return np.where(nodes["model"] == CON, len(folds), counts)

    def _heads(self) -> Array:
        """For each node, the first node of its statement."""
        nodes = self.tree.nodes
        heads = np.arange(len(nodes))
        for index, node in enumerate(nodes):
            for child in node["child"]:
                if child >= 0 and nodes["model"][child] != PCON:
                    heads[child] = heads[index]
        features = nodes["feature"][: np.argmax(nodes["model"] != LIN)].tolist()
        heads[: len(features)] = list(map(features.index, features))
        return heads

    def _added_by_node(self, X: Floats) -> sparse.csr_array:
        """Rows by nodes: what each node on a row's path adds."""
        added = replace(self.tree, bounds=(-np.inf, np.inf)).path_predictions(X)
        added.data = np.append(np.diff(added.data), 0)
        added.data[added.indptr[1:] - 1] = 0  # A leaf adds nothing to what it would predict.
        return added

    def _last_below(self, index: int) -> int:
        """In preorder, the nodes below one follow it without a break."""
        while self.tree.nodes["model"][index] != CON:
            index = self.tree.nodes["child"][index].max()
        return index

    def _grid(self, feature: int) -> tuple[Array, Array]:
        """The values to try, and the shares of the rows at or between them."""
        values = self.X[:, feature]
        nodes = self.tree.nodes
        weight = np.ones(len(values)) if self.weight is None else self.weight
        weight = weight / weight.sum()
        if count := self.encoding.level_counts[feature]:
            shares = np.bincount(values.astype(np.intp) + 1, weight, count + 1)[1:]
            common = np.sort(np.argsort(-shares, kind="stable")[:_MOST_LEVELS])
            return common.astype(float), shares[common]
        gap = []
        if feature in self.encoding.flags:
            is_known = self.X[:, self.encoding.flags[feature]] == 0
            if is_known.any():
                values = values[is_known]
                weight = weight[is_known]
                gap = [np.nan]
        distinct = np.unique(values)
        # Between two hours, say, a curve would show values that no row can have.
        if len(distinct) <= (_FEW_WHOLE_VALUES if (np.diff(distinct) == 1).all() else _FEW_VALUES):
            return np.append(distinct, gap), np.bincount(distinct.searchsorted(values), weight)
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
        low, high = (low, high) if low < high else distinct[[0, -1]]
        is_here = nodes["column"] == feature
        cuts = nodes["threshold"][is_here & ((nodes["model"] == PCON) | self.tree.is_step)]
        knots = nodes["high"][is_here & self.tree.ends_at_a_knot]
        grid = np.unique(
            [*np.linspace(low, high, BINS + 1), *knots, *cuts, *np.nextafter(cuts, np.inf)]
        )
        grid = grid[(low <= grid) & (grid <= high)]
        places = ((values - low) / (high - low) * BINS).clip(0, BINS - 1).astype(np.intp)
        return np.append(grid, gap), np.bincount(places, weight, BINS)

    @cached_property
    def _sample(self) -> Floats:
        """Rows evenly spaced in the tree's predictions, so their order in X does not matter."""
        order = np.argsort(self.tree.predict(self.X), kind="stable")
        mass = np.cumsum(np.ones(len(order)) if self.weight is None else self.weight[order])
        count = min(_CURVE_ROWS, len(order))
        return self.X[order[mass.searchsorted((np.arange(count) + 0.5) / count * mass[-1])]]

    def _dependence(self, predict: Predict, tried: list[tuple[int, Floats]]) -> list[Floats]:
        """For each feature and grid, the mean change in `predict` at each value of the grid."""
        sample = self._sample
        settings = [(feature, value) for feature, grid in tried for value in grid.tolist()]
        unchanged = predict(sample)
        batch = max(_BATCH_CELLS // max(sample.size, unchanged.size), 1)
        changes: list[Floats] = []
        for start in range(0, len(settings), batch):
            part = settings[start : start + batch]
            copies = np.tile(sample, (len(part), 1, 1))
            for rows, (feature, value) in zip(copies, part, strict=True):
                rows[:, feature] = self.encoding.fill[feature] if np.isnan(value) else value
                if feature in self.encoding.flags:
                    rows[:, self.encoding.flags[feature]] = np.isnan(value)
            values = predict(copies.reshape(-1, sample.shape[1]))
            changes += list((values.reshape(len(part), *unchanged.shape) - unchanged).mean(axis=1))
        return np.split(np.array(changes), np.cumsum([len(grid) for _, grid in tried]))[
            : len(tried)
        ]
