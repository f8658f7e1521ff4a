"""The tables that a report writes as CSV."""

from collections.abc import Callable

import pandas as pd

from experiments.study.report.learning import curve_points
from experiments.study.report.published.beside import Beside
from experiments.study.report.scores import Scores
from experiments.study.report.sweeps import sweep_points

LEARNING_CURVES = "learning_curves.csv"
BESIDE_PUBLISHED = "beside_published.csv"
SWEEPS = "sweeps.csv"


def csv_makers(scores: Scores) -> dict[str, Callable[[], pd.DataFrame]]:
    """For each file that applies, a function that makes its table. Some callers need only names."""
    makers = {
        "mse.csv": lambda: _by_dataset(scores.mse),
        f"{scores.manifest.metric}.csv": lambda: _by_dataset(scores.values),
        "ratios.csv": lambda: _by_dataset(scores.ratios),
    }
    if (scores.repeats > 1).any():
        makers["ratio_spread.csv"] = lambda: _by_dataset(scores.ratio_spread)
    if scores.cells.carried.any():
        makers["carried.csv"] = lambda: _by_dataset(scores.carried)
    if scores.manifest.train_sizes:
        makers[LEARNING_CURVES] = lambda: curve_points(scores)
    if len(scores.unswept) < len(scores.manifest.methods):
        makers[SWEEPS] = lambda: sweep_points(scores)
    if beside := Beside.of(scores):
        makers[BESIDE_PUBLISHED] = lambda: _by_dataset(beside.mse.rename(columns=beside.csv_name))
    return makers


def _by_dataset(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis("dataset").reset_index()
