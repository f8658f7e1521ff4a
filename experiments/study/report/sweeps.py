"""Sweeps: how error, size and time change with a method's parameters."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from experiments.study.methods import setting_text
from experiments.study.report.scores import CARRIED, Scores, are_lowest, geometric_mean
from experiments.study.results import as_json, from_json
from experiments.support.files import digest
from experiments.support.text_table import Entry, TableRow, TextTable
from pilot.support.text import counted, number, significant


@dataclass(frozen=True, eq=False)
class Sweep:
    """Methods that differ only in the swept parameters."""

    scores: Scores
    name: str
    title: str
    parameters: list[str]
    settings: dict[str, dict[str, Any]]  # By method.

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """On the data sets that all settings finished, apart from settings that finished none."""
        ratios = self.scores.comparable_ratios[list(self.settings)]
        finished = ratios.dropna(axis=1, how="all").dropna()
        return finished.reindex(columns=ratios.columns).dropna(how="all")

    @cached_property
    def points(self) -> pd.DataFrame:
        """For each setting, its figures over those data sets."""
        entries = self.ratios.index, self.ratios.columns
        seconds = self.scores.over_folds("fit_seconds").loc[entries].clip(lower=1e-6)
        return pd.DataFrame(
            {
                "ratio": geometric_mean(self.ratios),
                "worst_ratio": self.ratios.max(),
                "size": self.scores.over_folds("size").loc[entries].median(),
                "fit_seconds": geometric_mean(seconds),
            }
        )

    def label(self, method: str) -> str:
        mark = CARRIED if self.scores.carried[method].any() else ""
        return setting_text(self.settings[method]) + mark


def find_sweeps(scores: Scores) -> list[Sweep]:
    """Settings that are carried over from a sweep with other fixed parameters form their own."""
    sweeps: dict[str, Sweep] = {}
    for method, record in scores.manifest.methods.items():
        point = record.sweep
        if not point:
            continue
        fixed = {k: v for k, v in record.params.items() if k not in point.parameters}
        key = digest(point.name, sorted(point.parameters), record.definition | {"params": fixed})
        if key not in sweeps:
            is_first = all(sweep.name != point.name for sweep in sweeps.values())
            title = point.title if is_first else f"{point.title}, as in an earlier run"
            sweeps[key] = Sweep(scores, point.name, title, point.parameters, {})
        setting = {name: from_json(record.params.get(name)) for name in point.parameters}
        sweeps[key].settings[method] = setting
    return list(sweeps.values())


def sweep_points(scores: Scores) -> pd.DataFrame:
    """A row for each setting of each sweep."""
    rows = [
        {
            "sweep": sweep.name,
            "method": method,
            "setting": json.dumps({name: as_json(value) for name, value in setting.items()}),
            "datasets": sweep.ratios[method].count(),
            **sweep.points.loc[method],
        }
        for sweep in find_sweeps(scores)
        for method, setting in sweep.settings.items()
    ]
    return pd.DataFrame(rows)


def sweep_table(sweep: Sweep) -> TextTable:
    is_lowest = are_lowest(sweep.points.ratio)
    rows: list[TableRow] = [
        [
            sweep.label(method),
            Entry(number(point.ratio, 3), is_lowest[method]),
            number(point.worst_ratio),
            number(point["size"], 0),
            significant(point.fit_seconds, 2),
        ]
        for method, point in sweep.points.iterrows()
    ]
    notes = [
        f"Over {counted(len(sweep.ratios), 'data set')} that the settings share. The ratio is "
        f"the geometric mean of the {sweep.scores.error_label} over the study's lowest. The size "
        "is a tree's median numbers to read, and the time a geometric mean."
    ]
    if sweep.points.ratio.isna().any():
        notes.append("– No figure: the setting failed, ran out of time or was not run.")
    records = sweep.scores.manifest.methods
    if len({records[method].code for method in sweep.settings}) > 1:
        notes.append("The settings were not all measured with the same version of the code.")
    header = ["Setting", "Ratio", "Worst", "Size", "Fit (s)"]
    return TextTable(f"Sweep: {sweep.title}", header, rows, notes=notes)


def sweep_lines(sweeps: list[Sweep]) -> list[str]:
    lines = [_range_line(sweep) for sweep in sweeps if sweep.points.ratio.count() > 1]
    caution = (
        "A sweep's best setting is known only from the test folds, so its figure flatters it. "
        "To compare it with other methods, use tune."
    )
    return [*lines, caution] if lines else []


def _range_line(sweep: Sweep) -> str:
    means = sweep.points.ratio.dropna()
    factors = (sweep.ratios.max(axis=1) / sweep.ratios.min(axis=1)).dropna()
    if are_lowest(means).all() and (factors.round(9) == 1).all():
        return f"In the sweep {sweep.title}, all settings have the same errors."
    line = (
        f"In the sweep {sweep.title}, the geometric mean ratio runs from {number(means.min())} "
        f"({sweep.label(means.idxmin())}) to {number(means.max())} ({sweep.label(means.idxmax())})."
    )
    if len(factors) > 1:
        line += (
            f" On a data set, the worst setting has {number(factors.median())} times the error of "
            f"the best in the median, and {number(factors.max())} times on "
            f"{sweep.scores.dataset_title(factors.idxmax())}."
        )
    return line
