"""Each loss on the real data sets that suit it, against its peers and against squared error."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold

from benchmarks.common import real_datasets
from experiments.preparation.dataset import Dataset
from experiments.study.data.specs import registry
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotBoostingRegressor, PilotCompactRegressor
from pilot.assessment.baselines import linear_model
from pilot.assessment.folds import AssessedRows
from pilot.inputs.grouping import Grouping
from pilot.loss import LOG_LOSSES, Loss

_MOST_ROWS = 6000
_TEST_ROWS = 500
_QUANTILE = 0.9
_SUITS: dict[str, Callable[[np.ndarray], bool]] = {
    "absolute_error": lambda y: True,
    "quantile": lambda y: True,
    "poisson": lambda y: y.min() >= 0 and not (y % 1).any(),
    "gamma": lambda y: y.min() > 0 and y.std() > 0.3 * y.mean(),
}
_PAIRS = [
    ("Boosting", "HistGradientBoosting"),
    ("Boosting", "Boosting, squared error"),
    ("Compact", "GLM"),
    ("Compact", "Compact, squared error"),
]


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    with warnings.catch_warnings(action="ignore"):
        found = pd.concat({name: _losses(data) for name, data in datasets.items()})
    rows: list[TableRow] = []
    for loss in _SUITS:
        table = found.xs(loss, level=1)
        is_held_out = [registry()[name].held_out for name in table.index]
        for ours, theirs in _PAIRS[: 4 if loss in LOG_LOSSES else 2]:
            ratios = table[ours] / table[theirs]
            figures = _mean(ratios), ratios.median(), _mean(ratios[is_held_out])
            wins = f"{(ratios < 1).sum()} of {len(ratios)}"
            rows.append([f"{loss}: {ours} / {theirs}", *(f"{x:.3f}" for x in figures), wins])
    quantiles = found.xs("quantile", level=1)
    below = quantiles.below
    large = quantiles.below[quantiles.tested >= 1000]
    notes = [
        f"Folds of four are tested until {_TEST_ROWS} rows have been, after training on at most "
        f"{_MOST_ROWS:,}. Poisson takes the targets that are whole and not negative, and gamma the "
        "positive ones whose deviation is above 0.3 of their mean. HistGradientBoosting has the "
        "same loss, early stopping and up to 1,000 trees. The GLM is the report's rival. For a "
        "deviance, a squared-error fit is kept above a twentieth of the mean, or the least target.",
        f"Below the {_QUANTILE} quantile lie {below.median():.1%} of new rows in the median, and "
        f"88 to 92% on {below.between(0.88, 0.92).sum()} of {len(below)} data sets. On the "
        f"{len(large)} with 1,000 tested rows or more: {large.min():.1%} to {large.max():.1%}.",
    ]
    header = ["Loss ratio", "Geometric mean", "Median", "Held out: geometric mean", "Wins"]
    return [TextTable("Each loss against its peers", header, rows, notes=notes)]


def _mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _losses(data: Dataset) -> pd.DataFrame:
    """For each loss that suits the target, each method's mean loss."""
    names = [name for name in _SUITS if _SUITS[name](data.y)]
    parts = []
    tested = 0
    for train, test in KFold(4, shuffle=True, random_state=0).split(data.y):
        train = np.random.default_rng(0).permutation(train)[:_MOST_ROWS]
        parts.append(
            _fold(names, data.X.iloc[train], data.y[train], data.X.iloc[test], data.y[test])
        )
        if (tested := tested + len(test)) >= _TEST_ROWS:
            break
    return (sum(parts) / len(parts)).assign(tested=tested)


def _fold(
    names: list[str], X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, truth: np.ndarray
) -> pd.DataFrame:
    def predictions(kind: Any, **parameters: Any) -> np.ndarray:
        return kind(random_state=0, **parameters).fit(X, y).predict(new)

    squared = {"Boosting, squared error": predictions(PilotBoostingRegressor)}
    found = {}
    if set(names) & set(LOG_LOSSES):
        squared["Compact, squared error"] = predictions(PilotCompactRegressor)
    for name in names:
        loss = Loss(name, _QUANTILE)
        chosen = {"loss": name, "quantile": _QUANTILE}
        stopping = {"max_iter": 1000, "early_stopping": True}
        each = {
            "Boosting": predictions(PilotBoostingRegressor, **chosen),
            "HistGradientBoosting": predictions(
                HistGradientBoostingRegressor, **chosen, **stopping
            ),
        }
        floor = min(y[y > 0].min(), y.mean() / 20) if loss.is_log else -np.inf
        each |= {label: np.maximum(values, floor) for label, values in squared.items()}
        if loss.is_log:
            model = PilotCompactRegressor(loss=name, random_state=0).fit(X, y)
            known, unknown = (
                AssessedRows(
                    model._encode(table).values, target, None, Grouping(), model._encoding, [], loss
                )
                for table, target in ((X, y), (new, truth))
            )
            each |= {"Compact": model.predict(new), "GLM": linear_model(known, unknown)}
        found[name] = {label: loss.of(truth, values).mean() for label, values in each.items()}
        found[name]["below"] = np.mean(truth <= each["Boosting"])
    return pd.DataFrame(found).T
