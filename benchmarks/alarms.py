"""How often the first line of `evaluate` raises a false alarm, and how often a true one."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, real_datasets
from experiments.support.text_table import TableRow, TextTable
from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)

_MOST_TRAINING_ROWS = 3000
_BATCH_ROWS = 30, 300, None  # None takes all the other rows.
_DRAWS = 3
_MODELS: dict[str, Callable[[], Any]] = {
    "The paper's tree": PilotRegressor,
    "Compact tree with bends": lambda: PilotCompactRegressor(bends=True, max_size=30),
    "The same, gamma or Poisson": lambda: PilotCompactRegressor(
        bends=True, max_size=30, loss="poisson"
    ),
    "Forest": lambda: PilotForestRegressor(n_estimators=30, random_state=0),
    "Boosting, 0.9 quantile": lambda: PilotBoostingRegressor(
        n_estimators=100, loss="quantile", quantile=0.9, random_state=0
    ),
}


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("wide")
    records = []
    with warnings.catch_warnings(action="ignore"):
        for index, (name, data) in enumerate(datasets.items()):
            if data.X.shape[1] <= 100:
                records += [{"data": name} | row for row in _trials(data.X, data.y, index)]
    trials = pd.DataFrame(records)
    trials.to_csv(ROOT / "build" / "alarms.csv")
    cases = trials.case.unique()
    rates = trials.groupby(["model", "case"], sort=False).alarm.mean().unstack()[cases]
    rows: list[TableRow] = [
        [model, *(f"{rate:.0%}" for rate in rates.loc[model])] for model in _MODELS
    ]
    note = (
        f"Each of {trials.data.nunique()} real data sets is shuffled and halved. The model is "
        f"fitted on at most {_MOST_TRAINING_ROWS:,} rows of one half, and checked on 30, 300 and "
        "all of the other rows, by a random column. The first two columns are false alarms. For "
        "the others, 300 outcomes were changed: all rose by half the RMSE, or a fifth of one "
        "column's rows by twice the RMSE, or their errors doubled."
    )
    return [TextTable("Alarms in the first line", ["Model", *cases], rows, notes=[note])]


def _trials(X: pd.DataFrame, y: np.ndarray, seed: int) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    train, rest = np.split(rng.permutation(len(y)), [min(len(y) // 2, _MOST_TRAINING_ROWS)])
    for name, build in _MODELS.items():
        model = build()
        is_log = getattr(model, "loss", "") == "poisson"
        if is_log and y.min() < 0:
            continue
        if is_log and y.min() > 0:
            model.set_params(loss="gamma")
        model.fit(X.iloc[train], y[train])

        for case in "No change, without assess", "No change":
            if case == "No change":
                model.assess(X.iloc[train], y[train])
            for size in _BATCH_ROWS:
                for _ in range(_DRAWS if size else 1):
                    rows = rng.permutation(rest)[: size or 30_000]
                    result = model.evaluate(X.iloc[rows], y[rows], by=rng.choice(X.columns))
                    yield {
                        "model": name,
                        "case": case,
                        "alarm": not result.holds,
                        "rows": len(rows),
                        "verdict": result.verdict,
                    }

        rows = rest[:300]
        predictions = model.predict(X.iloc[rows])
        column = X.iloc[rows, model.feature_importances_.argmax()]
        is_moved = pd.factorize(column, sort=True)[0].argsort().argsort() < len(rows) / 5
        rmse = model.assessment_.rmse
        doubled = y[rows] ** 2 / predictions if is_log else 2 * y[rows] - predictions
        changes = {
            "All rise": y[rows] + rmse / 2,
            "A part rises": y[rows] + 2 * rmse * is_moved,
            "Errors double": doubled,
        }
        for case, changed in changes.items():
            result = model.evaluate(X.iloc[rows], changed)
            yield {"model": name, "case": case, "alarm": not result.holds}
