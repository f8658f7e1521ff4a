"""What the baselines share."""

from numbers import Integral
from typing import Any

from sklearn.model_selection import KFold

INNER_FOLDS = 5


def inner_folds(rows: int, random_state: Any) -> KFold:
    return KFold(min(INNER_FOLDS, rows), shuffle=True, random_state=random_state)


def check_counts(estimator: Any, **least: int) -> None:
    for name, bound in least.items():
        value = getattr(estimator, name)
        if not isinstance(value, Integral) or int(value) < bound:
            raise ValueError(f"{name} must be an integer of at least {bound}; got {value!r}.")
