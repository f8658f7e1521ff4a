"""The compact tree on simulated tables, whose truth is known."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor

from experiments.support.text_table import TableRow, TextTable
from pilot import PilotCompactRegressor

_ROWS = 2000
_DRAWS = 3
_NOISE = 0.3
_LARGE = 1_000_000
_TRUTHS: dict[str, Callable[[Any], Any]] = {
    "Three smooth curves": lambda x: np.sin(6 * x[0]) + 4 * (x[1] - 0.5) ** 2 + np.sqrt(x[2]),
    "A line with a jump, and a bend": lambda x: x[0] + (x[0] > 0.37) + 2 * abs(x[1] - 0.6),
    "Two equations": lambda x: np.where(x[0] > 0.6, 3 + 4 * x[1] - 2 * x[2], x[3] - 3 * x[1]),
    "Four equations": lambda x: np.where(
        x[0] > 0.5,
        np.where(x[1] > 0.3, 2 * x[2] - 3 * x[3] + x[4], 3 * x[3] + 2 * x[5]),
        np.where(x[2] > 0.7, 4 * x[1] - 2 * x[4], 1 - 3 * x[5] + 2 * x[4] - x[1]),
    ),
}


def measure(pictures: Path) -> list[TextTable]:
    rows: list[TableRow] = [
        [name, *_outcome(truth, bends=True), *_outcome(truth, bends=False)]
        for name, truth in _TRUTHS.items()
    ]
    header = ["Truth", "Rules, with bends", "MSE", "Rules, without", "MSE"]
    note = (
        f"{_DRAWS} draws of {_ROWS:,} rows and 8 uniform columns, with noise of deviation "
        f"{_NOISE}. The MSE on new rows is over the noise's variance."
    )
    return [TextTable("Known truths", header, rows, notes=[note, _on_many_rows()])]


def _outcome(truth: Callable[[Any], Any], bends: bool) -> tuple[str, str]:
    rules = []
    errors = []
    for seed in range(_DRAWS):
        rng = np.random.default_rng(seed)
        X, new = np.split(rng.random((10 * _ROWS, 8)), [_ROWS])
        model = PilotCompactRegressor(bends=bends).fit(X, truth(X.T) + rng.normal(0, _NOISE, _ROWS))
        rules.append(str(model.get_n_leaves()))
        errors.append(1 + np.mean((model.predict(new) - truth(new.T)) ** 2) / _NOISE**2)
    return ", ".join(rules), f"{np.mean(errors):.2f}"


def _on_many_rows() -> str:
    X, y = make_friedman1(_LARGE + 100_000, noise=1, random_state=0)
    models = PilotCompactRegressor(bends=True), HistGradientBoostingRegressor(random_state=0)
    ours, theirs = (1 - m.fit(X[:_LARGE], y[:_LARGE]).score(X[_LARGE:], y[_LARGE:]) for m in models)
    return (
        f"On {_LARGE:,} rows of Friedman's function, the default with bends has "
        f"{ours / theirs:.2f} of HistGradientBoosting's MSE, with {models[0].get_size()} numbers."
    )
