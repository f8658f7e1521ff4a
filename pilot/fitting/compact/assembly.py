"""From the search's parts to an ordinary tree.

Each split steps to its sides' mean predictions. Each leaf is a chain of lin nodes, one for each
term and each with a mean of 0, so contributions are measured from the leaf's own rows.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pilot.fitting.compact.distillation import DistillationSet
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.search import Part
from pilot.fitting.compact.splits import Split
from pilot.kernels.compact.gram import SLOPE
from pilot.kernels.layout import (
    CON,
    LEFT,
    LIN,
    NODE,
    PCON,
    RIGHT,
    SUMMARY_SIXTEENTHS,
    Array,
    Floats,
)
from pilot.tree import LeafSummary, Tree, finish_nodes

Node = dict[str, Any]  # Fields of NODE, and the codes of the levels that it lists.
_MARGIN = 0.25  # A leaf's lines go on for this share of its range, on either side.


def assemble(top: Part, problem: Problem, distilled: DistillationSet, owners: Array) -> Tree:
    described = list(_Assembler(top, problem, distilled).nodes())
    nodes = np.zeros(len(described), NODE)
    levels = [code for fields in described for code in fields.pop("codes", ())]
    for node, fields in zip(nodes, described, strict=True):
        for name, value in fields.items():
            node[name] = value
    nodes["column"] = np.append(problem.source, -1)[nodes["column"]]
    finish_nodes(nodes, owners, distilled.unit, clip_features=True)
    bounds = float(distilled.y.min()), float(distilled.y.max())
    summary = _summary(top.leaves(), distilled, len(owners))
    return Tree.from_preorder(
        nodes, np.array(levels, np.int32), distilled.centre, np.inf, bounds, summary
    )


def _summary(leaves: list[Part], distilled: DistillationSet, width: int) -> LeafSummary:
    summary = LeafSummary(np.empty(len(leaves)), np.zeros((len(leaves), width, 3)))
    for index, leaf in enumerate(leaves):
        rows = distilled.real(leaf.rows)
        summary.averages[index] = np.average(distilled.y[rows], weights=distilled.weight[rows])
        places = len(rows) * np.array(SUMMARY_SIXTEENTHS) // 16
        summary.quantiles[index, distilled.source] = np.sort(distilled.columns[:, rows])[:, places]
    return summary


class _Assembler:
    def __init__(self, top: Part, problem: Problem, distilled: DistillationSet) -> None:
        self._top, self._problem, self._distilled = top, problem, distilled
        self._y, self._weight = (distilled.y - distilled.centre) / distilled.unit, distilled.weight
        self._fitted = np.empty(len(self._y))
        for leaf in top.leaves():
            self._fitted[self._real(leaf)] = leaf.equation.values(problem, self._real(leaf))

    def nodes(self) -> Iterator[Node]:
        for part in self._top.walk():
            rows, level = self._real(part), self._level(part)
            chain = [self._split(part, part.split)] if part.split else self._chain(part)
            for node in chain:
                node["weight"] = self._weight[rows].sum()
            chain[0].setdefault("rss", self._squares(rows, self._y[rows]))
            if part is self._top:
                chain[0]["mean"], chain[0]["value"] = level, np.add(chain[0].get("value", 0), level)
            yield from chain

    def _real(self, part: Part) -> Array:
        return self._distilled.real(part.rows)

    def _mean(self, rows: Array, values: Floats) -> float:
        return float(self._weight[rows] @ values / self._weight[rows].sum())

    def _squares(self, rows: Array, values: Floats) -> float:
        return float(self._weight[rows] @ (values - self._mean(rows, values)) ** 2)

    def _level(self, part: Part) -> float:
        return self._mean(self._real(part), self._fitted[self._real(part)])

    def _levels_in(self, part: Part, column: int) -> Array:
        return np.unique(self._problem.table.columns[column, part.rows]).astype(np.int64)

    def _split(self, part: Part, split: Split) -> Node:
        sides = list(map(self._real, part.children))
        steps = np.array([self._level(child) for child in part.children]) - self._level(part)
        weights = np.array([self._weight[rows].sum() for rows in sides])
        node = {"model": PCON, "column": split.column, "value": steps, "gain": weights @ steps**2}
        if not self._distilled.level_counts[split.column]:
            values = self._problem.table.columns[split.column, part.rows]
            return node | {"threshold": split.threshold, "low": values.min(), "high": values.max()}
        left, right = (self._levels_in(child, split.column).tolist() for child in part.children)
        larger = int(weights[RIGHT] > weights[LEFT])
        return node | {
            "codes": left + right,
            "level_count": (len(left), len(right)),
            "unseen_side": larger,
        }

    def _chain(self, leaf: Part) -> list[Node]:
        rows, nodes = self._real(leaf), []
        residual = self._y[rows] - self._fitted[rows]
        terms = list(self._terms(leaf))
        effects = [effect for _, effect in terms]
        rss, whole = self._squares(rows, self._y[rows]), np.sum(effects, axis=0)
        left = float(self._weight[rows] @ residual**2)
        # Each term's part in the gain is its covariance with what the terms explain together.
        parts = np.array([max(self._weight[rows] @ (effect * whole), 0) for effect in effects])
        gains = max(rss - left, 0) * parts / (parts.sum() or 1)
        for (node, _), gain in zip(terms, gains, strict=True):
            nodes.append(node | {"model": LIN, "gain": gain, "rss": rss})
            rss = max(rss - gain, 0)
        return [*nodes, {"model": CON, "column": -1, "rss": left}]

    def _terms(self, leaf: Part) -> Iterator[tuple[Node, Floats]]:
        """Each term's node, and what it adds for the leaf's real rows."""
        (columns, cuts, _), slopes = leaf.equation.terms, leaf.equation.slopes
        is_line = self._distilled.level_counts[columns] == 0
        yield from self._lines(leaf, columns[is_line], slopes[is_line])
        offsets, first = leaf.equation.offsets(self._problem), self._problem.table.first_level
        for column in np.unique(columns[~is_line]):
            level_offsets = offsets[first[column] : first[column + 1]]
            if cuts[columns == column][0] == SLOPE:
                level_offsets = np.append(0, slopes[columns == column])
            yield from self._level_sets(leaf, column, level_offsets)

    def _lines(self, leaf: Part, columns: Array, slopes: Floats) -> Iterator[tuple[Node, Floats]]:
        rows, values = self._real(leaf), self._problem.table.columns[np.ix_(columns, leaf.rows)]
        real = values[:, : len(rows)]
        centres = np.array([self._mean(rows, line) for line in real])
        effects = slopes[:, None] * (real - centres[:, None])
        # Where large terms cancel, clipping one of them would do more harm than extrapolating all.
        cancellation = np.sqrt(np.sum(effects**2) / (np.sum(effects.sum(axis=0) ** 2) + 1e-300))
        for index, column_values in enumerate(values):
            margin = _MARGIN * np.clip(cancellation, 1, 100) * np.ptp(column_values)
            line = {"column": columns[index], "slope": slopes[index], "anchor": centres[index]}
            yield (
                line | {"low": column_values.min() - margin, "high": column_values.max() + margin},
                effects[index],
            )

    def _level_sets(
        self, leaf: Part, column: int, offsets: Floats
    ) -> Iterator[tuple[Node, Floats]]:
        """Nested sets become separate ones. The largest has no term, and takes other levels."""
        rows = self._real(leaf)
        codes = self._problem.table.columns[column, rows].astype(np.int64)
        present = self._levels_in(leaf, column)
        values, group = np.unique(offsets[codes], return_inverse=True)
        shares = np.bincount(group, self._weight[rows]) / self._weight[rows].sum()
        for index in np.delete(np.arange(len(values)), shares.argmax()):
            offset = values[index] - values[shares.argmax()]
            members = present[offsets[present] == values[index]]
            value = offset * (1 - shares[index]), -offset * shares[index]
            node = {
                "column": column,
                "value": value,
                "codes": members.tolist(),
                "level_count": (len(members), 0),
                "unseen_side": RIGHT,
            }
            yield node, np.where(group == index, *value)
