"""The table of leaf equations."""

import numpy as np
import pandas as pd

from pilot.explain import wording
from pilot.explain.outline import Outline, Term
from pilot.explain.wording import unused_name

_DIGITS = 6


def leaf_table(outline: Outline) -> pd.DataFrame:
    leaves = [region for region in outline.regions() if outline.is_leaf(region)]
    equations, tree = [leaf.equation for leaf in leaves], outline.tree
    indicators = sorted({term for own in equations for term in own.slopes if term[1] is not None})
    terms: list[Term] = [(feature, None) for feature in range(len(outline.names))]
    names = list(outline.names)
    for term in indicators:
        terms.append(term)
        names.append(unused_name(wording.term_name(outline, term), names))
    slopes = [[equation.slopes.get(term, 0.0) for term in terms] for equation in equations]

    bounds = (
        max(tree.centre - tree.limit, tree.bounds[0]),
        min(tree.centre + tree.limit, tree.bounds[1]),
    )
    before = {
        "rule": [wording.rule(outline, leaf) for leaf in leaves],
        "size": [outline.node(leaf.last)["weight"] for leaf in leaves],
        "intercept": [equation.intercept for equation in equations],
    }
    after = {
        "equation": [" ".join(wording.equation_parts(outline, own, _DIGITS)) for own in equations],
        "ranges": [{names[k]: tuple(span) for k, span in own.ranges.items()} for own in equations],
        "bounds": [bounds] * len(leaves),
    }
    first, last = (
        pd.DataFrame(part).rename(columns=lambda name: unused_name(name, names))
        for part in (before, after)
    )
    table = pd.concat([first, pd.DataFrame(np.array(slopes), columns=names), last], axis=1)
    return table.set_axis(pd.Index([leaf.last for leaf in leaves], name="leaf"))
