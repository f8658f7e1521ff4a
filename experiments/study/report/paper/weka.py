"""Weka's M5P, with the response last and first, beside our M5 and the paper's."""

import numpy as np
import pandas as pd

from experiments.study.methods import BUILT_IN
from experiments.study.report.paper.overlap import PaperOverlap, closeness
from experiments.study.report.scores import Scores, geometric_mean
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import number

_NOTES = [
    "Each entry is an MSE over Ridge's. With the response first it is, by the paper's rule, the "
    "better of a run on the raw predictors and one on standardised ones; brackets mark the latter.",
    "The paper ran M5 through RWeka, which hands Weka the response as the first attribute. Weka "
    "3.9's M5P then predicts wrongly. That is a probable cause of the paper's weak M5, in a "
    "library. It is not proven: R itself was not run, and single rows differ.",
]


def weka_table(scores: Scores, overlap: PaperOverlap | None) -> TextTable | None:
    runs = {}
    for name, record in scores.manifest.methods.items():
        if record.estimator == BUILT_IN["weka_m5"].path:
            response = record.params.get("response", "last")
            runs[response, record.params.get("standardise", False)] = scores.mse[name]
    wanted = ("last", False), ("first", False), ("first", True)
    if not overlap or not {"pilot", "ridge", "m5", *wanted} <= {*overlap.mse, *runs}:
        return None
    last, raw, scaled = (runs[key] for key in wanted)
    ours = overlap.mse
    theirs = overlap.theirs
    columns = {"Our M5": ours.m5, "Weka, last": last, "Weka, first": np.minimum(raw, scaled)}
    table = pd.DataFrame(columns).div(ours.ridge, axis=0).assign(Paper=theirs.m5 / theirs.ridge)
    table = table.reindex(ours.index).dropna()
    if table.empty:
        return None
    pilots = [(mse.pilot / mse.ridge)[table.index] for mse in (ours, ours, ours, theirs)]
    is_scaled = scaled < raw
    rows: list[TableRow] = []
    for name, row in table.iterrows():
        texts = list(map(number, row))
        texts[2] = f"({texts[2]})" if is_scaled[name] else texts[2]
        rows.append([scores.dataset_title(name), *texts])
    wins = [(pilot < table[name]).sum() for pilot, name in zip(pilots, table, strict=True)]
    logs = np.log(table)
    others = list(table)[:-1]
    footer: list[TableRow] = [
        ["Geometric mean", *map(number, geometric_mean(table))],
        [f"PILOT wins, of {len(table)}", *map(str, wins)],
        ["Correlation of logs with the paper", *map(number, logs.corr().Paper[others])],
        ["Median gap to the paper", *(closeness(table[name], table.Paper)[0] for name in others)],
    ]
    return TextTable("Four versions of M5", ["Data set", *table], rows, footer, _NOTES)
