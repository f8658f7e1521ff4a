"""A data set that is ready for cross-validation."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from experiments.support.errors import InputError, counted

MIN_ROWS = 10


@dataclass(frozen=True, eq=False)
class Dataset:
    """Columns of X are floats or categories. `groups` and `times` shape the folds."""

    X: pd.DataFrame
    y: np.ndarray
    target: str
    groups: np.ndarray | None = None
    times: np.ndarray | None = None
    provenance: dict[str, Any] = field(default_factory=dict)

    def check_size(self, folds: int = 0) -> None:
        if len(self.y) < (least := max(MIN_ROWS, folds)):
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
            state.update(column.cat.codes.to_numpy("<i8").tobytes())
        return state.hexdigest()
