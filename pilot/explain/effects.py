"""A compact tree's statements: each term where it starts to hold, and each leaf's constant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.explain import wording
from pilot.explain.outline import Jump, Outline, Piece, Region, Term, summed
from pilot.kernels.layout import LEFT


class Statement(NamedTuple):
    node: int
    region: Region
    column: int  # -1 for a constant.
    part: tuple[int, ...] | Piece | Jump | None  # The levels of an offset, or a part of a curve.
    effect: float
    total: float  # The effect, plus those of the same term further up the tree.
    anchor: float  # The value from which a slope is counted. It is NaN for all else.
    is_firm: bool

    @property
    def is_slope(self) -> bool:
        return not np.isnan(self.anchor)


def statements(outline: Outline) -> Iterator[Statement]:
    """In preorder. A row's prediction is the sum of the statements on its path."""
    tree = outline.tree
    evidence = outline.evidence
    is_firm = evidence.is_firm if evidence else np.zeros(len(tree.nodes), bool)
    above = dict[int, tuple[float, dict[Term, float]]]()  # The constant and the totals so far.
    for region in outline.regions():
        constant = tree.centre
        totals: dict[Term, float] = {}
        if region.parent:
            constant, totals_above = above[region.parent.last]
            totals = dict(totals_above)
            constant += outline.node(region.parent.last)["value"][region.side]
        for index in range(region.first, region.last):
            node = outline.node(index)
            part: tuple[int, ...] | Piece | Jump | None = outline.parts.get(index)
            effect = float(node["slope"][LEFT])
            anchor = float(node["anchor"][LEFT])
            without, within = node["value"]
            if node["level_count"][LEFT]:
                part = tuple(tree.side_levels(index)[LEFT].tolist())
                within, without = node["value"]
            if isinstance(part, tuple | Jump):
                anchor = np.nan
                effect = float(within - without)
            constant = constant + without
            term = (int(node["column"]), part)
            totals[term] = summed(totals.get(term, 0.0), effect)
            yield Statement(index, region, *term, effect, totals[term], anchor, is_firm[index])
        above[region.last] = constant, totals
        if outline.is_leaf(region):
            value = float(constant + outline.node(region.last)["value"][LEFT])
            # A constant is as firm as the split that sets its rule apart.
            split_is_firm = is_firm[(region.parent or region).last]
            yield Statement(region.last, region, -1, None, value, value, np.nan, split_is_firm)


def effect_table(outline: Outline) -> pd.DataFrame:
    listed = [s for s in statements(outline) if s.effect or not isinstance(s.part, Piece)]
    evidence = outline.evidence
    rows = []
    for statement in listed:
        node = outline.node(statement.node)
        is_constant = statement.column < 0
        term = statement.column, statement.part
        low, high = (node["low"], node["high"]) if statement.is_slope else (np.nan, np.nan)
        if isinstance(statement.part, Jump):
            low = statement.part.threshold
        rows.append(
            {
                "where": wording.rule(outline, statement.region),
                "feature": None if is_constant else outline.name(statement.column),
                "term": "constant" if is_constant else wording.term_name(outline, term),
                "effect": statement.effect,
                "std_error": evidence.std_errors[statement.node] if evidence else np.nan,
                "rows": node["weight"],
                "total": statement.total,
                "anchor": statement.anchor,
                "firm": statement.is_firm,
                "low": low,
                "high": high,
            }
        )
    nodes = [statement.node for statement in listed]
    table = pd.DataFrame(rows, pd.Index(nodes, name="node"))
    table["term_rows"] = evidence.rows[nodes] if evidence and evidence.rows is not None else np.nan
    if outline.loss.is_log:
        table.insert(4, "factor", outline.loss.inverse_link(table.effect.to_numpy()))
    if evidence and evidence.folds is not None:
        # A constant is judged by the split above its leaf.
        judged = [s.node if s.column >= 0 else (s.region.parent or s.region).last for s in listed]
        table.insert(table.columns.get_loc("firm") + 1, "folds", evidence.folds[judged])
    return table.sort_values("firm", ascending=False, kind="stable")
