"""The authors' released package, where our tree is furthest from their published errors."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import cross_val_score

from benchmarks.common import ROOT, STUDY_FOLDS
from benchmarks.contest import AUTHORS_PYTHON, Entrant, contest
from experiments import load_dataset
from experiments.study.report.published.agreement import find_agreements, largest_differences
from experiments.study.report.published.beside import Beside
from experiments.study.report.scores import Scores
from experiments.study.results import read_results
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor
from pilot.support.text import significant

_THEIRS = "Their package", "… without the stop", "… without categories"


def measure(pictures: Path) -> list[TextTable]:
    beside = Beside.of(Scores(read_results(ROOT / "results/pmlb")))
    assert beside
    (agreement,) = (found for found in find_agreements(beside) if found.ours == "pilot_20")
    errors = {}
    for name in largest_differences(agreement.ratios).index:
        X, y = load_dataset(name)
        truncated = PilotRegressor(max_depth=20, truncation=1)
        scores = cross_val_score(truncated, X, y, cv=STUDY_FOLDS, scoring="neg_mean_squared_error")
        errors[beside.scores.dataset_title(name)] = {
            "Published": beside.mse.at[name, agreement.theirs],
            **_their_errors(X.to_numpy(float), y.to_numpy()),
            "Ours": beside.mse.at[name, agreement.ours],
            "… with truncation=1": -scores.mean(),
        }
    table = pd.DataFrame(errors)
    rows: list[TableRow] = [
        [label, *(significant(mse, 3) for mse in row)] for label, row in table.iterrows()
    ]
    note = (
        "The mean over the authors' five folds, at depth 20. Their package is fast-model-trees "
        "0.0.5, with the settings of the published run."
    )
    return [TextTable("MSE where the trees differ most", ["Tree", *table], rows, notes=[note])]


def _their_errors(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    entrants = {name: Entrant(name, AUTHORS_PYTHON) for name in _THEIRS}
    folds = {
        f"fold {number}": [X[train], y[train], X[test], y[test]]
        for number, (train, test) in enumerate(STUDY_FOLDS.split(X), 1)
    }
    means = contest(entrants, folds, ["seconds"]).mse.groupby("by").mean()
    return {name: means[name] for name in _THEIRS}
