"""A data set that is ready for cross-validation."""

import hashlib
import inspect
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from experiments.support.errors import InputError
from pilot.support.text import counted

MIN_ROWS = 10
Folds = list[tuple[np.ndarray, np.ndarray]]  # For each, the training rows and the test rows.
Splits = list[Folds]  # By repeat.


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set whose columns of X are floats or categories.

    `groups` and `times` decide how it is split into folds. `splits` are fixed folds, used instead.
    """

    X: pd.DataFrame
    y: np.ndarray
    target: str
    groups: np.ndarray | None = None
    times: np.ndarray | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    splits: Splits | None = None
    weights: np.ndarray | None = None  # Only `fit` has them.

    def with_splits(self, splits: Splits, file_rows: int) -> Self:
        """Take splits of the file's rows. Dropped rows leave the others in their folds."""
        place = np.full(file_rows, -1, np.int32)
        place[self.provenance["rows"]] = np.arange(len(self.y))

        def kept(rows: np.ndarray) -> np.ndarray:
            rows = place[rows][place[rows] >= 0]
            if not len(rows):
                raise InputError("a fold has no training or no test row with a target.")
            return rows

        return replace(self, splits=[[(kept(a), kept(b)) for a, b in folds] for folds in splits])

    def take(self, rows: np.ndarray) -> "Dataset":
        groups = None if self.groups is None else self.groups[rows]
        times = None if self.times is None else self.times[rows]
        return Dataset(self.X.iloc[rows], self.y[rows], self.target, groups, times)

    def fit_arguments(self, estimator: Any, rows: Any = slice(None)) -> dict[str, Any]:
        """Some rows' groups or times, for an estimator whose `fit` has such a parameter."""
        wanted = inspect.signature(estimator.fit).parameters
        given = {"groups": self.groups, "time": self.times}
        return {
            name: pd.Series(codes[rows], dtype="category")
            for name, codes in given.items()
            if codes is not None and name in wanted and np.ptp(codes[rows])
        }

    def check_size(self, folds: int = 0) -> None:
        least = max(MIN_ROWS, folds)
        if len(self.y) < least:
            rows = counted(len(self.y), "usable row")
            raise InputError(f"it has {rows}; at least {least} are needed.")

    def content_hash(self) -> str:
        categories = self.X.select_dtypes("category")
        numbers = self.X.drop(columns=categories.columns).to_numpy(float)
        state = hashlib.sha256(repr((list(self.X), list(categories), self.X.shape)).encode())
        for values in numbers, self.y, self.groups, self.times:
            state.update(b"-" if values is None else np.asarray(values, "<f8").tobytes())
        for _, column in categories.items():
            state.update(repr(list(column.cat.categories)).encode())
            state.update(b"ordered" if column.cat.ordered else b"")
            state.update(column.cat.codes.to_numpy("<i8").tobytes())
        return state.hexdigest()
