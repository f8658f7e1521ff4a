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
    values = np.full(len(X), np.nan)
    inside = np.ones(len(X), bool)
    for leaf, row in table.iterrows():
        here = meets(row.rule, X)
        assert (here == (leaves == leaf)).all(), row.rule
        value = np.full(len(X), row.intercept)
        filled = X.fillna(row.get("fills", {}))
        for name, (low, high) in row.ranges.items():
            value += row[name] * filled[name]
            inside &= ~here | ~((filled[name] < low) | (filled[name] > high))
        for column in table.filter(regex=" = | is "):
            value += row[column] * meets(re.sub(" = (.*)", r" in {\1}", column), X)
        values[here] = np.clip(value, *row.bounds)[here]
    return values, np.asarray(inside)


NUMBER = r"(-?[\d,.]*\d)"


def value(text):
    return float(text.replace(",", ""))


def holds(words, X, lists, known):
    """The rows that meet a condition in plain words. `known` has the levels seen in training."""
    name, rest = words.split(" is ", 1)
    column = X[name]
    if rest in ("missing", "not missing"):
        return (column.isna() == (rest == "missing")).to_numpy()
    if found := re.fullmatch(rf"(at most|above) {NUMBER}(, or missing)?", rest):
        inside = column > value(found[2]) if found[1] == "above" else column <= value(found[2])
        return (inside | (column.isna() & bool(found[3]))).to_numpy()
    texts = column.astype(object).fillna("(missing)").map(str)
    is_reversed, rest = re.fullmatch(r"(not |none of )?(.*)", rest).groups()
    levels = re.split(", | or | and ", lists.get(rest.removeprefix("in "), rest))
    inside = texts.isin(levels)
    if "unseen" in levels:
        inside |= ~texts.isin(known[name].astype(object).fillna("(missing)").map(str))
    return (inside != bool(is_reversed)).to_numpy()


def by_the_words(text, X, known):
    """Each row's leaf and value by a compact tree's rules, which must be one statement a line."""
    introduction, body, *rest = re.sub(r" \[[^]]*\]| \(\S+ in all\)", "", text).split("\n\n")
    lists = {k.lower(): v for k, v in re.findall(r"(List \d+): (.*)", "".join(rest))}
    fills = {name: value(at) for name, at in re.findall(rf"(\w+) counts as {NUMBER}", introduction)}
    leaves = np.full(len(X), -1)
    values = np.zeros(len(X))
    path = [np.ones(len(X), bool)]
    for line in body.split("\n"):
        depth = line.count("│")
        line = line.lstrip("│ ")
        if found := re.fullmatch(rf"([-+]) {NUMBER} (.*)", line):
            if slope := re.fullmatch(rf"per (\S+) of (\w+)(?: above {NUMBER})?", found[3]):
                distance = X[slope[2]].fillna(fills.get(slope[2], np.nan)) - value(slope[3] or "0")
                times = distance.to_numpy() / value(slope[1].replace("unit", "1"))
            else:
                times = holds(found[3].removeprefix("if "), X, lists, known)
            values += np.where(path[-1], value(found[1] + found[2]) * times, 0)
            continue
        condition, _, rule = line.partition(" → ")
        if condition != "For all rows":
            path[depth + 1 :] = [path[depth] & holds(condition[3:], X, lists, known)]
        if rule:
            assert (leaves[path[-1]] == -1).all(), line
            leaves[path[-1]] = int(re.search(r"leaf (\d+)", rule)[1])
            values[path[-1]] += value(re.match(rf"Rule \d+: {NUMBER}", rule)[1])
    return leaves, values
