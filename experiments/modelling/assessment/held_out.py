"""A model's predictions for rows that it had not seen, beside those of ridge and the mean."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from experiments.baselines.ridge import Ridge
from experiments.preparation.dataset import Dataset
from experiments.preparation.folds import MAX_ONE_HOT, check_splittable, split
from experiments.support.notices import Progress

FOLDS = 5
# With more rows, one part of them estimates the error well enough. The compact tree is slow too,
# but needs its folds' models to judge its statements.
_MANY_ROWS = {"tree": 20_000, "refit": 20_000, "compact": 50_000}
_MANY_FOR_A_SLOW_MODEL = 3000
_ENOUGH_ROWS, _FEWEST_ROWS, _MOST_CELLS = 100_000, 5000, 40_000_000
_TASK = "Held-out parts"


@dataclass(frozen=True)
class Scheme:
    folds: int
    is_one_part: bool
    seed: int

    @classmethod
    def choose(cls, dataset: Dataset, folds: int | None, kind: str, seed: int) -> "Scheme":
        is_large = len(dataset.y) > _MANY_ROWS.get(kind, _MANY_FOR_A_SLOW_MODEL)
        is_one_part = is_large and not folds
        if not folds:
            folds = FOLDS
            if dataset.groups is not None:
                folds = min(folds, len(np.unique(dataset.groups)))
            if dataset.times is not None:  # The first block of times is only trained on.
                folds = min(folds - is_one_part, len(np.unique(dataset.times)) - 1)
        check_splittable(dataset, folds := max(folds, 2))
        return cls(folds, is_one_part, seed)

    def parts(self) -> range:
        """The folds to test, which are those of `compare`. A single one is the latest."""
        return range(self.folds - 1 if self.is_one_part else 0, self.folds)

    def describe(self, group: str | None, time: str | None) -> str:
        text = "one held-out part" if self.is_one_part else f"{self.folds}-fold cross-validation"
        if time:
            return f"{text}, always later in {time} than the training rows"
        return f"{text}, with each {group} kept whole" if group else text


class HeldOut(NamedTuple):
    rows: np.ndarray
    part: np.ndarray
    model: np.ndarray
    ridge: np.ndarray
    mean: np.ndarray


def hold_out(
    model: Any, dataset: Dataset, scheme: Scheme, report_progress: Progress
) -> tuple[HeldOut, list[Any]]:
    """The predictions; and the folds' models, if the model has a use for them."""
    parts, found, fold_models = scheme.parts(), list[HeldOut](), []
    for part in parts:
        report_progress(_TASK, len(found), len(parts))
        train, rows = split(dataset, scheme.folds, scheme.seed, part)
        X, y, new = dataset.X.iloc[train], dataset.y[train], dataset.X.iloc[rows]
        with warnings.catch_warnings(action="ignore"):  # The fit on all rows has given them.
            fitted = clone(model).set_params(verbose=False).fit(X, y)
            ours, ridge = fitted.predict(new), _ridge(X, y, new)
        if hasattr(model, "record_folds"):
            fold_models.append(fitted)
        same = np.ones(len(rows), int)
        found.append(HeldOut(rows, part * same, ours, ridge, y.mean() * same))
    report_progress(_TASK, len(parts), len(parts))
    return HeldOut(*map(np.concatenate, zip(*found, strict=True))), fold_models


def ridge_rows(X: pd.DataFrame) -> int:
    """The most rows that the ridge regression is fitted on. More would add nothing, or not fit."""
    levels = [
        min(len(column.cat.categories), MAX_ONE_HOT)
        for _, column in X.select_dtypes("category").items()
    ]
    width = X.shape[1] + sum(levels)
    return max(min(max(_ENOUGH_ROWS, 200 * width), _MOST_CELLS // width), _FEWEST_ROWS)


def _ridge(X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame) -> np.ndarray:
    """Predict with `compare`'s ridge, in batches, since one-hot columns can take gigabytes."""
    levels = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=MAX_ONE_HOT, sparse_output=False
    )
    prepare = make_column_transformer(
        (SimpleImputer(keep_empty_features=True), make_column_selector(dtype_exclude="category")),
        (levels, make_column_selector(dtype_include="category")),
    )
    most = ridge_rows(X)
    rows = np.sort(np.random.default_rng(0).permutation(len(y))[:most])
    ridge = make_pipeline(prepare, Ridge()).fit(X.iloc[rows], y[rows])
    return np.concatenate([ridge.predict(new[k : k + most]) for k in range(0, len(new), most)])
