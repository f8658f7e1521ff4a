"""Split a data set's rows into folds."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from experiments.preparation.dataset import Dataset
from experiments.support.errors import InputError
from pilot.support.text import counted

MAX_ONE_HOT = 100  # Columns for one predictor; its rarer levels share the last.


def check_splittable(dataset: Dataset, folds: int) -> None:
    if dataset.splits:
        return
    dataset.check_size(folds)
    needs = [(dataset.groups, "group", folds), (dataset.times, "time", folds + 1)]
    for codes, noun, least in needs:
        if codes is None:
            continue
        count = len(np.unique(codes))
        if count < least:
            raise InputError(f"it has {counted(count, noun)}, and {folds} folds need {least}.")
    if dataset.times is not None and len(split(dataset, folds, seed=0, index=0)[0]) < 2:
        raise InputError("its first fold would train on one row. Use fewer folds.")


def split(dataset: Dataset, folds: int, seed: int, index: int) -> tuple[np.ndarray, np.ndarray]:
    """One fold's training and test rows."""
    return next(islice(splits(dataset, folds, seed), index, None))


def splits(dataset: Dataset, folds: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fold's training and test rows. With times, it trains on the past and tests later."""
    if dataset.times is None:
        kind = KFold if dataset.groups is None else GroupKFold
        splitter = kind(folds, shuffle=True, random_state=seed)
        yield from splitter.split(dataset.y, groups=dataset.groups)
        return
    times = np.unique(dataset.times)
    for past, future in TimeSeriesSplit(folds).split(times):
        train = np.flatnonzero(np.isin(dataset.times, times[past]))
        test = np.flatnonzero(np.isin(dataset.times, times[future]))
        yield train, test
