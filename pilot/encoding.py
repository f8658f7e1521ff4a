"""From a user's table to the float matrix that the trees see."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pilot.inputs.columns import (
    Level,
    as_levels,
    as_numbers,
    column_of,
    looks_categorical,
    not_plain_numbers,
    sort_levels,
)
from pilot.kernels.layout import Array, Floats

UNSEEN = -1.0


@dataclass(frozen=True, eq=False)
class Encoding:
    """A categorical column's code is the index of its level. A missing number takes `fill`."""

    levels: dict[int, tuple[Level, ...]]
    fill: Floats

    @cached_property
    def level_counts(self) -> Array:
        counts = np.zeros(len(self.fill), np.int64)
        counts[list(self.levels)] = [len(levels) for levels in self.levels.values()]
        return counts

    def encode(self, table: pd.DataFrame | Array) -> Floats:
        """A finite matrix. It is the input itself where that needs no change."""
        X = self.as_matrix(table)
        return np.where(np.isnan(X), self.fill, X) if has_gaps(X, table) else X

    def as_matrix(self, table: pd.DataFrame | Array) -> Floats:
        special = sorted({*not_plain_numbers(table), *self.levels})
        if not special:
            return np.asarray(table, np.float64)
        X = np.empty(table.shape, order="F")
        plain = np.setdiff1d(np.arange(X.shape[1]), special)
        X[:, plain] = table.iloc[:, plain] if isinstance(table, pd.DataFrame) else table[:, plain]
        for index in special:
            column, label = column_of(table, index), column_label(table, index)
            if index in self.levels:
                codes, found = as_levels(column, label)
                known = self._codes[index]
                X[:, index] = np.array([known.get(level, UNSEEN) for level in found])[codes]
            else:
                X[:, index] = as_numbers(column, label)
        return X

    @cached_property
    def _codes(self) -> dict[int, dict[Level, int]]:
        return {
            index: {level: code for code, level in enumerate(levels)}
            for index, levels in self.levels.items()
        }


def has_gaps(X: Floats, table: pd.DataFrame | Array) -> bool:
    """Whether the matrix of `table` has a NaN. An infinity is refused."""
    with np.errstate(all="ignore"):
        if np.isfinite(X.sum()):
            return False
    if (infinite := np.flatnonzero(np.isinf(X).any(axis=0))).size:
        label = column_label(table, infinite[0])
        raise ValueError(f"{label} contains infinity. Use NaN for a missing value.")
    return True


def column_label(table: pd.DataFrame | Array, index: int) -> str:
    name = table.columns[index] if isinstance(table, pd.DataFrame) else int(index)
    return f"Column {name!r} of X"


def learn_levels(table: pd.DataFrame | Array, choice: Any) -> dict[int, tuple[Level, ...]]:
    """The levels of each column that `categorical_features` selects."""
    by_type = [i for i in not_plain_numbers(table) if looks_categorical(column_of(table, i))]
    chosen = (
        by_type if isinstance(choice, str) and choice == "from_dtype" else _named(table, choice)
    )
    for index in set(by_type) - set(chosen):
        try:
            as_numbers(column_of(table, index), column_label(table, index))
        except ValueError as error:
            raise ValueError(f"{error} Or add it to categorical_features.") from None
    levels = {}
    for index in chosen:
        codes, found = as_levels(column_of(table, index), column_label(table, index))
        levels[index] = sort_levels(found if codes.min() < 0 else found[:-1])
    return levels


def _named(table: pd.DataFrame | Array, choice: Any) -> list[int]:
    if choice is None:
        return []
    if isinstance(choice, str) or not isinstance(
        choice, Sequence | np.ndarray | pd.Index | pd.Series
    ):
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of column names, "
            f"indices or booleans; got {choice!r}."
        )
    items, p = list(choice), table.shape[1]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != p:
            raise ValueError(f"categorical_features has {len(items)} booleans for {p} columns.")
        return np.flatnonzero(items).tolist()
    names = list(table.columns) if isinstance(table, pd.DataFrame) else []
    indices = set()
    for item in items:
        if isinstance(item, Integral) and -p <= int(item) < p:
            indices.add(int(item) % p)
        elif isinstance(item, str) and item in names:
            indices.add(names.index(item))
        else:
            raise ValueError(f"categorical_features names {item!r}, which is not a column of X.")
    return sorted(indices)
