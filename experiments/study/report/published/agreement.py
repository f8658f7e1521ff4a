"""Whether our implementation of a method gives the errors that another one's authors published."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.published.beside import Beside
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, number

_CLOSE = 1.01
_NEAR = 1.05
_NAMED = 3  # So many of the largest differences are named.


class Agreement(NamedTuple):
    ours: str
    theirs: str
    by_part: dict[str, pd.Series]  # Our MSE over theirs, on each data set.

    @property
    def ratios(self) -> pd.Series:
        return pd.concat(self.by_part.values())


def find_agreements(beside: Beside) -> list[Agreement]:
    found = []
    for key, method in beside.published.items():
        if (ours := method.same_as) and ours in beside.mse:
            parts = beside.parts.items()
            ratios = {part: statistics.finite_ratios(mse[ours], mse[key]) for part, mse in parts}
            if by_part := {part: values for part, values in ratios.items() if len(values)}:
                found.append(Agreement(ours, key, by_part))
    return found


def largest_differences(ratios: pd.Series) -> pd.Series:
    gaps = np.abs(np.log(ratios))
    return ratios[gaps[gaps > np.log(_CLOSE)].nlargest(_NAMED).index]


def agreement_lines(beside: Beside, agreements: list[Agreement]) -> list[str]:
    lines = []
    for agreement in agreements:
        ratios = agreement.ratios
        line = (
            f"{beside.title(agreement.ours)} agrees with {beside.title(agreement.theirs)} within "
            f"{_CLOSE - 1:.0%} on {_within(ratios, _CLOSE)} of "
            f"{counted(len(ratios), 'different data set')}, and within {_NEAR - 1:.0%} on "
            f"{_within(ratios, _NEAR)}."
        )
        if largest := _named_differences(beside, ratios):
            line += f" Our MSE over theirs is furthest from 1 on {largest}."
        lines.append(line)
    return lines


def agreement_table(beside: Beside, agreements: list[Agreement]) -> TextTable | None:
    rows: list[TableRow] = []
    for ours, theirs, by_part in agreements:
        for part, ratios in by_part.items():
            folds = _fold_ratios(beside, ours, theirs, ratios.index)
            rows.append(
                [
                    f"{beside.title(ours)} / {beside.title(theirs)}",
                    part,
                    number(ratios.median(), 3),
                    *(f"{_within(ratios, factor)} of {len(ratios)}" for factor in (_CLOSE, _NEAR)),
                    f"{_within(folds, _CLOSE)} of {len(folds)}" if len(folds) else "–",
                    _named_differences(beside, ratios),
                ]
            )
    close = f"ithin {_CLOSE - 1:.0%}"
    header = ["Pair", "Data", "Median ratio", f"W{close}", f"Within {_NEAR - 1:.0%}"]
    header += [f"Folds w{close}", "Largest differences"]
    notes = [
        "Two implementations of one method. The ratio is our MSE over the published one. Copies "
        "count once. beside_published.csv has every data set, and manifest.json every fold.",
        beside.key_note,
    ]
    title = "Agreement with published errors"
    return TextTable(title, header, rows, notes=notes, prose=(1, 6)) if rows else None


def _within(ratios: pd.Series, factor: float) -> int:
    return int(ratios.between(1 / factor, factor).sum())


def _named_differences(beside: Beside, ratios: pd.Series) -> str:
    largest = largest_differences(ratios).items()
    return ", ".join(f"{beside.scores.dataset_title(k)} ({number(ratio)})" for k, ratio in largest)


def _fold_ratios(beside: Beside, ours: str, theirs: str, datasets: pd.Index) -> pd.Series:
    """Where each fold's error was published, and the folds are ours."""
    cells = beside.scores.cells
    ratios: list[float] = []
    for name, folds in cells[cells.method == ours].groupby("dataset").mse:
        published = beside.published[theirs].mse.get(name, [])
        if name in datasets and len(published) == len(folds) and beside.has_our_folds(theirs, name):
            ratios += list(folds / published)
    return pd.Series(ratios, dtype=float)
