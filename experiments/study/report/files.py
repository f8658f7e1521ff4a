"""Which files a report consists of."""

import pandas as pd

from experiments.study.report.scores import Scores

PAGES = ("ratios.md", "ratios.tex", "datasets.md", "findings.md", "report.html")


def csv_tables(scores: Scores) -> dict[str, pd.DataFrame]:
    """Each has a row for each data set and a column for each method."""
    tables = {"mse.csv": scores.mse, "ratios.csv": scores.ratios}
    if (scores.repeats > 1).any():
        tables["ratio_spread.csv"] = scores.ratio_spread
    if scores.carried.any(axis=None):
        tables["carried.csv"] = scores.carried
    return tables
