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
    total: float  # The effect, plus those of the same term further up the tree.
    anchor: float  # The value from which a slope is counted.
    is_firm: bool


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
            codes = None
            effect = float(node["slope"][LEFT])
            anchor = float(node["anchor"][LEFT])
            if node["level_count"][LEFT]:
                codes = tuple(tree.side_levels(index)[LEFT].tolist())
                anchor = np.nan
                effect = float(node["value"][LEFT] - node["value"][RIGHT])
            constant = constant + node["value"][RIGHT]
            term = (int(node["column"]), codes)
            totals[term] = summed(totals.get(term, 0.0), effect)
            yield Statement(index, region, *term, effect, totals[term], anchor, is_firm[index])
        above[region.last] = constant, totals
        if outline.is_leaf(region):
            value = float(constant + outline.node(region.last)["value"][LEFT])
            # A constant is as firm as the split that sets its rule apart.
            split_is_firm = is_firm[(region.parent or region).last]
            yield Statement(region.last, region, -1, None, value, value, np.nan, split_is_firm)


def effect_table(outline: Outline) -> pd.DataFrame:
    all_statements = list(statements(outline))
    evidence = outline.evidence
    nodes = [statement.node for statement in all_statements]
    columns = "where", "feature", "term", "effect", "std_error", "rows", "total", "anchor", "firm"
    rows = []
    for statement in all_statements:
        is_constant = statement.column < 0
        term = statement.column, statement.codes
        rows.append(
            (
                wording.rule(outline, statement.region),
                None if is_constant else outline.name(statement.column),
                "constant" if is_constant else wording.term_name(outline, term),
                statement.effect,
                evidence.std_errors[statement.node] if evidence else np.nan,
                outline.node(statement.node)["weight"],
                statement.total,
                statement.anchor,
                statement.is_firm,
            )
        )
    table = pd.DataFrame(rows, pd.Index(nodes, name="node"), columns)
    if outline.loss.is_log:
        table.insert(4, "factor", outline.loss.inverse_link(table.effect.to_numpy()))
    if evidence and evidence.folds is not None:
        # A constant is judged by the split above its leaf.
        judged = [
            s.node if s.column >= 0 else (s.region.parent or s.region).last for s in all_statements
        ]
        table["folds"] = evidence.folds[judged]
    return table.sort_values("firm", ascending=False, kind="stable")
