"""Tell copies of a row from rows that are equal by chance."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def repeat_by_chance(
    columns: Iterable[np.ndarray], weight: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """For some rows, whether independent columns would give that row at least once.

    Columns of few values repeat like that, and new rows will do the same.
    """
    expected = np.full(len(rows), total := weight.sum())
    for column in columns:
        if (expected < 1).all():
            break
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        expected *= np.bincount(codes, weight)[codes[rows]] / total
    return expected >= 1
