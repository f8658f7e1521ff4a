"""A block of plain words for each leaf: its conditions, and its whole equation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pilot.explain import wording
from pilot.explain.outline import Interval, Outline, Region
from pilot.explain.rounding import amount, in_unit, rounded
from pilot.explain.rules.phrases import Phrases, unbroken


class _TermText(NamedTuple):
    """A term in words."""

    effect: float  # How far it moves the prediction among the leaf's rows.
    change: float
    text: str
    typical: str = ""


def introduction(phrases: Phrases, target: str | None) -> str:
    sentences = [
        "A rule starts from a typical row, and adds what differs from it.",
        "Its error is the root mean square on its training rows; new rows will err more.",
    ]
    return " ".join([phrases.first_sentence(target), *sentences, *phrases.limits()])


def blocks(phrases: Phrases) -> list[list[tuple[str, str]]]:
    """For each leaf some paragraphs, each with the label that it hangs from."""
    return [list(_block(phrases, *numbered)) for numbered in enumerate(phrases.outline.leaves())]


def heading(phrases: Phrases, index: int, leaf: Region) -> Iterator[tuple[str, str]]:
    """A rule's number and facts, then its conditions."""
    facts = [f"{phrases.share(leaf)} of the rows"]
    if summary := phrases.outline.tree.summary:
        facts.append(f"average {amount(rounded(summary.averages[index], phrases.error(leaf)))}")
    facts.append(f"error {phrases.rounded_error(leaf)}")
    if not phrases.outline.node(leaf.last)["weight"]:
        facts = ["no rows"]
    yield f"Rule {index + 1}: ", f"{', '.join(facts)} (leaf {leaf.last})"
    conditions = wording.essential_conditions(phrases.outline, leaf.conditions)
    for place, column in enumerate(conditions):
        yield "  and  " if place else "  if   ", phrases.condition(leaf, column)


def _block(phrases: Phrases, index: int, leaf: Region) -> Iterator[tuple[str, str]]:
    yield from heading(phrases, index, leaf)
    start, lines = _around_typical_row(phrases, index, leaf)
    row = ", ".join(line.typical for line in lines if line.typical)
    yield "  then " if leaf.conditions else "       ", f"{start} at {row}" if row else start
    for line in lines:
        yield (
            f"       {'-' if line.change < 0 else '+'} ",
            f"{amount(abs(line.change))} {line.text}",
        )


def _around_typical_row(phrases: Phrases, index: int, leaf: Region) -> tuple[str, list[_TermText]]:
    """The prediction for a typical row, and the terms, the largest effect first."""
    start = leaf.equation.intercept
    lines = []
    resolution = phrases.resolution(leaf)
    fills = phrases.outline.fills(leaf)
    for (column, codes), slope in leaf.equation.slopes.items():
        if isinstance(codes, tuple):
            lines.append(
                _TermText(abs(slope), rounded(slope, resolution, 2), phrases.offset(column, codes))
            )
            continue
        typical, spread = _typical(phrases.outline, index, leaf, column)
        unit = phrases.unit(column)
        if typical % 1 and unit:
            typical = round(typical)
        elif typical % 1 or abs(typical) >= 10_000:
            typical = rounded(typical, spread / 10)
        start += slope * typical
        step, each = phrases.step(column, spread)
        text = f"for each {each} of {phrases.name(column)}"
        if column in fills:
            fill = rounded(fills[column], resolution / abs(slope or 1))
            text += f" (missing counts as {in_unit(fill, unit)})"
        change = rounded(slope * step, resolution * step / spread, 2)
        value = unbroken(f"{phrases.name(column)} {in_unit(typical, unit)}")
        lines.append(_TermText(abs(slope) * spread, change, text, value))
    return amount(rounded(start, resolution)), sorted(lines, key=lambda line: -line.effect)


def _typical(outline: Outline, index: int, leaf: Region, column: int) -> tuple[float, float]:
    """A number's median in the leaf, and how far it usually varies there.

    An older model has no summary of its leaves, and gives the nearest to the overall median.
    """
    span = leaf.equation.ranges[column]
    condition = leaf.conditions.get(column)
    if isinstance(condition, Interval):
        span = span.within(condition)
    extent = span.high - span.low if 0 < span.high - span.low < math.inf else 1.0
    summary = outline.tree.summary
    if not summary:
        return float(np.clip(outline.encoding.fill[column], *span)), extent
    low, middle, high = summary.quantiles[index, column].tolist()
    return middle, high - low or min(extent, max(extent / 10, 1))
