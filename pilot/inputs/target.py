"""The target."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from pilot.inputs.columns import as_numbers
from pilot.kernels.layout import Floats


def check_target(y: Any, n: int, name: str = "y") -> Floats:
    label = (
        f"The target {y.name!r}" if getattr(y, "name", None) is not None else f"The target {name}"
    )
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if not (isinstance(y, pd.Series | np.ndarray) and y.ndim == 1):
        y = column_or_1d(np.asarray(y), warn=True)
    y = as_numbers(y, label)
    if len(y) != n:
        raise ValueError(f"X and {name} have inconsistent numbers of samples: {n} and {len(y)}.")
    if not np.isfinite(y).all():
        rows = np.flatnonzero(~np.isfinite(y))
        raise ValueError(
            f"{label} contains NaN or infinity in {len(rows)} of its rows, first at position "
            f"{rows[0]}. Drop those rows."
        )
    return y
