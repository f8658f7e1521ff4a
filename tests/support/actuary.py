"""Predict from a rating table alone, by the steps in docs/rating-table.md."""

import math
import re

import numpy as np
import pandas as pd

MISSING = "(missing)"


def text_of(cell):
    return MISSING if pd.isna(cell) else str(cell)


class Row:
    def __init__(self, cells, ranks, fills):
        self.cells = cells
        self.ranks = ranks
        self.fills = fills

    def is_missing(self, name):
        return pd.isna(self.cells[name])

    def number(self, name):
        if self.is_missing(name):
            return self.fills[name]
        cell = self.cells[name]
        return self.ranks[name, cell] if isinstance(cell, str) else cell

    def meets(self, condition):
        return all(map(self._meets_one, condition.split(" and ")))

    def _meets_one(self, text):
        if found := re.fullmatch(r"\((.*) or (.*) is missing\)", text):
            return self.is_missing(found[2]) or self._meets_one(found[1])
        if found := re.fullmatch(r"(.*) is (not )?missing", text):
            return self.is_missing(found[1]) != bool(found[2])
        if found := re.fullmatch(r"(.*?) (not )?in \{(.*)\}", text):
            return (text_of(self.cells[found[1]]) in found[3].split(", ")) != bool(found[2])
        if found := re.fullmatch(r"(\S+) < (.*) <= (\S+)", text):
            return float(found[1]) < self.number(found[2]) <= float(found[3])
        name, sign, bound = text.rsplit(" ", 2)
        return (self.number(name) > float(bound)) == (sign == ">")


def rows_of(table, X):
    lines = list(table.itertuples())
    ranks = {(k.feature, k.level): k.at for k in lines if k.kind == "knot"}
    fills = {k.feature: k.at for k in lines if k.kind == "missing"}
    return [Row(cells, ranks, fills) for cells in X.to_dict("records")]


def along(knots, x):
    """Straight between the knots, straight on as far as `goes_on_to`, then level."""
    at = knots["at"].to_numpy()
    amounts = knots.amount.to_numpy()
    if len(at) == 1:
        return amounts[0]
    x = np.clip(x, *np.where(knots.goes_on_to.isna(), at, knots.goes_on_to)[[0, -1]])
    left = np.clip(np.searchsorted(at, x) - 1, 0, len(at) - 2)
    return amounts[left] + (x - at[left]) * np.diff(amounts)[left] / np.diff(at)[left]


def predict(table, X):
    is_log = table.scale.iloc[0] == "factor"
    table = table.assign(amount=np.log(table.value) if is_log else table.value)
    groups = {}
    for (*place, kind), lines in table.groupby(["applies_to", "feature", "kind"]):
        groups.setdefault(tuple(place), {})[kind] = lines
    rules = table[table.kind == "rule"]
    bounds = dict(zip(table.kind, table.amount, strict=True))
    exposure = table.condition.iloc[0].removeprefix("per unit of ")

    def of_row(row):
        cells = row.cells
        met = [line.applies_to for line in rules.itertuples() if row.meets(line.condition)]
        assert len(met) == min(len(rules), 1)
        total = 0.0
        for (applies_to, name), kinds in groups.items():
            numbers = [int(found) for found in re.findall(r"\d+", applies_to)]
            if numbers and not numbers[0] <= int(met[0].split()[1]) <= numbers[-1]:
                continue
            total += sum(kinds[kind].amount.item() for kind in kinds.keys() & {"base", "rule"})
            if "knot" in kinds:
                total += along(kinds["knot"], row.number(name))
            if "step" in kinds:
                total += kinds["step"].amount[kinds["step"]["at"] < row.number(name)].sum()
            for kind, applies in ("missing", True), ("not missing", False):
                if kind in kinds and row.is_missing(name) == applies:
                    total += kinds[kind].amount.sum()
            if "level" in kinds:
                levels = dict(zip(kinds["level"].level, kinds["level"].amount, strict=True))
                other = kinds["other level"].amount.item() if "other level" in kinds else 0
                total += levels.get(text_of(cells[name]), other)
        total = np.clip(total, bounds.get("lowest", -np.inf), bounds.get("highest", np.inf))
        return (math.exp(total) if is_log else total) * (cells[exposure] if exposure else 1)

    return np.array(list(map(of_row, rows_of(table, X))))
