"""What a report must know of a data set to judge its errors, since it never sees the data."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_array

from experiments.preparation.dataset import Dataset
from experiments.support.files import digest, sha256


def row_facts(dataset: Dataset) -> dict[str, Any]:
    """A digest by which to know copies of the data set, and its number of repeated rows."""
    target = hash_array(dataset.y + 0.0)
    rows = target
    columns = []
    for values in _column_hashes(dataset.X):
        rows = hash_array(rows) + values
        # A sum does not depend on the order of the rows.
        columns.append(int(hash_array(hash_array(target) + values).sum()))

    # Rows of one group, or of one time, are never on two sides of a split.
    blocks = dataset.times if dataset.groups is None else dataset.groups
    if blocks is not None:
        rows = pd.DataFrame({"row": rows, "block": blocks}).drop_duplicates().row.to_numpy()
    return {"content": digest(sorted(columns)), "repeated_rows": len(rows) - len(np.unique(rows))}


def split_facts(y: np.ndarray, repeats: Iterable[list[np.ndarray]]) -> dict[str, Any]:
    """The target's variance, and the repeats that split the rows as an earlier one did.

    Each repeat is given as the test rows of its folds.
    """
    variances = []
    seen = set()
    repeated = []
    for repeat, tests in enumerate(repeats):
        # About the mean of all test rows: a small fold lies too close to a mean of its own.
        mean = y[np.concatenate(tests)].mean()
        variances += [np.mean((y[rows] - mean) ** 2) for rows in tests]
        split = frozenset(sha256(np.sort(rows).tobytes()) for rows in tests)
        if split in seen:
            repeated.append(repeat)
        seen.add(split)
    return {"target_variance": float(np.mean(variances)), "repeated_splits": repeated}


def _column_hashes(X: pd.DataFrame) -> Iterator[np.ndarray]:
    for _, column in X.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            yield hash_array(column.array)
        else:
            yield hash_array(column.to_numpy(float) + 0.0)  # Adding 0 turns -0.0 into 0.0.
