"""Numbers, conditions and equations as exact text. `rules.phrases` has the rounded forms."""

import math
import re
from collections.abc import Iterable

from pilot.encoding import MISSING
from pilot.explain.outline import Conditions, Equation, Interval, Jump, Outline, Piece, Region, Term
from pilot.support.text import printable

_END_DIGITS = 8  # Of a piece's ends. A knot is a round number, so it needs no more.


def number(value: float, digits: int | None) -> str:
    """A number to `digits` significant digits, or exactly. A whole part is never rounded."""
    if digits is None:
        return repr(float(value)).removesuffix(".0")
    return (
        f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
    )


def level_name(outline: Outline, feature: int, code: int) -> str:
    level = outline.encoding.all_levels[feature][code]
    if level is None:
        return "(missing)"
    text = number(level, None) if isinstance(level, float) else printable(level)
    return repr(text) if not text or text != text.strip() or re.search("[,{}]", text) else text


def gap_condition(name: str, is_missing: bool) -> str:
    return f"{name} is {'missing' if is_missing else 'not missing'}"


def term_name(outline: Outline, term: Term, most_levels: int | None = None) -> str:
    column, codes = term
    name = outline.name(column)
    if codes is None:
        return name
    if isinstance(codes, Jump):
        return f"{name} > {number(codes.threshold, None)}"
    if isinstance(codes, Piece):
        return f"clip({name}, {number(codes.low, _END_DIGITS)}, {number(codes.high, _END_DIGITS)})"
    if outline.is_flag(column):
        return gap_condition(name, MISSING in codes)
    if len(codes) == 1:
        return f"{name} = {level_name(outline, column, codes[0])}"
    return f"{name} in {level_set(outline, column, codes, most_levels)}"


def level_names(outline: Outline, feature: int, codes: Iterable[int]) -> list[str]:
    """The names of some levels in natural order: 9 before 10."""
    names = [level_name(outline, feature, code) for code in sorted(codes)]
    if feature in outline.encoding.ordered:
        return names
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def ranks_within(outline: Outline, feature: int, interval: Interval) -> list[int]:
    ranks = range(len(outline.encoding.ordered[feature]))
    return [rank for rank in ranks if interval.low < rank <= interval.high]


def level_set(outline: Outline, feature: int, codes: Iterable[int], most: int | None = None) -> str:
    names = level_names(outline, feature, codes)
    if most and len(names) > most + 1:
        names[most:] = [f"and {len(names) - most} more"]
    return "{" + ", ".join(names) + "}"


def essential_conditions(outline: Outline, conditions: Conditions) -> Conditions:
    """Leave out the conditions that others imply.

    If a number must be missing, its range adds nothing. Otherwise its range implies its flag.
    """
    essential = {}
    for column, condition in conditions.items():
        feature = outline.encoding.owners[column]
        must_be_missing = outline.has_only_gaps(conditions, feature)
        if outline.is_flag(column):
            is_implied = feature in conditions and not must_be_missing
        else:
            is_implied = must_be_missing
        if not is_implied:
            essential[column] = condition
    return essential


def rule(outline: Outline, region: Region) -> str:
    """All of a region's conditions, merged and exact, for gaps and unseen levels too."""
    parts = []
    for column, condition in essential_conditions(outline, region.conditions).items():
        name = printable(outline.name(column))
        if isinstance(condition, Interval):
            low, high = (number(bound, None) for bound in condition)
            text = f"{name} <= {high}" if math.isinf(condition.low) else f"{low} < {name} <= {high}"
            text = f"{name} > {low}" if math.isinf(condition.high) else text
            if column in outline.encoding.ordered:
                ranks = ranks_within(outline, column, condition)
                text = f"{name} in {level_set(outline, column, ranks)}"
            with_gaps = outline.has_gaps(region.conditions, column)
            parts.append(f"({text} or {gap_condition(name, True)})" if with_gaps else text)
        elif outline.is_flag(column):
            parts.append(gap_condition(name, MISSING in condition.codes))
        elif condition.unseen:
            others = set(range(outline.encoding.level_counts[column])) - condition.codes
            parts.append(f"{name} not in {level_set(outline, column, others)}")
        else:
            parts.append(f"{name} in {level_set(outline, column, condition.codes)}")
    return " and ".join(parts) or "all rows"


def equation_parts(
    outline: Outline, equation: Equation, digits: int, most: int | None = None
) -> list[str]:
    """The intercept, then the signed terms, from the one that moves the prediction most."""

    def effect_size(term: Term) -> float:
        low, high = equation.ranges.get(term[0], Interval(0, 1))
        if isinstance(term[1], Piece | Jump):
            low, high = (term[1].low, term[1].high) if isinstance(term[1], Piece) else (0, 1)
        return abs(equation.slopes[term]) * (high - low if math.isfinite(high - low) else 1)

    # The term of a feature far from 0 nearly cancels the intercept, so both need more digits.
    spans = [
        (abs(low), high - low)
        for low, high in equation.ranges.values()
        if 0 < high - low < math.inf
    ]
    digits += max((int(math.log10(max(start / width, 1))) for start, width in spans), default=0)
    terms = sorted(equation.slopes, key=effect_size, reverse=True)
    shown = terms if most is None or len(terms) <= most + 1 else terms[:most]
    parts = [number(equation.intercept, digits)]
    for term in shown:
        slope = equation.slopes[term]
        name = printable(term_name(outline, term, most and 6))
        if term[0] in outline.encoding.ordered:
            column = printable(outline.name(term[0]))
            name = name.replace(column, f"rank({column})", 1) if term[1] else f"rank({column})"
        factor = f"[{name}]" if isinstance(term[1], tuple | Jump) else name
        parts.append(f"{'-' if slope < 0 else '+'} {number(abs(slope), digits)} * {factor}")
    if len(shown) < len(terms):
        parts.append(f"+ {len(terms) - len(shown)} smaller terms")
    if outline.loss.is_log:
        parts[0] = f"exp({parts[0]}"
        parts[-1] += ")"
    if outline.loss.exposure is not None:
        parts.append(f"* {printable(outline.name(outline.loss.exposure))}")
    return parts


def unused_name(name: str, taken: list[str]) -> str:
    """`name`, with underscores added until no feature is called that."""
    while name in taken:
        name += "_"
    return name
