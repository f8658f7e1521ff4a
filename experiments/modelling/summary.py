"""A model in short, as `fit` and `show` give it."""

from typing import Any

import numpy as np

from experiments.support.sheet import Row, Sheet
from pilot.support.text import counted, number

_SHOWN_FEATURES = 10


def importance_sheet(model: Any, title: str) -> Sheet:
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    used = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rows: list[Row] = [[names[k], f"{shares[k]:.1%}"] for k in used[:_SHOWN_FEATURES]]
    note = f"It uses {len(used)} of {counted(len(shares), 'predictor')}."
    return Sheet(title, ["Predictor", "Importance"], rows, notes=[note])


def r_squared(rmse: float, deviation: float) -> str:
    return number(round(1 - (rmse / deviation) ** 2, 3) + 0.0 if deviation else np.nan, 3)
