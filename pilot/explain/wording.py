"""Numbers, rules and equations as text."""

import math
import re

from pilot.explain.outline import Equation, Interval, Outline, Region, Term

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def plain(text: object) -> str:
    """A name on one line, with nothing that a terminal would act on."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def number(value: float, digits: int | None) -> str:
    """With `digits` significant digits, or exactly. A whole part is never rounded."""
    if digits is None:
        return repr(float(value)).removesuffix(".0")
    return (
        f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
    )


def level_name(outline: Outline, feature: int, code: int) -> str:
    level = outline.levels[feature][code]
    if level is None:
        return "(missing)"
    text = number(level, None) if isinstance(level, float) else plain(level)
    return repr(text) if not text or text != text.strip() or re.search("[,{}]", text) else text


def term_name(outline: Outline, term: Term) -> str:
    feature, code = term
    name = outline.names[feature]
    return name if code is None else f"{name} = {level_name(outline, feature, code)}"


def level_set(outline: Outline, feature: int, codes: list[int], most: int | None = None) -> str:
    names = [level_name(outline, feature, code) for code in codes]
    names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    if most and len(names) > most + 1:
        names[most:] = [f"and {len(names) - most} more"]
    return "{" + ", ".join(names) + "}"


def rule(outline: Outline, region: Region) -> str:
    """All of a region's conditions, merged and exact, for unseen levels too."""
    parts = []
    for feature, condition in region.conditions.items():
        name = plain(outline.names[feature])
        if isinstance(condition, Interval):
            low, high = (number(bound, None) for bound in condition)
            if math.isinf(condition.high):
                parts.append(f"{name} > {low}")
            else:
                parts.append(f"{low} < " * math.isfinite(condition.low) + f"{name} <= {high}")
        elif condition.unseen:
            others = set(range(len(outline.levels[feature]))) - condition.codes
            parts.append(f"{name} not in {level_set(outline, feature, list(others))}")
        else:
            parts.append(f"{name} in {level_set(outline, feature, list(condition.codes))}")
    return " and ".join(parts) or "all rows"


def equation_parts(
    outline: Outline, equation: Equation, digits: int, most: int | None = None
) -> list[str]:
    """The intercept, then the signed terms, from the one that moves the prediction most."""

    def reach(term: Term) -> float:
        low, high = equation.ranges.get(term[0], Interval(0, 1))
        return abs(equation.slopes[term]) * (high - low if math.isfinite(high - low) else 1)

    # A feature far from 0 cancels against the intercept, which takes as many more digits.
    spans = [
        (abs(low), high - low)
        for low, high in equation.ranges.values()
        if 0 < high - low < math.inf
    ]
    digits += max((int(math.log10(max(start / width, 1))) for start, width in spans), default=0)
    terms = sorted(equation.slopes, key=reach, reverse=True)
    shown = terms if most is None or len(terms) <= most + 1 else terms[:most]
    parts = [number(equation.intercept, digits)]
    for term in shown:
        slope, name = equation.slopes[term], plain(term_name(outline, term))
        factor = name if term[1] is None else f"[{name}]"
        parts.append(f"{'-' if slope < 0 else '+'} {number(abs(slope), digits)} * {factor}")
    return parts + [f"+ {len(terms) - len(shown)} smaller terms"] * (len(shown) < len(terms))


def unused_name(name: str, taken: list[str]) -> str:
    """`name`, with underscores added until no feature is called that."""
    while name in taken:
        name += "_"
    return name
