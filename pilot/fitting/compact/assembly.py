"""From branches to an ordinary tree, with a standard error for each statement.

Each term is a lin node above its branch's split or leaf. Every node adds 0 on average over its own
rows, so contributions are measured from the rows that a statement is about.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pilot.evidence import Evidence
from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.distillation import DistillationSet
from pilot.fitting.compact.finishing import Finished
from pilot.fitting.compact.regions.thresholds import round_between
from pilot.kernels.layout import CON, LIN, NODE, PCON, RIGHT, SUMMARY_SIXTEENTHS, Array, Floats
from pilot.tree import LeafSummary, Tree, finish_nodes

_SUMMARISED_ROWS = 200_000
# Fields of NODE, the codes of the levels that it lists, and its evidence.
NodeFields = dict[str, Any]


def assemble(
    finished: Finished, distilled: DistillationSet, owners: Array
) -> tuple[Tree, Evidence]:
    described = list(_Assembler(finished).nodes())
    nodes = np.zeros(len(described), NODE)
    levels = [code for fields in described for code in fields.pop("codes", ())]
    errors = distilled.unit * np.array([fields.pop("error", 0.0) for fields in described])
    evidence = Evidence(errors, np.array([fields.pop("is_clear") for fields in described]))
    for node, fields in zip(nodes, described, strict=True):
        for name, value in fields.items():
            node[name] = value
    nodes["column"] = np.append(distilled.source, -1)[nodes["column"]]
    finish_nodes(nodes, owners, distilled.unit, clip_features=True)
    summary = _summary(finished, distilled, len(owners))
    codes = np.array(levels, np.int32)
    return Tree.from_preorder(
        nodes, codes, distilled.centre, np.inf, distilled.bounds, summary
    ), evidence


def _summary(finished: Finished, distilled: DistillationSet, width: int) -> LeafSummary:
    leaves = finished.top.leaves()
    summary = LeafSummary(np.empty(len(leaves)), np.zeros((len(leaves), width, 3)))
    for index, leaf in enumerate(leaves):
        rows = finished.design.problem.real(leaf.rows)
        summary.averages[index] = np.average(distilled.y[rows], weights=distilled.weight[rows])
        rows = rows[:: len(distilled.y) // _SUMMARISED_ROWS + 1]
        places = len(rows) * np.array(SUMMARY_SIXTEENTHS) // 16
        summary.quantiles[index, distilled.source] = np.sort(distilled.columns[:, rows])[:, places]
    return summary


class _Assembler:
    def __init__(self, finished: Finished) -> None:
        self._design, self._uncertainty = finished.design, finished.uncertainty
        self._problem = problem = finished.design.problem
        self._columns, self._weight = problem.table.columns, problem.table.real
        # What the nodes so far leave of the fitted values, and of the target.
        self._unexplained = finished.top.predict(self._columns, np.arange(len(problem.y)))
        self._residual = problem.y.copy()

    def nodes(self) -> Iterator[NodeFields]:
        shape, uncertainty, listed = self._design.shape, self._uncertainty, self._design.listed()
        anchors = np.array([self._anchor(*place) for place in listed])
        found = zip(anchors, uncertainty.errors, uncertainty.clear_terms(), strict=True)
        terms = dict(zip(listed, found, strict=True))
        constant_errors, is_reached = iter(uncertainty.constant_errors(anchors)), {-1: True}
        for index, branch in enumerate(shape.branches):
            # Nothing below a split that may be chance is clear.
            rows, is_clear = self._problem.real(branch.rows), is_reached[shape.parent[index]]
            level = 0.0 if index else self._take(rows, np.full(len(rows), self._level(rows)))
            chain = self._terms(branch, rows, [terms[branch, term] for term in branch.terms])
            if branch.split:
                is_reached[index] = is_clear and uncertainty.is_clear_split(index)
                chain.append(self._split(branch, rows) | {"is_clear": is_reached[index]})
            else:
                rss = self._squares(rows) / self._mean(rows, self._problem.precision[rows])
                leaf = {"model": CON, "column": -1, "rss": rss, "is_clear": True}
                chain.append(leaf | {"error": next(constant_errors)})
            chain[0] |= {"mean": level, "value": np.add(chain[0].get("value", 0), level)}
            for node in chain:
                yield node | {
                    "weight": self._weight[rows].sum(),
                    "is_clear": node["is_clear"] and is_clear,
                }

    def _mean(self, rows: Array, values: Floats) -> float:
        return float(self._weight[rows] @ values / self._weight[rows].sum())

    def _level(self, rows: Array) -> float:
        return self._mean(rows, self._unexplained[rows])

    def _squares(self, rows: Array) -> float:
        return float(self._problem.information[rows] @ self._residual[rows] ** 2)

    def _take(self, rows: Array, added: Floats) -> float:
        """Account for what a node adds. Return its mean."""
        self._unexplained[rows] -= added
        self._residual[rows] -= added
        return self._mean(rows, added)

    def _anchor(self, branch: Branch, term: Regressor) -> float:
        """A round number in the middle of the branch's rows, from which a slope is counted."""
        if term.levels:
            return 0.0
        values = np.sort(self._columns[term.column][self._problem.real(branch.rows)])
        if np.isin(values, (0, 1)).all():
            return 0.0
        low, middle, high = values[len(values) * np.array([3, 4, 5]) // 8].tolist()
        anchor = round_between(low, high, are_whole=False) if low < high else middle
        return round(middle) if anchor % 1 and not (values % 1).any() else anchor

    def _terms(
        self, branch: Branch, rows: Array, evidence: list[tuple[Any, ...]]
    ) -> list[NodeFields]:
        def values(term: Regressor) -> Floats:
            return term.of(self._columns[term.column][rows])

        def added() -> Iterator[Floats]:  # Made twice, since all at once are a copy of the table.
            for (term, effect), mean in zip(branch.terms.items(), means, strict=True):
                yield effect * (values(term) - mean)

        means = [self._mean(rows, values(term)) for term in branch.terms]
        rss, whole, nodes = self._squares(rows), sum(added(), np.zeros(len(rows))), []
        self._take(rows, whole)
        # Each term's part in the gain is its covariance with what the terms explain together.
        parts = np.array([max(self._weight[rows] @ (part * whole), 1e-300) for part in added()])
        gains = max(rss - self._squares(rows), 1e-12 * rss) * parts / parts.sum()
        for (term, effect), mean, gain, (anchor, error, is_clear) in zip(
            branch.terms.items(), means, gains, evidence, strict=True
        ):
            node = {"model": LIN, "column": term.column, "gain": gain, "rss": rss}
            if term.levels:
                node |= {"codes": term.levels, "level_count": (len(term.levels), 0)}
                node |= {"value": (effect * (1 - mean), -effect * mean), "unseen_side": RIGHT}
            else:
                node["low"], node["high"] = branch.ranges[term.column]
                node |= {"slope": effect, "anchor": anchor, "value": effect * (anchor - mean)}
            nodes.append(node | {"error": error, "is_clear": is_clear})
            rss = max(rss - gain, 0)
        return nodes

    def _split(self, branch: Branch, rows: Array) -> NodeFields:
        split, sides = branch.split, [self._problem.real(child.rows) for child in branch.children]
        assert split
        node: NodeFields = {"model": PCON, "column": split.column, "rss": self._squares(rows)}
        node["value"] = [self._take(side, np.full(len(side), self._level(side))) for side in sides]
        node["gain"] = np.square(node["value"]) @ [self._weight[side].sum() for side in sides]
        values = [self._columns[split.column][child.rows] for child in branch.children]
        if split.right_levels is None:
            return node | {
                "threshold": split.threshold,
                "low": values[0].min(),
                "high": values[1].max(),
            }
        left, right = (np.unique(side).astype(int).tolist() for side in values)
        node["unseen_side"] = int(split.right_levels[-1])
        return node | {"codes": left + right, "level_count": (len(left), len(right))}
