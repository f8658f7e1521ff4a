"""The target and the weights."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from pilot.inputs.columns import as_numbers
from pilot.kernels.layout import Floats

MAX_TOTAL_WEIGHT = 1e15


def check_target(y: Any, n: int) -> Floats:
    label = f"The target {y.name!r}" if getattr(y, "name", None) is not None else "The target y"
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if not (isinstance(y, pd.Series | np.ndarray) and y.ndim == 1):
        y = column_or_1d(np.asarray(y), warn=True)
    y = as_numbers(y, label)
    if len(y) != n:
        raise ValueError(f"X and y have inconsistent numbers of samples: {n} and {len(y)}.")
    if not np.isfinite(y).all():
        rows = np.flatnonzero(~np.isfinite(y))
        raise ValueError(
            f"{label} contains NaN or infinity in {len(rows)} of its rows, first at position "
            f"{rows[0]}. Drop those rows."
        )
    return y


def check_weights(sample_weight: Any, n: int) -> Floats | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weight = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weight.shape != (n,):
        raise ValueError(f"sample_weight has shape {weight.shape}; expected {(n,)}.")
    if weight.min() < 0:
        raise ValueError("sample_weight must not be negative.")
    if not weight.any():
        raise ValueError("sample_weight is zero for every row. Some weight must be positive.")
    if weight.max() > MAX_TOTAL_WEIGHT or weight.sum() > MAX_TOTAL_WEIGHT:
        raise ValueError(
            f"sample_weight counts rows, and must sum to at most {MAX_TOTAL_WEIGHT:g}. "
            "Divide it by its mean."
        )
    return weight
