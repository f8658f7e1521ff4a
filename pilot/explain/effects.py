"""A compact tree's statements: each term where it starts to hold, and each leaf's constant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.explain import wording
from pilot.explain.outline import Outline, Region, Term, summed
from pilot.kernels.layout import LEFT, RIGHT


class Statement(NamedTuple):
    node: int
    region: Region
    column: int  # -1 for a constant.
    codes: tuple[int, ...] | None  # The levels of an offset.
    effect: float
    total: float  # With the same term's effects further up.
    anchor: float  # The value from which a slope is counted.
    is_firm: bool


def statements(outline: Outline) -> Iterator[Statement]:
    """In preorder. A row's prediction is the sum of the statements on its path."""
    tree, evidence = outline.tree, outline.evidence
    is_firm = evidence.is_firm if evidence else np.zeros(len(tree.nodes), bool)
    above = dict[int, tuple[float, dict[Term, float]]]()  # The constant and the totals so far.
    for region in outline.regions():
        constant, totals = tree.centre, dict[Term, float]()
        if region.parent:
            constant, totals = above[region.parent.last][0], dict(above[region.parent.last][1])
            constant += outline.node(region.parent.last)["value"][region.side]
        for index in range(region.first, region.last):
            node, codes = outline.node(index), None
            effect, anchor = float(node["slope"][LEFT]), float(node["anchor"][LEFT])
            if node["level_count"][LEFT]:
                codes, anchor = tuple(tree.side_levels(index)[LEFT].tolist()), np.nan
                effect = float(node["value"][LEFT] - node["value"][RIGHT])
            constant, term = constant + node["value"][RIGHT], (int(node["column"]), codes)
            totals[term] = summed(totals.get(term, 0.0), effect)
            yield Statement(index, region, *term, effect, totals[term], anchor, is_firm[index])
        above[region.last] = constant, totals
        if outline.is_leaf(region):
            value = float(constant + outline.node(region.last)["value"][LEFT])
            # A constant is as firm as the split that sets its rule apart.
            is_apart = is_firm[(region.parent or region).last]
            yield Statement(region.last, region, -1, None, value, value, np.nan, is_apart)


def effect_table(outline: Outline) -> pd.DataFrame:
    found, evidence = list(statements(outline)), outline.evidence
    nodes = [statement.node for statement in found]
    table = pd.DataFrame(
        {
            "where": [wording.rule(outline, s.region) for s in found],
            "feature": [outline.name(s.column) if s.column >= 0 else None for s in found],
            "term": [
                wording.term_name(outline, s[2:4]) if s.column >= 0 else "constant" for s in found
            ],
            "effect": [s.effect for s in found],
            "std_error": evidence.std_errors[nodes] if evidence else np.nan,
            "rows": outline.tree.nodes["weight"][nodes],
            "total": [s.total for s in found],
            "anchor": [s.anchor for s in found],
            "firm": [s.is_firm for s in found],
        },
        pd.Index(nodes, name="node"),
    )
    if outline.loss.is_log:
        table.insert(4, "factor", outline.loss.inverse_link(table.effect.to_numpy()))
    if evidence and evidence.folds is not None:
        judged = [s.node if s.column >= 0 else (s.region.parent or s.region).last for s in found]
        table["folds"] = evidence.folds[judged]
    return table.sort_values("firm", ascending=False, kind="stable")
