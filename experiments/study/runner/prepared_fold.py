"""Prepare a fold's rows for the methods, learning only from its training rows."""

from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.preprocessing import OneHotEncoder

from experiments.preparation.dataset import Dataset
from experiments.preparation.folds import MAX_ONE_HOT, inner_splits, split, training_share
from experiments.study.runner.cell import Fold
from experiments.study.runner.yeo_johnson import YeoJohnson
from pilot.support.text import listing


class PreparedFold:
    """One fold's data. Each method returns a training part and a test part.

    They are copies, since an estimator may write into its input.
    """

    def __init__(self, dataset: Dataset, fold: Fold) -> None:
        self._X = dataset.X
        self._y = dataset.y
        self._dataset = dataset
        self.fold = fold
        if dataset.splits:
            train, test = dataset.splits[fold.repeat][fold.index]
        else:
            train, test = split(dataset, fold.folds, fold.seed, fold.index)
        self._rows = training_share(train, fold.train_size, fold.seed, fold.index), test
        is_number = np.array([kind.kind == "f" for kind in dataset.X.dtypes])
        self._labels = dataset.X.columns[~is_number]
        self._names = dataset.X.columns[is_number]
        numbers = (dataset.X if is_number.all() else dataset.X[self._names]).to_numpy(float)
        self._gaps = [np.isnan(numbers[rows]) for rows in self._rows]
        self._numbers = _fill_gaps([numbers[rows] for rows in self._rows])
        self.note = ""
        if fold.preprocessing == "yeo_johnson":
            transform = YeoJohnson().fit(self._numbers[0])
            self._numbers = [transform.transform(part) for part in self._numbers]
            collapsed = self._names[transform.collapsed_]
            if len(collapsed):
                names = listing(collapsed)
                self.note = f"Yeo-Johnson would merge values of {names}: only standardised"

    def fit_arguments(self, estimator: object) -> dict[str, pd.Series]:
        return self._dataset.fit_arguments(estimator, self._rows[0])

    def inner_splits(self, folds: int) -> list[tuple[np.ndarray, np.ndarray]]:
        return inner_splits(self._dataset.take(self._rows[0]), folds, self.fold.seed)

    def targets(self) -> list[np.ndarray]:
        return [self._y[rows] for rows in self._rows]

    def native(self, with_gaps: bool = False) -> list[pd.DataFrame]:
        """DataFrames in which the categories stay categories."""
        parts = self._with_gaps if with_gaps else self._numbers
        frames = [pd.DataFrame(part, columns=self._names, copy=True) for part in parts]
        for frame, rows in zip(frames, self._rows, strict=True):
            for name in self._labels:
                frame.insert(self._X.columns.get_loc(name), name, self._X[name].array.take(rows))
        return frames

    def one_hot(self, with_gaps: bool = False) -> list[np.ndarray]:
        """Matrices with the numbers first, and then an indicator column for each level."""
        parts = self._with_gaps if with_gaps else self._numbers
        return [np.hstack(pair) for pair in zip(parts, self._indicators, strict=True)]

    @cached_property
    def _with_gaps(self) -> list[np.ndarray]:
        pairs = zip(self._gaps, self._numbers, strict=True)
        return [np.where(gaps, np.nan, part) for gaps, part in pairs]

    @cached_property
    def _indicators(self) -> list[np.ndarray]:
        if not len(self._labels):
            return [np.empty((len(rows), 0)) for rows in self._rows]
        codes = np.column_stack([self._X[name].cat.codes for name in self._labels])
        encoder = OneHotEncoder(
            handle_unknown="infrequent_if_exist",
            max_categories=MAX_ONE_HOT,
            sparse_output=False,
            dtype=np.uint8,
        ).fit(codes[self._rows[0]])
        return [encoder.transform(codes[rows]) for rows in self._rows]


def _fill_gaps(parts: list[np.ndarray]) -> list[np.ndarray]:
    """A missing number takes its column's training mean, or 0 if training has no value."""
    known = (~np.isnan(parts[0])).sum(axis=0)
    means = np.nansum(parts[0], axis=0) / np.maximum(known, 1)
    return [np.where(np.isnan(part), means, part) for part in parts]
