"""What the text, Graphviz and matplotlib exports show: one box for each region."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from pilot.encoding import MISSING
from pilot.explain import wording
from pilot.explain.outline import Interval, Outline, Region, outline_of
from pilot.inputs.parameters import check_count
from pilot.kernels.layout import LEFT, MODELS
from pilot.support.text import printable

FILLS = {"split": "#f3f3f3", "leaf": "#dcebfa", "cut": "#fdf0dc"}
_PICTURE_LEVELS = 12


class Box(NamedTuple):
    number: int
    parent: int | None
    depth: int
    kind: str  # "split", "leaf", or "cut" for a split whose children are not shown.
    rule: str
    facts: list[str]
    equation: list[str]  # In pieces that are not to be broken.

    def lines(self, width: int) -> tuple[list[str], list[str], list[str]]:
        """The rule, the facts and the equation, wrapped."""
        equation = [self.equation[0]]
        for piece in self.equation[1:]:
            if len(equation[-1]) + 1 + len(piece) <= width:
                equation[-1] += " " + piece
            else:
                equation.append("   " + piece)
        equation = [part for line in equation for part in textwrap.wrap(line, 2 * width)]
        facts = [line for fact in self.facts for line in textwrap.wrap(fact, width + 8)]
        return textwrap.wrap(self.rule, width), facts, equation


def boxes(
    model: Any,
    max_depth: int | None,
    max_terms: int | None,
    precision: int,
    feature_names: Sequence[str] | None,
) -> list[Box]:
    """The boxes in preorder. With `max_terms`, long lists of levels are shortened too."""
    check_count("max_depth", max_depth, 0)
    check_count("max_terms", max_terms, 1)
    check_count("precision", precision or 0, 1)
    outline = outline_of(model, feature_names)
    shown = []
    for region in outline.regions(max_depth):
        if outline.is_leaf(region):
            kind = "leaf"
        else:
            kind = "cut" if region.depth == max_depth else "split"
        equation = wording.equation_parts(outline, region.equation, precision, max_terms)
        equation[0] = ("y = " if kind == "leaf" else "so far: ") + equation[0]
        if kind == "leaf":
            equation += fill_notes(outline, region, precision)[:max_terms]
        rule = _entry_rule(outline, region, precision, max_terms and _PICTURE_LEVELS)
        parent = region.parent.last if region.parent else None
        facts = _facts(outline, region, kind)
        shown.append(Box(region.last, parent, region.depth, kind, rule, facts, equation))
    return shown


def fill_notes(outline: Outline, region: Region, precision: int) -> list[str]:
    return [
        f"(missing {printable(outline.name(k))} counts as {wording.number(fill, precision)})"
        for k, fill in outline.fills(region).items()
    ]


def _entry_rule(outline: Outline, region: Region, precision: int, most_levels: int | None) -> str:
    """The condition that leads from a region's parent to it."""
    if region.parent is None:
        return "all rows"
    split = outline.node(region.parent.last)
    column = int(split["column"])
    name = printable(outline.name(column))
    if split["level_count"][LEFT]:
        codes = outline.tree.side_levels(region.parent.last)[region.side].tolist()
        if outline.is_flag(column):
            return wording.gap_condition(name, MISSING in codes)
        others = " or unseen" if getattr(region.conditions[column], "unseen", False) else ""
        return f"{name} in {wording.level_set(outline, column, codes, most_levels)}{others}"
    gaps = " or missing" if outline.has_gaps(region.conditions, column) else ""
    span = region.conditions[column]
    if column in outline.encoding.ordered and isinstance(span, Interval):
        ranks = wording.ranks_within(outline, column, span)
        return f"{name} in {wording.level_set(outline, column, ranks, most_levels)}{gaps}"
    # Enough digits to place the threshold within the node's range.
    threshold = split["threshold"]
    width = split["high"] - split["low"]
    digits = precision + int(math.log10(max(abs(threshold) / width, 1))) if width > 0 else precision
    if float(f"{threshold:.{digits + 2}g}") == float(f"{threshold:.14g}"):
        digits += 2  # Two more digits show it exactly.
    return (
        f"{name} {'<=' if region.side == LEFT else '>'} {wording.number(threshold, digits)}{gaps}"
    )


def _facts(outline: Outline, region: Region, kind: str) -> list[str]:
    node = outline.node(region.last)
    chain = region.last - region.first
    rows = f"{node['weight']:,.0f} {'row' if round(node['weight']) == 1 else 'rows'}"
    models = {0: "", 1: "lin, "}.get(chain, f"{chain} lin, ") + MODELS[node["model"]]
    if kind == "leaf":
        return [f"leaf {region.last}, {rows}: {models}"]
    below = [f"{outline.leaves_below(region)} leaves below"] if kind == "cut" else []
    return [f"{rows}: {models} on {printable(outline.names[node['feature']])}", *below]
