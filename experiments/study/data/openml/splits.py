"""Read and check a task's split file, which has no checksum."""

import io
import re

import numpy as np
import pandas as pd

from experiments.preparation.dataset import Splits
from experiments.study.data.http_faults import SourceError
from experiments.study.data.openml.api import OpenMLTask

_NUMBERS = ["repeat", "fold", "rowid"]


def read_splits(content: bytes) -> Splits:
    """The training and test rows of each fold of each repeat, in the order of the file."""
    header, *body = re.split(rb"(?im)^[ \t]*@data\b.*$", content, maxsplit=1)
    found = re.findall(r"""(?im)^\s*@attribute\s+['"]?(\w+)""", header.decode(errors="replace"))
    try:
        # Our ARFF reader would take a quarter of a minute for a million lines.
        lines = pd.read_csv(
            io.BytesIO(b"".join(body)),
            header=None,
            comment="%",
            quotechar="'",
            skipinitialspace=True,
        ).set_axis([name.lower() for name in found], axis=1)
        kinds = lines["type"].str.strip('" ')
        numbers = lines[_NUMBERS].astype(np.int64)
    except (ValueError, KeyError, AttributeError, OverflowError):
        raise _damaged("it is not a table of type, rowid, repeat and fold") from None
    if not kinds.isin(["TRAIN", "TEST"]).all() or (numbers != lines[_NUMBERS]).any(axis=None):
        raise _damaged("a line is not TRAIN or TEST with three whole numbers")
    places = numbers.groupby(["repeat", "fold"]).indices
    repeats, folds = numbers[["repeat", "fold"]].max() + 1
    if numbers[["repeat", "fold"]].min(axis=None) < 0 or len(places) != repeats * folds:
        raise _damaged("it lacks a fold")
    rows = numbers.rowid.to_numpy()
    is_test = (kinds == "TEST").to_numpy()
    each = [places[repeat, fold] for repeat in range(repeats) for fold in range(folds)]
    pairs = [(rows[fold[~is_test[fold]]], rows[fold[is_test[fold]]]) for fold in each]
    return [pairs[first : first + folds] for first in range(0, len(pairs), folds)]


def check_splits(splits: Splits, rows: int, task: OpenMLTask) -> None:
    """Each fold must divide all the rows in two, and cross-validation must test each once."""
    for repeat, folds in enumerate(splits):
        for fold, (train, test) in enumerate(folds):
            both = np.concatenate([train, test])
            place = f"fold {fold} of repeat {repeat}"
            beyond = both[(both < 0) | (both >= rows)]
            if len(beyond):
                raise _damaged(f"{place} names row {beyond[0]}, but the data have {rows:,} rows")
            if len(np.intersect1d(train, test)):
                raise SourceError(f"its {place} tests on rows that it trains on")
            if not (len(train) and len(test) and (np.bincount(both, minlength=rows) == 1).all()):
                raise _damaged(f"{place} does not divide the {rows:,} rows into training and test")
        tests = np.bincount(np.concatenate([test for _, test in folds]), minlength=rows)
        if (len(folds) > 1 or task.procedure == "crossvalidation") and (tests != 1).any():
            raise _damaged(f"repeat {repeat} does not test each row once")
    # Only the task's own count shows a file that was cut after a whole repeat.
    repeats, folds_given = (task.parameters.get(f"number_{of}", "") for of in ("repeats", "folds"))
    is_alike = folds_given in ("", str(len(splits[0])))
    if is_alike and repeats.isdecimal() and len(splits) < int(repeats):
        raise _damaged(f"it has {len(splits)} of the task's {repeats} repeats")


def _damaged(problem: str) -> SourceError:
    return SourceError(f"its split file is damaged: {problem}")
