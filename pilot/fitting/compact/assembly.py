"""From an estimate to an ordinary tree, with the evidence for each node.

Each term is a lin node above its branch's split or leaf. A curve is a run of lin nodes whose ranges
meet at its knots. Every node adds 0 on average over its own rows, so contributions are measured
from the rows that a statement is about.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pilot.evidence import Evidence
from pilot.fitting.compact.estimate import Estimate
from pilot.fitting.compact.terms import (
    CONSTANT,
    Branch,
    Regressor,
    Shape,
    in_constant_of,
    predict,
    rows_by_branch,
    splits_of,
)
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

_SUMMARISED_ROWS = 200_000


class _Node(NamedTuple):
    fields: dict[str, Any]  # Of NODE.
    term: Regressor  # The one that it is judged by; at a leaf, the constant.
    error: float = 0.0
    rows: float = 0.0  # The weight of the rows that its number rests on.
    codes: tuple[int, ...] = ()


class Assembled(NamedTuple):
    tree: Tree
    evidence: Evidence
    terms: list[Regressor]  # Each node's term.

    def weakest_statement(self, is_candidate: Array) -> list[Regressor]:
        """Of the statements that some nodes belong to, the terms of the one that gains least."""
        gains: dict[tuple[Branch, int, bool], float] = defaultdict(float)
        members = defaultdict(list)
        for index in np.flatnonzero(is_candidate):
            term = self.terms[index]
            statement = term.branch, self.tree.nodes["feature"][index], term.is_split
            gains[statement] += self.tree.nodes["gain"][index]
            members[statement].append(term)
        return members[min(gains, key=gains.__getitem__)]


def assemble(estimate: Estimate, bounds: tuple[float, float], clips_features: bool) -> Assembled:
    rows = estimate.rows
    assembler = _Assembler(estimate)
    described = list(assembler.nodes())
    nodes = np.zeros(len(described), NODE)
    for node, description in zip(nodes, described, strict=True):
        for name, value in description.fields.items():
            node[name] = value
    nodes["column"] = np.append(rows.source, -1)[nodes["column"]]
    finish_nodes(nodes, rows.data.encoding.owners, rows.unit, clip_features=True)
    if not clips_features:
        nodes["low"][nodes["model"] != LIN] = -np.inf
        nodes["high"][nodes["model"] != LIN] = np.inf

    codes = np.array([code for node in described for code in node.codes], np.int32)
    tree = Tree.from_preorder(nodes, codes, rows.centre, np.inf, bounds, assembler.summary())
    raw = rows.raw(estimate.terms, estimate.coefficients).clip(*bounds)
    if rows.loss.is_log and not estimate.is_given[0]:  # Shrinking a logarithm lowers the mean.
        shift = rows.loss.balancing_shift(rows.data.y, raw, rows.weight)
        tree = tree.shifted(shift)
        raw += shift

    is_significant = dict(zip(estimate.terms, estimate.are_significant().tolist(), strict=True))
    evidence = Evidence(
        std_errors=rows.unit * np.array([node.error for node in described]),
        is_clear=np.array([is_significant[node.term] for node in described]),
        rows=np.array([node.rows for node in described]),
        rule_means=assembler.leaf_means(rows.loss.inverse_link(raw)),
    )
    return Assembled(tree, evidence, [node.term for node in described])


class _Assembler:
    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate
        self._columns = estimate.rows.columns
        self._weight = estimate.rows.weight
        terms = estimate.terms
        self._coefficients = dict(zip(terms, estimate.coefficients.tolist(), strict=True))
        self._covariance = estimate.covariance
        self._errors = dict(zip(terms, np.sqrt(self._covariance.diagonal()), strict=True))
        self._splits = splits_of(terms)
        self._reached = rows_by_branch(terms, self._columns, np.arange(len(self._weight)))
        self._leaves = [rows for top, rows in self._reached.items() if top not in self._splits]
        # What the nodes so far leave of the fitted values, and of the target.
        self._unexplained = predict(terms, estimate.coefficients, self._columns)
        raw = estimate.rows.centre + estimate.rows.unit * self._unexplained
        residual, self._information = estimate.rows.residuals(raw)
        self._residual = self._unexplained + residual
        self._constants: dict[Branch, float] = defaultdict(float)  # What each branch's nodes add.

    def leaf_means(self, values: Floats) -> Floats:
        return np.array([self._mean(rows, values[rows]) for rows in self._leaves])

    def summary(self) -> LeafSummary:
        data = self._estimate.rows.data
        quantiles = np.zeros((len(self._leaves), data.X.shape[1], 3))
        for index, rows in enumerate(self._leaves):
            sample = np.sort(self._columns[:, rows[:: len(data.y) // _SUMMARISED_ROWS + 1]])
            places = sample.shape[1] * np.array(SUMMARY_SIXTEENTHS) // 16
            quantiles[index, self._estimate.rows.source] = sample[:, places] if len(rows) else 0
        return LeafSummary(self.leaf_means(data.y), quantiles)

    def nodes(self) -> Iterator[_Node]:
        for branch, rows in self._reached.items():
            level = 0.0 if branch else self._take_mean(rows)
            self._constants[branch] += level
            chain = self._chain(branch, rows)
            split = self._splits.get(branch)
            chain.append(self._split(split, rows) if split else self._leaf(branch, rows))
            first = chain[0].fields
            first |= {name: np.add(first.get(name, 0), level) for name in ("mean", "value")}
            for node in chain:
                node.fields["weight"] = self._weight[rows].sum()
            yield from chain

    def _mean(self, rows: Array, values: Floats) -> float:
        """0 for no rows, which a branch can have after `reestimate`."""
        weight = self._weight[rows]
        return float(weight @ values / (weight.sum() or 1))

    def _squares(self, rows: Array) -> float:
        return float(self._information[rows] @ self._residual[rows] ** 2)

    def _take(self, rows: Array, added: Floats | float) -> None:
        """Account for what some nodes add."""
        self._unexplained[rows] -= added
        self._residual[rows] -= added

    def _take_mean(self, rows: Array) -> float:
        mean = self._mean(rows, self._unexplained[rows])
        self._take(rows, mean)
        return mean

    def _chain(self, branch: Branch, rows: Array) -> list[_Node]:
        """The lin nodes of a branch, column by column."""
        terms = [term for term in self._estimate.terms[1:] if term.branch == branch]
        terms = [term for term in terms if not term.is_split]
        terms.sort(key=lambda term: (term.column, term.shape, term.span, term.knot))
        weight = self._weight[rows]

        def centred(term: Regressor) -> Floats:
            # These are made twice, since all at once would be a copy of the table.
            values = term.of(self._columns[term.column][rows])
            return self._coefficients[term] * (values - self._mean(rows, values))

        rss = self._squares(rows)
        whole = sum(map(centred, terms), np.zeros(len(rows)))
        self._take(rows, whole)
        # Each term's part in the gain is its covariance with what the terms explain together.
        parts = np.array([max(weight @ (centred(term) * whole), 1e-300) for term in terms])
        gains = max(rss - self._squares(rows), 1e-12 * rss) * parts / parts.sum()
        nodes = []
        for term, gain in zip(terms, gains, strict=True):
            nodes.append(self._term(term, rows))
            nodes[-1].fields.update(gain=gain, rss=rss)
            rss = max(rss - gain, 0)
        runs = groupby(nodes, lambda node: (node.term.column, node.term.shape))
        return [node for _, run in runs for node in self._with_level_pieces(list(run), rows)]

    def _term(self, term: Regressor, rows: Array) -> _Node:
        x = self._columns[term.column][rows]
        values = term.of(x)
        effect = self._coefficients[term]
        at_zero = -effect * self._mean(rows, values)
        self._constants[term.branch] += at_zero
        fields: dict[str, Any] = {"model": LIN, "column": term.column}
        counts = values > 0
        if term.levels:
            fields["level_count"] = len(term.levels), 0
            fields |= {"value": (at_zero + effect, at_zero), "unseen_side": RIGHT}
        elif term.shape == Shape.STEP:
            fields["low"], fields["high"] = term.span
            fields |= {"value": (at_zero, at_zero + effect), "threshold": term.knot}
        else:
            fields["low"], fields["high"] = term.span
            fields |= {"value": at_zero, "slope": effect, "anchor": term.knot}
            counts = x == x.clip(*term.span)
        codes = tuple(sorted(term.levels))
        return _Node(fields, term, self._errors[term], self._weight[rows[counts]].sum(), codes)

    def _with_level_pieces(self, run: list[_Node], rows: Array) -> Iterator[_Node]:
        """Fill the gaps of a curve with level pieces, so that its knots can be seen."""
        term = run[0].term
        if term.shape != Shape.SLOPE:
            yield from run
            return
        pieces = {node.term.span: node for node in run}
        ends = {end for span in pieces for end in span}
        ends.update(self._estimate.form.spans[term.branch, term.column])
        x = self._columns[term.column][rows]
        anchor = next((n.term.knot for n in run if n.term.knot not in n.term.span), term.knot)
        for low, high in pairwise(sorted(ends)):
            fields = {"model": LIN, "column": term.column, "low": low, "high": high}
            fields |= {"anchor": np.clip(anchor, low, high), "rss": run[0].fields["rss"]}
            level = _Node(fields, term, rows=self._weight[rows[x == x.clip(low, high)]].sum())
            yield pieces.get((low, high), level)

    def _split(self, split: Regressor, rows: Array) -> _Node:
        sides = [self._reached[*split.branch, side] for side in (LEFT, RIGHT)]
        fields: dict[str, Any] = {"model": PCON, "column": split.column, "rss": self._squares(rows)}
        fields["value"] = list(map(self._take_mean, sides))
        for side in LEFT, RIGHT:
            self._constants[*split.branch, side] += fields["value"][side]
        fields["gain"] = np.square(fields["value"]) @ [self._weight[side].sum() for side in sides]
        left, right = (self._columns[split.column][side] for side in sides)
        if not split.levels:
            low, high = left.min(initial=split.knot), right.max(initial=split.knot)
            return _Node(fields | {"threshold": split.knot, "low": low, "high": high}, split)
        on_right = sorted(split.levels)
        others = set(range(self._estimate.rows.level_counts[split.column])) - split.levels
        on_left = sorted(others.intersection(np.unique(left).astype(int).tolist()) or others)
        fields |= {"level_count": (len(on_left), len(on_right)), "unseen_side": LEFT}
        return _Node(fields, split, codes=(*on_left, *on_right))

    def _leaf(self, leaf: Branch, rows: Array) -> _Node:
        is_in_constant = in_constant_of(leaf, self._estimate.terms)
        error = np.sqrt(abs(self._covariance[is_in_constant][:, is_in_constant].sum()))
        weight = self._weight[rows].sum()
        rss = self._squares(rows) * weight / (self._information[rows].sum() or 1)
        fields: dict[str, Any] = {"model": CON, "column": -1, "rss": rss}
        if not len(rows):  # With rows, the means on the way here add up to the constant.
            above = sum(self._constants[leaf[:depth]] for depth in range(len(leaf) + 1))
            fields["value"] = self._estimate.coefficients[is_in_constant].sum() - above
            fields["mean"] = fields["value"]
        return _Node(fields, CONSTANT, error, weight)
