"""A model in short, as `fit` and `show` give it."""

from typing import Any

import numpy as np

from experiments.preparation.dataset import Dataset
from experiments.support.sheet import Row, Sheet
from pilot.support.text import counted, share, significant

_SHOWN_FEATURES = 10
_SKEWED = 1.0  # The skewness of a Poisson count with mean 1.


def importance_sheet(model: Any, title: str) -> Sheet:
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    used = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rows: list[Row] = [[names[k], f"{shares[k]:.1%}"] for k in used[:_SHOWN_FEATURES]]
    note = f"It uses {len(used)} of {counted(len(shares), 'predictor')}."
    return Sheet(title, ["Predictor", "Importance"], rows, notes=[note])


def training_error(model: Any, data: Dataset) -> str:
    predictions, weight = model.predict(data.X), data.weights
    if getattr(model, "loss", "") == "quantile":
        below = np.average(data.y <= predictions, weights=weight)
        return f"Of its own training rows, {below:.1%} lie at or below their prediction."
    mse = np.average((predictions - data.y) ** 2, weights=weight)
    variance = np.average((data.y - np.average(data.y, weights=weight)) ** 2, weights=weight)
    explained = share(1 - mse / variance if variance else np.nan)
    return f"On its own training rows: RMSE {significant(mse**0.5)}, R² {explained}."


def loss_suggestion(data: Dataset, takes_a_loss: bool) -> list[str]:
    """A line, if the target is plainly a count or a skewed amount."""
    y = data.y
    if y.min() < 0 or len(np.unique(y)) < 3 or np.mean(((y - y.mean()) / y.std()) ** 3) < _SKEWED:
        return []
    kind, loss = "a skewed amount", "gamma" if y.min() > 0 else "poisson"
    if y.min() <= 1 and not (y % 1).any():
        kind, loss = "a count", "poisson"
    where = "" if takes_a_loss else ", with --model compact or boosting"
    return [f"{data.target} looks like {kind}. --loss {loss} may suit it better{where}."]
