"""Predicting from what a model prints, as a reader would."""

import re

import numpy as np
import pandas as pd


def meets(rule, X):
    rows = np.ones(len(X), bool)
    for condition in [] if rule == "all rows" else rule.split(" and "):
        if found := re.fullmatch(r"(\w+) (not )?in \{(.*)\}", condition):
            texts = (
                X[found[1]]
                .astype(object)
                .map(lambda level: "(missing)" if pd.isna(level) else str(level))
            )
            rows &= texts.isin(found[3].split(", ")) != bool(found[2])
        else:
            condition = re.sub(r"(\w+) is not missing", r"\1 == \1", condition)
            rows &= X.eval(re.sub(r"(\w+) is missing", r"\1 != \1", condition))
    return np.asarray(rows)


def by_the_table(table, X, leaves):
    """Each row's value by `leaf_equations`, and whether it is where no feature is clipped."""
    values, inside = np.full(len(X), np.nan), np.ones(len(X), bool)
    for leaf, row in table.iterrows():
        here = meets(row.rule, X)
        assert (here == (leaves == leaf)).all(), row.rule
        value, filled = np.full(len(X), row.intercept), X.fillna(row.get("fills", {}))
        for name, (low, high) in row.ranges.items():
            value += row[name] * filled[name]
            inside &= ~here | ~((filled[name] < low) | (filled[name] > high))
        for column in table.filter(regex=" = | is "):
            value += row[column] * meets(re.sub(" = (.*)", r" in {\1}", column), X)
        values[here] = np.clip(value, *row.bounds)[here]
    return values, np.asarray(inside)
