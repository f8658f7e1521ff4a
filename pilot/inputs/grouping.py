"""Rows that belong together: by group, by time, or as copies. No test may split those."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pilot.inputs.dates import as_datetimes
from pilot.kernels.layout import Array
from pilot.support.text import counted


@dataclass(frozen=True)
class Grouping:
    """For each row, the code of its group or the rank of its time. At most one is given."""

    groups: Array | None = None
    times: Array | None = None
    name: str = ""  # Of the column, for messages.

    @classmethod
    def of(cls, table: Any, groups: Any, time: Any) -> Self:
        """`groups` and `time` have a value for each row, or name a column of the table."""
        if groups is not None and time is not None:
            raise ValueError("Folds follow either groups or time. Give one of them.")
        if groups is None and time is None:
            return cls()
        parameter, given = ("groups", groups) if time is None else ("time", time)
        if isinstance(given, str):
            if given not in getattr(table, "columns", ()):
                raise ValueError(f"{parameter} names {given!r}, which is not a column of X.")
            given = table[given]
        if np.shape(given) != (len(table),):
            raise ValueError(f"{parameter} must have one value for each of the {len(table)} rows.")
        values = pd.Series(given).infer_objects()
        name = str(parameter.removesuffix("s") if values.name is None else values.name)
        if values.dtype != "category" and time is None:
            # As text, groups sort alike whatever their type.
            values = values.astype(str).mask(values.isna())
        elif values.dtype != "category" and values.dtype.kind == "O":
            values = as_datetimes(values.rename(name), None, ())[0]
        codes = pd.factorize(values, sort=True)[0]
        if gaps := int((codes < 0).sum()):
            raise ValueError(f"{parameter} is missing in {counted(gaps, 'row')}. Drop those rows.")
        if not codes.any():
            raise ValueError(
                f"{parameter} has one value only, so no rows could be set aside by it."
            )
        return cls(codes, None, name) if time is None else cls(None, codes, name)

    def as_fit_arguments(self) -> dict[str, Any]:
        """The arguments for `fit`. There are none if all rows have one group or one time."""
        given = {"groups": self.groups, "time": self.times}
        # As categories, the codes keep their order.
        return {
            name: pd.Categorical(codes)
            for name, codes in given.items()
            if codes is not None and np.ptp(codes)
        }

    def take(self, rows: Array) -> "Grouping":
        groups = None if self.groups is None else self.groups[rows]
        times = None if self.times is None else self.times[rows]
        return Grouping(groups, times, self.name)


def repeat_by_chance(
    columns: Iterable[np.ndarray], weight: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """For some rows, whether equal rows would arise by chance, if the columns were independent.

    That happens when all columns have few values. Such rows are no copies, and new data will have
    them too.
    """
    total = weight.sum()
    expected = np.full(len(rows), total)
    for column in columns:
        if (expected < 1).all():
            break
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        expected *= np.bincount(codes, weight)[codes[rows]] / total
    return expected >= 1
