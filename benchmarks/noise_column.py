"""What a column of pure noise costs, on tables with so little noise of their own that it shows."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import real_datasets
from experiments.preparation.dataset import Dataset
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotBoostingRegressor, PilotCompactRegressor

_RUNS = 20
_LEVELS = (8, 100)
_KINDS = {"boosting": PilotBoostingRegressor, "compact": PilotCompactRegressor}


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("wide")
    rows: list[TableRow] = []
    for name in "energy", "yacht", "airfoil":
        for label, kind in _KINDS.items():
            with warnings.catch_warnings(action="ignore"):
                errors = np.log([_errors(kind, datasets[name], seed) for seed in range(_RUNS)])
            rises = errors[:, 1:] - errors[:, :1]
            pairs = zip(np.expm1(rises.mean(axis=0)), rises.std(axis=0) / _RUNS**0.5, strict=True)
            rows.append([f"{label}, {name}", *(f"{a:+.0%} ± {b:.0%}" for a, b in pairs)])
    header = ["Model and table", "A number", *(f"{count} levels" for count in _LEVELS)]
    note = f"The rise in the MSE over {_RUNS} random splits, with its standard error."
    return [TextTable("The cost of a column of noise", header, rows, notes=[note])]


def _errors(kind: Any, data: Dataset, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    X = data.X
    y = data.y
    test, train = np.split(rng.permutation(len(y)), [len(y) // 5])
    columns = rng.random(len(y)), *(pd.Categorical(rng.integers(0, k, len(y))) for k in _LEVELS)
    errors = []
    for table in X, *(X.assign(noise=column) for column in columns):
        model = kind(random_state=seed).fit(table.iloc[train], y[train])
        errors.append(np.mean((model.predict(table.iloc[test]) - y[test]) ** 2))
    return errors
