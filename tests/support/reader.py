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


def _amount(sign, size):
    """A change in the prediction, or for a percentage in its logarithm."""
    change = value(sign + size.rstrip("%"))
    return np.log1p(change / 100) if size.endswith("%") else change


def _rules(block, X, lists, known):
    """Each row's rule and leaf, and what the rule adds."""
    rules, leaves, added = np.full((3, len(X)), -1.0)
    path = [np.ones(len(X), bool)]
    for line in block.split("\n")[1:]:
        depth = line.count("│") - 1
        condition, _, rule = line.lstrip("│ ").partition(" → ")
        if condition != "For all rows":
            path[depth + 1 :] = [path[depth] & holds(condition[3:], X, lists, known)]
        if rule:
            assert (leaves[path[-1]] == -1).all(), line
            number, change = re.match(r"Rule (\d+): (.*);", rule).groups()
            rules[path[-1]] = int(number)
            leaves[path[-1]] = int(re.search(r"leaf (\d+)", rule)[1])
            added[path[-1]] = 0 if change == "no change" else _amount(*change.split())
    return rules, leaves, added


def _times(words, name, x, anchor, X, lists, known):
    """How often a line's amount counts for each row."""
    if words.startswith("for "):
        return holds(f"{name} is {words[4:]}", X, lists, known)
    if found := re.fullmatch(rf"if it is (above )?{NUMBER}", words):
        return x > value(found[2]) if found[1] else x == value(found[2])
    if words.startswith("if "):
        return holds(words[3:], X, lists, known)
    low, high, own_anchor = (
        re.search(rf"{before} {NUMBER}", words)
        for before in ("(?<!counted) from", " to", "counted from")
    )
    piece = value(low[1]) if low else -np.inf, value(high[1]) if high else np.inf
    distance = x.clip(*piece) - np.clip(value(own_anchor[1]) if own_anchor else anchor, *piece)
    return distance / value(words.split()[1].replace("unit", "1").rstrip(","))


def by_the_words(text, X, known):
    """Each row's leaf and value by a compact tree's text, which must be one statement a line."""
    _, base, *blocks = re.sub(r" \[unsure\]| \(. \S+ in all\)", "", text).split("\n\n")
    lists = {k.lower(): v for k, v in re.findall(r"(List \d+): (.*)", text)}
    n_columns = next(k for k, block in enumerate(blocks) if block.startswith("Rules\n"))
    rules, leaves, values = _rules(blocks[n_columns], X, lists, known)
    for block in blocks[:n_columns]:
        heading, *lines = block.split("\n│ ")
        name, _, anchor = heading.partition(", counted from ")
        fill = re.search(rf"a missing value counts as {NUMBER}", block)
        x = X[name].fillna(value(fill[1])) if fill else X[name]
        for line in lines:
            where = r"(?:in rules? (\d+)(?: (?:to|and) (\d+))?.*?: )?"
            if found := re.fullmatch(rf"{where}([-+]) (\S+) (.*)", line):
                first, last, sign, size, words = found.groups()
                is_here = (int(first or 1) <= rules) & (rules <= int(last or first or rules.max()))
                times = _times(words, name, x, value(anchor or "0"), X, lists, known)
                values += np.where(is_here, _amount(sign, size) * np.asarray(times, float), 0)
    start = value(base.removeprefix("Base value: "))
    return leaves, start * np.exp(values) if "Percentages compound" in text else start + values
