"""Check the target, the exposure that it was counted over, and the rows' weights."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from pilot.inputs.columns import as_numbers
from pilot.inputs.warnings import PilotWarning, WeightsAsCountsWarning, warn
from pilot.kernels.layout import Floats


def target_label(y: Any, name: str = "y") -> str:
    return f"The target {name if getattr(y, 'name', None) is None else repr(y.name)}"


def check_exposure(values: Floats, name: str, is_training: bool) -> None:
    """An exposure must be positive in training. In a new row it may be 0, which predicts 0."""
    if not (values > 0 if is_training else values >= 0).all():
        raise ValueError(
            f"The exposure {name!r} is missing{', 0' if is_training else ''} or negative in some "
            "rows. Correct or drop those."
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


MAX_TOTAL_COUNT = 1e15
_NEGLIGIBLE = 1e-30  # A smaller share of the largest weight counts as 0: its products underflow.


def check_weights(given: Any, n: int, name: str = "sample_weight") -> Floats | None:
    if given is None:
        return None
    given = np.full(n, given) if np.isscalar(given) else given
    weight = check_array(given, ensure_2d=False, dtype=float, input_name=name)
    if weight.shape != (n,):
        raise ValueError(f"{name} has shape {weight.shape}; expected {(n,)}.")
    if weight.min() < 0:
        raise ValueError(f"{name} must not be negative.")
    if not weight.any():
        raise ValueError(f"{name} is zero for every row. Some weight must be positive.")
    return weight


def warn_if_weights(groups: Any, total_weight: float | None) -> None:
    """Warn if `assess` got weights for `groups`. Both stand third, in `fit` and in `assess`."""
    values = np.asarray(groups)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or values.min() < 0:
        return
    if (values % 1).any() or values.astype(float).sum() == total_weight:
        warn(
            PilotWarning,
            "groups looks like weights. It decides only the folds, so the error is not weighted.",
            "Pass weights as sample_weight=. If these are groups, give them as text.",
        )


def as_row_counts(weight: Floats, weight_type: str) -> tuple[Floats, bool]:
    """How many rows each row is worth, and whether it stands for that many identical rows.

    Relative weights are scaled to sum to Kish's effective sample size, (Σw)² / Σw².
    """
    whole = np.rint(weight)
    are_whole = bool((np.abs(weight - whole) <= 1e-9 * np.minimum(weight, 1)).all())
    are_countable = weight.max() <= MAX_TOTAL_COUNT and weight.sum() <= MAX_TOTAL_COUNT
    if weight_type == "relative" or (weight_type == "auto" and not (are_whole and are_countable)):
        weight = weight / weight.max()
        weight[weight < _NEGLIGIBLE] = 0
        return weight * (weight.sum() / (weight @ weight)), False
    if not are_countable:
        raise ValueError(
            f"sample_weight counts rows, and must sum to at most {MAX_TOTAL_COUNT:g}. "
            "If these are not counts, set weight_type='relative'."
        )
    weight = whole if are_whole else weight
    positive = weight[weight > 0]
    if weight_type == "auto" and _look_like_survey_weights(positive):
        warn(
            WeightsAsCountsWarning,
            f"sample_weight holds whole numbers, so its {len(positive):,} rows count as "
            f"{positive.sum():,.0f}.",
            "If they are survey or importance weights, that overfits: set weight_type='relative'. "
            "If they are counts, set weight_type='counts'.",
            n_rows=len(positive),
            total=float(positive.sum()),
        )
    return weight / min(positive.mean(), 1.0), True


def _look_like_survey_weights(weight: Floats) -> bool:
    """True counts of equal rows are small, and some are 1."""
    return bool(weight.mean() > (5 if weight.min() == 1 else 2.5))
