"""Resolve the columns that a parameter names, and check a new table's column labels."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pilot.inputs.warnings import ColumnLabelWarning, warn
from pilot.kernels.layout import Array


def chosen_columns(table: pd.DataFrame | Array, choice: Any, parameter: str) -> list[int]:
    """The columns that a parameter gives by names, indices or a mask."""
    if isinstance(choice, str) or not isinstance(
        choice, Sequence | np.ndarray | pd.Index | pd.Series
    ):
        raise ValueError(
            f"{parameter} must be a list of column names, indices or booleans; got {choice!r}."
        )
    items = list(choice)
    p = table.shape[1]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != p:
            raise ValueError(f"{parameter} has {len(items)} booleans for {p} columns.")
        return np.flatnonzero(items).tolist()
    names = list(table.columns) if isinstance(table, pd.DataFrame) else []
    indices = set()
    for item in items:
        if isinstance(item, Integral) and -p <= int(item) < p:
            indices.add(int(item) % p)
        elif isinstance(item, str) and item in names:
            indices.add(names.index(item))
        else:
            raise ValueError(f"{parameter} names {item!r}, which is not a column of X.")
    return sorted(indices)


def other_labels(table: pd.DataFrame | Array) -> tuple[str, ...] | None:
    """As text, a DataFrame's column labels that are not strings. scikit-learn ignores those."""
    if not isinstance(table, pd.DataFrame) or isinstance(table.columns[0], str):
        return None
    return tuple(map(str, table.columns.tolist()))


def check_labels(table: pd.DataFrame | Array, expected: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        return
    labels = list(map(str, table.columns.tolist()))
    pairs = zip(labels, expected, strict=True)
    changed = [(label, trained) for label, trained in pairs if label != trained]
    for label, trained in changed:
        if label in expected:
            raise ValueError(
                f"X has the column {label} where training had {trained}. Put the columns in the "
                "same order as in fit, or pass an array to match them by position."
            )
    if changed:
        found, trained = changed[0]
        warn(
            ColumnLabelWarning,
            f"X has the column {found} where training had {trained}.",
            "They are matched by position; pass an array if that is meant.",
            found=found,
            expected=trained,
        )


def column_mask(table: pd.DataFrame | Array, choice: Any, parameter: str) -> Array:
    """For each column, whether a parameter lists it. None lists them all."""
    if choice is None:
        return np.ones(table.shape[1], bool)
    return np.isin(np.arange(table.shape[1]), chosen_columns(table, choice, parameter))


def column_signs(table: pd.DataFrame | Array, choice: Any, parameter: str) -> Array:
    """1, -1 or 0 for each column, from a dict by name or index, or from a list of all."""
    signs = np.zeros(table.shape[1])
    if isinstance(choice, Sequence | np.ndarray) and len(choice) == len(signs):
        choice = dict(enumerate(choice))
    if not isinstance(choice, Mapping | None):
        raise ValueError(
            f"{parameter} must be a dict such as {{'area': 1}}, or have 1, -1 or 0 for each of the "
            f"{len(signs)} columns; got {choice!r}."
        )
    for key, sign in (choice or {}).items():
        if isinstance(sign, bool) or not isinstance(sign, Real) or sign not in (1, -1, 0):
            raise ValueError(f"{parameter} must give 1, -1 or 0; got {sign!r} for {key!r}.")
        signs[chosen_columns(table, [key], parameter)] = sign
    return signs
