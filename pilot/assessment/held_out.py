"""A model's predictions for rows that it had not seen, beside those of ridge and the mean."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pilot.assessment.folds import Scheme
from pilot.encoding import Encoding
from pilot.kernels.layout import Array, Floats

_MAX_ONE_HOT = 100  # Columns for one feature; its rarer levels share the last.
_ENOUGH_ROWS, _FEWEST_ROWS, _MOST_CELLS = 100_000, 5000, 40_000_000
_TASK = "Held-out parts"


class Rows(NamedTuple):
    """The rows to assess a model on. X has numbers and codes of levels, with NaN for gaps."""

    X: Floats
    y: Floats
    weight: Floats | None
    encoding: Encoding
    names: list[str]

    def take(self, rows: Array) -> "Rows":
        weight = None if self.weight is None else self.weight[rows]
        return self._replace(X=self.X[rows], y=self.y[rows], weight=weight)

    def as_frame(self) -> pd.DataFrame:
        """The features as `fit` takes them."""
        frame = pd.DataFrame(self.X, columns=self.names, copy=False)
        for index, levels in self.encoding.levels.items():
            known = pd.Index([level for level in levels if level is not None], object)
            codes = np.nan_to_num(self.X[:, index], nan=-1).astype(int)
            frame.isetitem(index, pd.Categorical.from_codes(codes, known))
        return frame


class HeldOut(NamedTuple):
    rows: Array
    part: Array
    model: Floats
    ridge: Floats
    mean: Floats


def hold_out(
    fit: Callable[[Rows], Any],
    data: Rows,
    scheme: Scheme,
    report_progress: Callable[[str, int, int], None],
) -> HeldOut:
    found = list[HeldOut]()
    for part, (train, rows) in enumerate(scheme.splits()):
        report_progress(_TASK, part, scheme.n_parts)
        known, new = data.take(train), data.take(rows)
        with warnings.catch_warnings(action="ignore"):  # The fit on all rows has given them.
            ours, ridge = fit(known).predict(new.as_frame()), _ridge(known, new.X)
        mean = np.full(len(rows), np.average(known.y, weights=known.weight))
        found.append(HeldOut(rows, np.full(len(rows), part), ours, ridge, mean))
    report_progress(_TASK, scheme.n_parts, scheme.n_parts)
    return HeldOut(*map(np.concatenate, zip(*found, strict=True)))


def ridge_rows(encoding: Encoding) -> int:
    """The most rows that the ridge regression is fitted on. More would add nothing, or not fit."""
    one_hot = sum(min(len(levels), _MAX_ONE_HOT) for levels in encoding.levels.values())
    width = len(encoding.fill) + one_hot
    return max(min(max(_ENOUGH_ROWS, 200 * width), _MOST_CELLS // width), _FEWEST_ROWS)


def _ridge(known: Rows, new: Floats) -> Floats:
    """Predict in batches, since one-hot columns can take gigabytes."""
    from sklearn.compose import make_column_transformer
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import RidgeCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    most, is_level = ridge_rows(known.encoding), known.encoding.level_counts[: new.shape[1]] > 0
    known = known.take(np.sort(np.random.default_rng(0).permutation(len(known.y))[:most]))
    one_hot = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=_MAX_ONE_HOT, sparse_output=False
    )
    columns = make_column_transformer(
        (SimpleImputer(keep_empty_features=True), ~is_level), (one_hot, is_level)
    )
    prepare = make_pipeline(columns, StandardScaler())
    weight = None if known.weight is None else known.weight / known.weight.mean()
    ridge = RidgeCV(np.logspace(-4, 7, 56)).fit(prepare.fit_transform(known.X), known.y, weight)
    batches = (prepare.transform(new[k : k + most]) for k in range(0, len(new), most))
    return np.concatenate(list(map(ridge.predict, batches)))
