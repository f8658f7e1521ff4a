"""Groups and times, which decide what may be a test or validation row."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pilot.inputs.dates import as_moments
from pilot.kernels.layout import Array
from pilot.support.text import counted


@dataclass(frozen=True)
class Relations:
    """What ties rows together: for each row, the code of its group or the rank of its time."""

    groups: Array | None = None
    times: Array | None = None
    name: str = ""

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
            values = values.astype(str).mask(values.isna())  # One order, however a file was read.
        elif values.dtype != "category" and values.dtype.kind == "O":
            values = as_moments(values.rename(name), None, ())[0]
        codes = pd.factorize(values, sort=True)[0]
        if gaps := int((codes < 0).sum()):
            raise ValueError(f"{parameter} is missing in {counted(gaps, 'row')}. Drop those rows.")
        if not codes.any():
            raise ValueError(
                f"{parameter} has one value only, so no rows could be set aside by it."
            )
        return cls(codes, None, name) if time is None else cls(None, codes, name)

    def as_arguments(self) -> dict[str, Any]:
        """For `fit`, unless one group or time is left. The category type keeps the codes' order."""
        given = {"groups": self.groups, "time": self.times}
        return {k: pd.Categorical(c) for k, c in given.items() if c is not None and np.ptp(c)}

    def take(self, rows: Array) -> "Relations":
        groups, times = (None if c is None else c[rows] for c in (self.groups, self.times))
        return Relations(groups, times, self.name)
