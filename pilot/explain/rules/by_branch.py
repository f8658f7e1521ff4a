"""A compact tree in plain words, with each statement once, under the conditions where it holds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pilot.explain.effects import Statement, statements
from pilot.explain.outline import Interval, Levels, Region
from pilot.explain.rounding import amount, in_unit, names_in, percentage, rounded
from pilot.explain.rules.phrases import Phrases, unbroken
from pilot.kernels.layout import LEFT, LIN

_GUIDE = "│ "


class RegionText(NamedTuple):
    """A region in words: the condition that leads to it, its rule if a leaf, and its terms."""

    region: Region
    condition: str
    rule: str
    terms: list[tuple[str, str]]  # A sign, and the rest.


def introduction(phrases: Phrases, target: str | None) -> str:
    outline = phrases.outline
    sentences = [phrases.first_sentence(target)]
    nodes = outline.tree.nodes
    evidence = outline.evidence
    assert evidence
    if len(nodes) > 1 and outline.loss.is_log:
        sentences.append(
            "Take the rule's value, and apply each line on the way to it. Percentages compound: "
            "+ 10% twice is + 21%."
        )
    elif len(nodes) > 1:
        sentences.append("Take the rule's value, and add each line on the way to it.")
    if nodes["slope"].any():
        reverse = "divides instead" if outline.loss.is_log else "counts in reverse"
        sentences.append(f"Below the value that a line names, it {reverse}.")
    if outline.loss.exposure is not None:
        sentences.append(f"Multiply the result by {phrases.name(outline.loss.exposure)}.")
    scale = ", relative to the prediction" if outline.loss.is_log else ""
    sentences += [f"A rule's error is its RMSE in training{scale}.", *phrases.limits()]
    if evidence.n_folds:
        sentences.append(
            f"[k/{evidence.n_folds}] counts the folds' models that agree, within a factor of 2."
        )
    if not evidence.is_firm.all():
        sentences.append("What is unsure may be chance, or may change with other rows.")
    return " ".join(sentences + _fill_sentences(phrases))


def _fill_sentences(phrases: Phrases) -> list[str]:
    """Say what replaces a missing number, and how ordered levels are ranked."""
    outline = phrases.outline
    nodes = phrases.outline.tree.nodes
    sloped = nodes["column"][nodes["slope"].any(axis=1)]
    gaps = (k for k in outline.encoding.gaps if k in sloped)
    fills = [f"{phrases.name(k)} counts as {phrases.fill(k)}" for k in gaps]
    sentences = [f"Where it is missing, {'; '.join(fills)}."] if fills else []
    for column in outline.encoding.ordered.keys() & set(nodes["column"].tolist()):
        order = ", ".join(names_in(phrases.unit(column)).values())
        unseen = "missing" if column in outline.encoding.flags else phrases.fill(column)
        sentences.append(
            f"The steps of {phrases.name(column)} are {order}; another counts as {unseen}."
        )
    return sentences


def blocks(phrases: Phrases) -> list[list[tuple[str, str]]]:
    """One block of paragraphs, each with the label that it hangs from."""
    lines = []
    for region, condition, rule, terms in entries(phrases):
        if region.parent or terms or rule:
            word, heading = (f"{condition} → {rule}" if rule else condition).split(" ", 1)
            lines.append((f"{_GUIDE * max(region.depth - 1, 0)}{word} ", heading))
        lines += [(f"{_GUIDE * max(region.depth, 1)}{sign} ", text) for sign, text in terms]
    return [lines]


def entries(phrases: Phrases) -> Iterator[RegionText]:
    outline = phrases.outline
    by_region: dict[int, list[Statement]] = {}
    for statement in statements(outline):
        by_region.setdefault(statement.region.last, []).append(statement)
    leaves = outline.leaves()
    # A term is rounded as finely as the most accurate leaf below it needs.
    finest = {region.last: np.inf for region in outline.regions()}
    for leaf in leaves:
        region: Region | None = leaf
        while region:
            finest[region.last] = min(finest[region.last], phrases.resolution(leaf))
            region = region.parent
    numbers = {leaf.last: number for number, leaf in enumerate(leaves, 1)}
    for region in outline.regions():
        condition = "For all rows"
        rule = ""
        own_statements = by_region.get(region.last, [])
        if region.parent:
            column = int(outline.node(region.parent.last)["column"])
            condition = f"If {phrases.condition(_last_step(phrases, region, column), column)}"
            condition += _mark(phrases, region.parent.last)
        if outline.is_leaf(region):
            constant = own_statements.pop().effect
            resolution = finest[region.last]
            value = phrases.value(constant if abs(constant) > resolution / 10 else 0, resolution)
            facts = f"{phrases.share(region)} of rows, error {phrases.rounded_error(region)}"
            rule = unbroken(f"Rule {numbers[region.last]}: {value};") + " "
            rule += unbroken(f"{facts} (leaf {region.last})")
        own_statements.sort(key=lambda term: (not term.is_firm, -outline.node(term.node)["gain"]))
        terms = [_term(phrases, term, finest[region.last]) for term in own_statements]
        yield RegionText(region, condition, rule, terms)


def _last_step(phrases: Phrases, region: Region, column: int) -> Region:
    """The region with only its own split's condition, less what is ruled out further up."""
    assert region.parent
    interval = region.conditions[column]
    above = region.parent.conditions.get(column)
    if isinstance(interval, Levels) and isinstance(above, Levels) and interval.unseen:
        others = above.codes - interval.codes
        if len(interval.codes) > min(len(others), phrases.max_levels or len(others)):
            codes = frozenset(range(phrases.outline.encoding.level_counts[column])) - others
            return replace(region, conditions={column: interval._replace(codes=codes)})
    if (
        not isinstance(interval, Interval)
        or column in phrases.outline.encoding.flags
        or phrases.unit(column)
    ):
        return region
    bound = interval._replace(**{"low": -np.inf} if region.side == LEFT else {"high": np.inf})
    return replace(region, conditions=region.conditions | {column: bound})


def _term(phrases: Phrases, term: Statement, resolution: float) -> tuple[str, str]:
    """A term's sign, and the rest of its line."""
    node = phrases.outline.node(term.node)
    step = 1.0
    assert node["model"] == LIN
    if term.codes:
        words = phrases.offset(term.column, term.codes)
    elif phrases.is_zero_or_one(term.column) and not term.anchor:
        words = f"if {phrases.name(term.column)} is {in_unit(1, phrases.unit(term.column))}"
    else:
        spread = phrases.spread(term.column, term.region)
        step, words = phrases.slope(term.column, spread)
        words = words.replace("for each", "per", 1)
        resolution *= step / spread
        unit = phrases.unit(term.column)
        if term.anchor or unit:
            words += " " + unbroken(
                f"{'after' if isinstance(unit, str) else 'above'} {in_unit(term.anchor, unit)}"
            )

    def size(effect: float) -> str:
        if phrases.outline.loss.is_log:
            return percentage(effect * step, resolution)
        return amount(abs(rounded(effect * step, resolution, 2)))

    if term.total != term.effect:
        words += " " + unbroken(f"({'-' if term.total < 0 else ''}{size(term.total)} in all)")
    return (
        "-" if term.effect < 0 else "+",
        f"{size(term.effect)} {words}{_mark(phrases, term.node)}",
    )


def _mark(phrases: Phrases, node: int) -> str:
    """A note such as "[unsure 3/5]", or nothing."""
    evidence = phrases.outline.evidence
    assert evidence
    parts = [] if evidence.is_firm[node] else ["unsure"]
    if evidence.folds is not None:
        parts.append(f"{evidence.folds[node]}/{evidence.n_folds}")
    return " " + unbroken(f"[{' '.join(parts)}]") if parts else ""
