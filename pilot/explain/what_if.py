"""Partial dependence for a compact tree, and whether its folds' models agree with its terms.

The folds' models have other splits and terms, so they can only be compared by their predictions. We
swap one feature's values among rows, and see whether each model's predictions change alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pilot.encoding import Encoding
from pilot.evidence import BINS, Curve, Evidence
from pilot.kernels.layout import CON, LEFT, LIN, PCON, Array, Floats
from pilot.tree import Tree

Predict = Callable[[Floats], Floats]  # For a matrix in the tree's own encoding.
_CURVE_ROWS = 200  # A curve averages over so many rows.
_ROWS_PER_LEAF = 200  # The swaps in each leaf.
_BATCH_CELLS = 1 << 22  # The most values in a matrix to predict for.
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

    def curves(self) -> tuple[Curve, ...]:
        """For each feature in use, the most important first: its partial dependence, centred."""
        nodes = self.tree.nodes
        gains = self.tree.gains("feature", len(self.encoding.fill))
        used = sorted(
            set(nodes["feature"][nodes["model"] != CON].tolist()), key=lambda k: -gains[k]
        )
        curves = []
        for feature in used:
            grid, shares = self._grid(feature)
            values = self._dependence(self.tree.predict, feature, grid)
            curves.append(Curve(feature, grid, values, shares, folds=np.empty((0, len(grid)))))
        return tuple(curves)

    def with_folds(self, evidence: Evidence, folds: Sequence[Predict]) -> Evidence:
        """Add each fold's curves, and count for each node the folds that agree with it."""
        curves = tuple(
            curve._replace(folds=np.array([self._dependence(fold, *curve[:2]) for fold in folds]))
            for curve in evidence.curves
        )
        ratios = np.ones((len(self.tree.nodes), len(folds)))
        for curve in curves:
            self._compare_terms(curve.feature, folds, ratios)
        for index in np.flatnonzero(self.tree.nodes["model"] == PCON).tolist():
            ratios[index] = self._compare_split(index, folds)
        counts = ((ratios >= 1 / _ROUGHLY) & (ratios <= _ROUGHLY)).sum(axis=1)
        return replace(evidence, curves=curves, n_folds=len(folds), folds=counts)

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
        cuts = nodes["threshold"][(nodes["column"] == feature) & (nodes["model"] == PCON)]
        cuts = cuts[(low <= cuts) & (cuts < high)]
        grid = np.unique([*np.linspace(low, high, BINS + 1), *cuts, *np.nextafter(cuts, np.inf)])
        places = ((values - low) / (high - low) * BINS).clip(0, BINS - 1).astype(np.intp)
        return np.append(grid, gap), np.bincount(places, weight, BINS)

    @cached_property
    def _sample(self) -> Floats:
        """Rows evenly spaced in the tree's predictions, so their order in X does not matter."""
        order = np.argsort(self.tree.predict(self.X), kind="stable")
        mass = np.cumsum(np.ones(len(order)) if self.weight is None else self.weight[order])
        count = min(_CURVE_ROWS, len(order))
        return self.X[order[mass.searchsorted((np.arange(count) + 0.5) / count * mass[-1])]]

    def _dependence(self, predict: Predict, feature: int, grid: Floats) -> Floats:
        """The mean change in the prediction when the feature is set to each value of the grid."""
        sample = self._sample
        means: list[float] = []
        n_batches = min(len(grid) * sample.size // _BATCH_CELLS + 1, len(grid))
        for part in np.array_split(grid, n_batches):
            rows = np.tile(sample, (len(part), 1))
            values = np.repeat(part, len(sample))
            rows[:, feature] = np.where(np.isnan(values), self.encoding.fill[feature], values)
            if feature in self.encoding.flags:
                rows[:, self.encoding.flags[feature]] = np.isnan(values)
            means += predict(rows).reshape(len(part), -1).mean(axis=1).tolist()
        return np.array(means) - predict(sample).mean()

    @cached_property
    def _leaves(self) -> Array:
        return self.tree.apply(self.X)

    def _is_below(self, index: int, leaves: Array) -> Array:
        """Whether each of `leaves` is below a node.

        In preorder, those follow it without a break.
        """
        last = index
        while self.tree.nodes["model"][last] != CON:
            last = self.tree.nodes["child"][last].max()
        return (index <= leaves) & (leaves <= last)

    def _swapped(self, feature: int, rows: Array, partners: Array) -> tuple[Floats, Floats]:
        """Some rows as they are, and with their partners' values of a feature."""
        before = self.X[rows]
        columns = np.flatnonzero(self.encoding.owners == feature)
        after = before.copy()
        after[:, columns] = self.X[np.ix_(partners, columns)]
        return before, after

    def _term(self, index: int, X: Floats) -> Floats:
        """What a lin node adds."""
        node = self.tree.nodes[index]
        values = X[:, node["column"]]
        if node["level_count"][LEFT]:
            return np.where(np.isin(values, self.tree.side_levels(index)[LEFT]), *node["value"])
        return node["slope"][LEFT] * (values.clip(node["low"], node["high"]) - node["anchor"][LEFT])

    def _terms_on(self, feature: int) -> list[int]:
        nodes = self.tree.nodes
        return np.flatnonzero((nodes["model"] == LIN) & (nodes["feature"] == feature)).tolist()

    def _compare_terms(self, feature: int, folds: Sequence[Predict], ratios: Floats) -> None:
        """For each term on a feature, write the ratio of each fold's effect to ours into `ratios`.

        The feature is swapped within the leaves, and the changes in a fold's predictions are
        regressed on the changes in our terms.
        """
        terms = self._terms_on(feature)
        if not terms:
            return
        rng = np.random.default_rng(0)
        groups = [np.flatnonzero(self._leaves == leaf) for leaf in np.unique(self._leaves)]
        count = max(_ROWS_PER_LEAF, 10 * _ROWS_PER_LEAF // len(groups))
        count = max(min(count, _BATCH_CELLS // (len(groups) * self.X.shape[1])), 20)
        rows, partners = np.hstack([rng.choice(group, (2, count)) for group in groups])
        root = np.sqrt(np.repeat(list(map(len, groups)), count))[:, None]
        before, after = self._swapped(feature, rows, partners)
        design = [
            (self._term(k, after) - self._term(k, before)) * self._is_below(k, self._leaves[rows])
            for k in terms
        ]
        changes = [fold(after) - fold(before) for fold in folds]
        solution = np.linalg.lstsq(root * np.transpose(design), root * np.transpose(changes))
        ratios[terms] = solution[0]

    def _compare_split(self, index: int, folds: Sequence[Predict]) -> Floats:
        """The ratio of each fold's effect to ours across a split.

        The feature is swapped among the rows that reach the split. Only the change that a straight
        line and the terms above do not explain counts.
        """
        feature = self.tree.nodes["feature"][index]
        reaching = self._is_below(index, self._leaves)
        if not reaching.any():
            return np.zeros(len(folds))
        count = max(min(5 * _ROWS_PER_LEAF, _BATCH_CELLS // self.X.shape[1]), 20)
        rows, partners = np.random.default_rng(0).choice(np.flatnonzero(reaching), (2, count))
        before, after = self._swapped(feature, rows, partners)
        above = [
            k for k in self._terms_on(feature) if k < index and self._is_below(k, np.array(index))
        ]
        design = [self._term(k, after) - self._term(k, before) for k in above]
        if not self.encoding.level_counts[feature]:
            design.append(after[:, feature] - before[:, feature])
        design.append(self.tree.predict(after) - self.tree.predict(before))
        scales = np.abs(design).max(axis=1).clip(1e-300)
        changes = np.transpose([fold(after) - fold(before) for fold in folds])
        return np.linalg.lstsq(np.transpose(design) / scales, changes)[0][-1] / scales[-1]
