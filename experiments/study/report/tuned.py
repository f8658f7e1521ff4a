"""What the tuned methods chose, and whether their grids were wide enough."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from experiments.study.methods import setting_text
from experiments.study.report.scores import Scores
from experiments.study.results import from_json
from experiments.support.documents import is_number, spelled
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted


class Choices(NamedTuple):
    """How often a method chose each value of one parameter."""

    method: str
    parameter: str
    values: list[Any]
    counts: list[int]

    @property
    def at_edges(self) -> dict[str, int]:
        """How often the lowest and the highest number were chosen.

        A value such as null usually stands for no limit, so a grid with one has no upper edge.
        """
        numbers = list(filter(is_number, self.values))
        if not numbers or len(self.values) < 2:
            return {}
        edges = {"lowest": min(numbers)}
        if len(numbers) == len(self.values):
            edges["highest"] = max(numbers)
        counts = {
            f"its {side} value, {spelled(value)},": self.counts[self.values.index(value)]
            for side, value in edges.items()
        }
        return {edge: count for edge, count in counts.items() if count}


def _tuned_cells(scores: Scores) -> pd.DataFrame:
    return scores.cells[(scores.cells.tuned != "") & scores.cells.method.isin(scores.shown)]


def _all_choices(scores: Scores) -> Iterator[Choices]:
    for method, cells in _tuned_cells(scores).groupby("method", sort=False):
        settings = list(map(json.loads, cells.tuned))
        for parameter, values in scores.manifest.methods[method].tune.items():
            # Compared as text, since 1 and 1.0 can be different values of a parameter.
            chosen = [json.dumps(setting.get(parameter), sort_keys=True) for setting in settings]
            counts = [chosen.count(json.dumps(value, sort_keys=True)) for value in values]
            yield Choices(method, parameter, list(map(from_json, values)), counts)


def choice_table(scores: Scores) -> TextTable | None:
    rows: list[TableRow] = []
    for choices in _all_choices(scores):
        pairs = zip(choices.values, choices.counts, strict=True)
        tally = ", ".join(f"{spelled(value)} ({count})" for value, count in pairs)
        at_edge = sum(choices.at_edges.values()) / sum(choices.counts)
        edge = f"{at_edge:.0%}" if any(map(is_number, choices.values)) else "–"
        rows.append([scores.pooled_title(choices.method), choices.parameter, tally, edge])
    note = (
        "Each fold chose by the MSE in inner folds of its own training rows. Of settings that tie, "
        "the first is chosen. The edges are a grid's lowest and highest number. The column tuned "
        "of folds.csv has each choice."
    )
    header = ["Method", "Parameter", "Values (folds that chose each)", "At an edge"]
    return (
        TextTable("What tuning chose", header, rows, notes=[note], prose=(1, 2)) if rows else None
    )


def choice_by_dataset_table(scores: Scores) -> TextTable | None:
    cells = _tuned_cells(scores)
    methods = list(cells.method.unique())
    rows: list[TableRow] = []
    for dataset, of_dataset in cells.groupby("dataset", sort=False):
        entries = [_most_chosen(of_dataset.tuned[of_dataset.method == name]) for name in methods]
        rows.append([scores.dataset_title(dataset), *entries])
    header = ["Data set", *map(scores.pooled_title, methods)]
    note = "The setting that most folds chose, and how many of them did."
    prose = tuple(range(1, len(header)))
    return TextTable("Choices by data set", header, rows, [], [note], prose) if rows else None


def _most_chosen(tuned: pd.Series) -> str:
    if tuned.empty:
        return "–"
    counts = tuned.value_counts(sort=False)
    setting = {name: from_json(value) for name, value in json.loads(counts.idxmax()).items()}
    return f"{setting_text(setting)} ({counts.max()} of {len(tuned)})"


def edge_lines(scores: Scores) -> list[str]:
    """A line for each method of which some choice lies at the edge of its grid."""
    clauses: dict[str, list[str]] = {}
    for choices in _all_choices(scores):
        if edges := choices.at_edges:
            counts = " and ".join(f"{edge} in {count}" for edge, count in edges.items())
            folds = counted(sum(choices.counts), "fold")
            clause = f"{choices.parameter} took {counts} of {folds}"
            clauses.setdefault(choices.method, []).append(clause)
    return [
        f"{scores.pooled_title(method)} chose at the edge of its grid, where a better value may "
        f"lie beyond: {'; '.join(parts)}."
        for method, parts in clauses.items()
    ]
