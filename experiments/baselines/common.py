"""What the baselines share."""

from numbers import Integral
from typing import Any

import pandas as pd
from sklearn.model_selection import KFold
from sklearn.utils import Tags

INNER_FOLDS = 5


def inner_folds(rows: int, random_state: Any) -> KFold:
    return KFold(min(INNER_FOLDS, rows), shuffle=True, random_state=random_state)


def check_counts(estimator: Any, **least: int) -> None:
    """Check that each named parameter is an integer of at least the given value."""
    for name, bound in least.items():
        value = getattr(estimator, name)
        if not isinstance(value, Integral) or int(value) < bound:
            raise ValueError(f"{name} must be an integer of at least {bound}; got {value!r}.")


class TakesGaps:
    """A mixin that tells scikit-learn, and so the runner, that X may have missing values."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = True
        return tags


class LevelCodes:
    """Replaces levels by integer codes, for libraries that are strict about names and types."""

    def __init__(self, X: Any) -> None:
        labels = pd.DataFrame(X).select_dtypes(exclude="number")
        self._levels = {
            name: pd.Index(column.dropna().astype(object).unique())
            for name, column in labels.items()
        }
        self.columns = [pd.DataFrame(X).columns.get_loc(name) for name in labels]
        # The categorical columns with fewer than two levels.
        counts = map(len, self._levels.values())
        self.without_choice = [k for k, n in zip(self.columns, counts, strict=True) if n < 2]

    def encode(self, X: Any) -> pd.DataFrame:
        """Columns are named x0, x1 and so on. A missing or unseen level is -1."""
        X = pd.DataFrame(X).copy()
        for name, levels in self._levels.items():
            X[name] = levels.get_indexer(X[name].astype(object))
        return X.set_axis([f"x{index}" for index in range(X.shape[1])], axis=1)
