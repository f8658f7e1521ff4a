"""The held-out errors that `fit` measured, which are saved with the model."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, FiniteFloat, ValidationError

from experiments.modelling.assessment.held_out import FOLDS, HeldOut, ridge_rows
from experiments.modelling.assessment.intervals import Calibration
from experiments.preparation.dataset import Dataset
from experiments.preparation.recipe import date_feature
from experiments.support.errors import InputError
from experiments.support.sheet import Row, Sheet
from pilot.support.text import number, significant

_KEY, _VERSION = "pilot_bench_held_out", 1
_POINTS, _MOST_ROWS, _SPREAD_COLUMNS = 1000, 50_000, 12
_NAMES = {"model": "This model", "ridge": "Ridge regression", "mean": "The mean"}


class HeldOutRecord(BaseModel):
    version: int = _VERSION
    scheme: str
    rows: int
    deviation: FiniteFloat  # Of the held-out targets.
    rmse: dict[str, float | None]
    points: list[tuple[FiniteFloat, FiniteFloat]]  # A sample: actual, then predicted.
    calibration: Calibration

    @classmethod
    def of(cls, model: Any, data: Dataset, held: HeldOut, scheme: str, time: str | None) -> Self:
        y, order = data.y[held.rows], np.random.default_rng(0).permutation(len(held.rows))
        sample, shown = order[:_MOST_ROWS], order[:_POINTS]
        rows, parts = held.rows[sample], held.part[sample]
        if not np.ptp(parts):
            groups = rows if data.groups is None else data.groups[rows]
            parts = pd.factorize(groups)[0] % FOLDS
        columns = _spread_columns(model, time)
        X = data.X[columns].iloc[rows]
        errors = {name: np.sqrt(np.mean((getattr(held, name) - y) ** 2)) for name in _NAMES}
        unused = np.count_nonzero(held.part == held.part[0])
        if (most := ridge_rows(data.X)) < len(data.y) - unused:
            scheme += f". The ridge regression saw {most:,} of the training rows"
        return cls(
            scheme=scheme,
            rows=len(y),
            deviation=y.std(),
            rmse={name: error if np.isfinite(error) else None for name, error in errors.items()},
            points=np.column_stack([y, held.model])[shown].tolist(),
            calibration=Calibration.of(X, columns, held.model[sample], y[sample], parts),
        )

    @classmethod
    def from_model(cls, model: Any) -> Self | None:
        if (stored := model.metadata_.get(_KEY)) is None:
            return None
        if not isinstance(stored, dict) or stored.get("version") != _VERSION:
            raise InputError("its held-out errors are of another version. Upgrade pilot-bench.")
        with suppress(ValidationError):
            record = cls.model_validate(stored)
            names = getattr(model, "feature_names_in_", ())
            labels = {n for n, levels in zip(names, model.categories_, strict=False) if levels}
            if set(record.rmse) == set(_NAMES) and all(
                factor.column in (None, *names) and not (factor.knots and factor.column in labels)
                for factor in record.calibration.spread.factors
            ):
                return record
        raise InputError("its record of held-out errors is damaged. Fit it again.")

    def as_metadata(self) -> dict[str, Any]:
        return {_KEY: self.model_dump(mode="json")}

    def interval(
        self, level: float, model: Any, X: pd.DataFrame, predictions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends. They are cut at zero if no training target is negative."""
        half = self.calibration.half_widths(level, X, predictions)
        lower = predictions - half
        if getattr(model, "target_range_", [-1])[0] >= 0:
            lower = np.where(predictions >= 0, np.maximum(lower, 0), lower)
        return lower, predictions + half

    def sheet(self) -> Sheet:
        errors = {name: np.nan if rmse is None else rmse for name, rmse in self.rmse.items()}
        rows: list[Row] = [
            [label, significant(errors[name]), r_squared(errors[name], self.deviation)]
            for name, label in _NAMES.items()
        ]
        notes = [f"Over {self.rows:,} rows, by {self.scheme}."]
        if errors["model"] >= errors["mean"] > 0:
            notes.append("The model does no better than the mean.")
        elif errors["model"] > errors["ridge"]:
            notes.append("One linear equation does better than this model.")
        return Sheet("Error on unseen rows", ["", "RMSE", "R²"], rows, notes=notes)


def r_squared(rmse: float, deviation: float) -> str:
    return number(round(1 - (rmse / deviation) ** 2, 3) + 0.0 if deviation else np.nan, 3)


def _spread_columns(model: Any, time: str | None) -> list[str]:
    """The most important predictors, without the time, whose later values are all new."""
    shares, names = model.feature_importances_, model.feature_names_in_
    times = (time, date_feature(time, "days")) if time else ()
    ranked = [names[index] for index in np.argsort(-shares, kind="stable")]
    return [name for name in ranked if name not in times][:_SPREAD_COLUMNS]
