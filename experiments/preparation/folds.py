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
    # TimeSeriesSplit makes at least two folds, which two times cannot fill.
    periods = TimeSeriesSplit(folds).split(times) if len(times) > 2 else [([0], [1])]
    for past, future in periods:
        train = np.flatnonzero(np.isin(dataset.times, times[past]))
        test = np.flatnonzero(np.isin(dataset.times, times[future]))
        yield train, test


def inner_splits(training: Dataset, folds: int, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Folds within a training fold, to tune on. With few groups or times, there are fewer."""
    kinds = {"time": training.times, "group": training.groups, "row": np.arange(len(training.y))}
    noun = next(noun for noun, codes in kinds.items() if codes is not None)
    units = len(np.unique(np.asarray(kinds[noun])))
    if units < 2:
        raise InputError(
            f"a training fold has one {noun}, and tuning needs two. Change folds or train_sizes."
        )
    most = units - 1 if noun == "time" else units
    return list(splits(training, min(folds, most), seed))


def training_share(rows: np.ndarray, share: float, seed: int, index: int) -> np.ndarray:
    """A random share of a fold's training rows. It includes each smaller share of that fold."""
    order = np.random.default_rng([seed, index]).permutation(len(rows))
    count = max(2, round(share * len(rows)))
    return rows[np.sort(order[:count])]
