"""The table of leaf equations."""

from typing import Any

import numpy as np
import pandas as pd

from pilot.explain import wording
from pilot.explain.outline import Equation, Outline, Term
from pilot.explain.wording import unused_name

_DIGITS = 6


def leaf_table(outline: Outline) -> pd.DataFrame:
    leaves = outline.leaves()
    equations = [leaf.equation for leaf in leaves]
    by_level = list(map(_slopes_by_level, equations))
    indicators = sorted({term for slopes in by_level for term in slopes if term[1] is not None})
    terms: list[Term] = [(feature, None) for feature in range(len(outline.names))]
    names = list(outline.names)
    for term in indicators:
        terms.append(term)
        names.append(unused_name(wording.term_name(outline, term), names))
    slopes = [[leaf_slopes.get(term, 0.0) for term in terms] for leaf_slopes in by_level]

    before = {
        "rule": [wording.rule(outline, leaf) for leaf in leaves],
        "size": [outline.node(leaf.last)["weight"] for leaf in leaves],
        "intercept": [equation.intercept for equation in equations],
    }
    after: dict[str, list[Any]] = {
        "equation": [
            " ".join(wording.equation_parts(outline, equation, _DIGITS)) for equation in equations
        ],
        "ranges": [
            {names[k]: tuple(span) for k, span in equation.ranges.items()} for equation in equations
        ],
        "bounds": [outline.tree.prediction_range] * len(leaves),
    }
    if outline.encoding.gaps:
        after["fills"] = [{names[k]: v for k, v in outline.fills(leaf).items()} for leaf in leaves]
    first, last = (
        pd.DataFrame(part).rename(columns=lambda name: unused_name(name, names))
        for part in (before, after)
    )
    table = pd.concat([first, pd.DataFrame(np.array(slopes), columns=names), last], axis=1)
    return table.set_axis(pd.Index([leaf.last for leaf in leaves], name="leaf"))


def _slopes_by_level(equation: Equation) -> dict[Term, float]:
    """The coefficients, with the term of a set of levels replaced by one term for each level."""
    slopes: dict[Term, float] = {}
    for (column, codes), slope in equation.slopes.items():
        for level in [(code,) for code in codes] if isinstance(codes, tuple) else [None]:
            slopes[column, level] = slopes.get((column, level), 0.0) + slope
    return slopes
