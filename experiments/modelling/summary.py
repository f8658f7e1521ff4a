"""A model in short, as `fit`, `show` and the page give it."""

from typing import Any

import numpy as np

from experiments.modelling.reading_record import ReadingRecord
from experiments.preparation.recipe import date_feature
from experiments.support.sheet import Row, Sheet
from pilot.support.text import counted

_SHOWN_FEATURES = 10
_DATE_UNITS = {"days": "date", "month": "month", "weekday": "weekday"}


def importances(model: Any) -> list[tuple[str, float]]:
    """The predictors in use, each with its importance, the largest first."""
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    return [(names[k], shares[k]) for k in np.argsort(-shares, kind="stable") if shares[k] > 0]


def usage_note(model: Any) -> str:
    return f"It uses {len(importances(model))} of {counted(model.n_features_in_, 'predictor')}."


def importance_sheet(model: Any, title: str) -> Sheet:
    shown = importances(model)[:_SHOWN_FEATURES]
    rows: list[Row] = [[name, f"{share:.1%}"] for name, share in shown]
    return Sheet(title, ["Predictor", "Importance"], rows, notes=[usage_note(model)])


def rule_wording(
    model: Any, record: ReadingRecord | None, all_levels: bool = False
) -> dict[str, Any]:
    """Arguments of `export_rules`: the target's name, and the predictors that are dates."""
    options: dict[str, Any] = {"max_levels": None} if all_levels else {}
    if record and record.target:
        options["target"] = record.target
        options["units"] = {
            date_feature(name, part): _DATE_UNITS[part]
            for name, parts in record.dates.items()
            for part in parts
            if part in _DATE_UNITS and date_feature(name, part) in model.feature_names_in_
        }
    return options
