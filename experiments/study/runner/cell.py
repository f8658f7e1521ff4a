"""A cell is one method on one fold of one data set."""

from dataclasses import dataclass
from typing import Literal

from experiments.study.methods import Method


@dataclass(frozen=True)
class Fold:
    data: str  # The data set's digest.
    folds: int
    seed: int  # The study's seed plus the repeat.
    index: int
    preprocessing: str
    gaps: str = "fill"
    repeat: int = 0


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

    def holds_under(self, time_limit: float | None) -> bool:
        """Whether running the cell again would end the same way. An error is always tried again."""
        limit = time_limit or float("inf")
        seconds = self.fit_seconds or 0
        if self.status == "timeout":
            return limit <= seconds
        return self.status == "ok" and seconds + (self.predict_seconds or 0) <= limit
