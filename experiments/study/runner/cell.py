"""A cell is one method on one fold of one data set."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from experiments.study.methods import Method
from experiments.study.results import CellPlace, Manifest


@dataclass(frozen=True)
class Fold:
    data: str  # The data set's digest.
    folds: int
    seed: int  # The study's seed plus the repeat.
    index: int
    preprocessing: str
    gaps: str = "fill"
    repeat: int = 0
    train_size: float = 1.0

    @classmethod
    def at(cls, place: CellPlace, manifest: Manifest) -> "Fold":
        return cls(
            data=str(manifest.datasets[place.dataset].digest),
            folds=manifest.folds_of(place.dataset),
            seed=manifest.seed + place.repeat,
            index=place.fold,
            preprocessing=manifest.preprocessing,
            gaps=manifest.gaps,
            repeat=place.repeat,
            train_size=place.train_size,
        )


@dataclass(frozen=True)
class Cell:
    key: str  # Of its `Identity`.
    fold: Fold
    method: Method
    code: str  # The fingerprint of the code that must run.
    time_limit: float | None
    search_path: tuple[str, ...]
    is_warm_up: bool = False  # If so, it is fitted on a few rows, and its outcome is not kept.


@dataclass(frozen=True)
class Outcome:
    status: Literal["ok", "timeout", "error", "unavailable"]
    mse: float | None = None
    fit_seconds: float | None = None  # After a time-out, the limit.
    predict_seconds: float | None = None
    test_variance: float | None = None
    message: str = ""
    leaves: int | None = None
    terms: int | None = None
    size: int | None = None
    mae: float | None = None
    tuned: str = ""  # The chosen setting, as JSON.
    train_rows: int | None = None
    test_rows: int | None = None
    # These are only on their way from the worker to the journal.
    predictions: np.ndarray | None = field(default=None, compare=False)

    def holds_under(self, time_limit: float | None) -> bool:
        """Whether running the cell again would end the same way. An error is always tried again."""
        limit = time_limit or float("inf")
        seconds = self.fit_seconds or 0
        if self.status == "timeout":
            return limit <= seconds
        return self.status == "ok" and seconds + (self.predict_seconds or 0) <= limit
