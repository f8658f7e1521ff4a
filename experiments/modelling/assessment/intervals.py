"""Conformal intervals: a quantile of the held-out errors, each measured in its row's spread."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from experiments.modelling.assessment.spread import Spread, SpreadFitter
from experiments.support.errors import InputError
from pilot.support.text import counted

_KEPT_SCORES = 1000
_FEWEST_FOR_A_SPREAD = 50
_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)  # Of the fitted spread. 0 is one width for all rows.
_USUAL_LEVELS = (0.85, 0.9, 0.95)


class Calibration(BaseModel):
    rows: int = Field(ge=1)
    # Evenly spaced in rank, up to the largest.
    scores: list[Annotated[float, Field(ge=0, allow_inf_nan=False)]] = Field(min_length=1)
    spread: Spread

    @classmethod
    def of(
        cls,
        X: pd.DataFrame,
        columns: Sequence[str],
        predictions: np.ndarray,
        y: np.ndarray,
        parts: np.ndarray,
    ) -> Self:
        """Calibrate on held-out errors. Each row's spread is fitted on the other `parts`."""
        errors, spread = np.abs(y - predictions), Spread(factors=[])
        logarithms, power = np.zeros(len(y)), 0.0
        if len(y) >= _FEWEST_FOR_A_SPREAD and len(np.unique(parts)) > 1:
            fitter = SpreadFitter(X, columns, predictions, errors)
            for part in np.unique(parts):
                in_part = parts == part
                logarithms[in_part] = fitter.design[in_part] @ fitter.effects(
                    np.flatnonzero(~in_part)
                )
            if power := min(
                _POWERS, key=lambda exponent: _mean_width(errors, exponent * logarithms)
            ):
                spread = fitter.spread(power * fitter.effects(np.arange(len(y))))
        scores, kept = np.sort(errors / np.exp(power * logarithms)), min(len(y), _KEPT_SCORES)
        ranks = -(-np.arange(1, kept + 1) * len(y) // kept)
        return cls(rows=len(y), scores=scores[ranks - 1].tolist(), spread=spread)

    def half_widths(self, level: float, X: pd.DataFrame, predictions: np.ndarray) -> np.ndarray:
        rank = max(math.ceil((self.rows + 1) * level - 1e-9), 1)
        if rank > self.rows:
            most = math.floor(1e4 * self.rows / (self.rows + 1)) / 1e4
            raise InputError(
                f"its {counted(self.rows, 'held-out row')} support an interval of at most {most}. "
                "Ask for less, or fit on more rows."
            )
        score = self.scores[-(-rank * len(self.scores) // self.rows) - 1]
        return score * np.exp(self.spread.logarithm(X, predictions))


def _mean_width(errors: np.ndarray, logarithms: np.ndarray) -> float:
    spreads = np.exp(logarithms)
    return float(np.quantile(errors / spreads, _USUAL_LEVELS).mean() * spreads.mean())
