"""The target, and the exposure that it was counted over."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from pilot.inputs.columns import as_numbers
from pilot.kernels.layout import Floats


def target_label(y: Any, name: str = "y") -> str:
    return f"The target {name if getattr(y, 'name', None) is None else repr(y.name)}"


def check_exposure(values: Floats, name: str, is_training: bool) -> None:
    """A new row may have none, and then has a count of 0."""
    if not (values > 0 if is_training else values >= 0).all():
        raise ValueError(
            f"The exposure {name!r} is missing{', 0' if is_training else ''} or negative in some "
            "rows. Mend or drop those."
        )


def check_target(y: Any, n: int, name: str = "y") -> Floats:
    label = target_label(y, name)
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
