"""Leave out the columns that cannot predict, and name those that may mislead."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from experiments.support.errors import InputError
from pilot.support.text import listing

_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|no|nr|index|row|key|serial|column1)([\W_]|$))|[a-z]I[Dd]$")
_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])((zip|post|postal|pin)?(?<!of[\W_])code|zip5?|plz|fips|id)$)|[a-z](I[Dd]|Code)$"
)
_FEW_ROWS = 20  # With fewer, values are all distinct by chance.


def screen(X: pd.DataFrame, kept: Collection[str], notes: list[str]) -> pd.DataFrame:
    """Drop empty columns and text ids, and add a note on columns that look like ids or codes."""
    empty = list(X.columns[X.isna().all()])
    texts = [name for name in X.select_dtypes("category") if name not in kept]
    distinct = {name: X[name].nunique() / len(X) for name in texts if len(X) >= _FEW_ROWS}
    unique = [name for name, share in distinct.items() if share == 1]
    if empty:
        notes.append(f"Left out as empty: {listing(empty)}.")
    if unique:
        notes.append(
            f"Left out as ids, with another text in every row: {listing(unique)}. "
            "--keep-columns keeps one."
        )
    X = X.drop(columns=empty + unique)
    likely = [name for name, share in distinct.items() if 0.5 < share < 1]
    whole = _whole_columns(X)
    likely += [name for name in whole if _counts_rows(name, X[name].to_numpy())]
    if likely:
        notes.append(f"These look like ids: {listing(likely)}. --drop leaves them out.")
    unsettled = (name for name in whole if name not in (*likely, *kept))
    if codes := [name for name in unsettled if _CODE_NAME.search(name) and X[name].nunique() > 2]:
        notes.append(
            f"These are named like codes, but read as numbers: {listing(codes)}. "
            "--categorical makes them categories; --numeric says that numbers are meant."
        )
    return X


def check_some_left(X: pd.DataFrame, before: pd.DataFrame) -> None:
    if X.shape[1]:
        return
    reason = "If the file has more, set --delimiter."
    if ids := list(before.columns[before.notna().any()]):
        reason = (
            f"Left out as ids, with another text in every row: {listing(ids)}. Such a column says "
            f"nothing of new rows; --keep-columns {ids[0]!r} uses it all the same."
        )
    elif before.shape[1]:
        reason = f"Left out as empty: {listing(before)}."
    raise InputError(f"no column is left to predict from. {reason}")


def _whole_columns(X: pd.DataFrame) -> list[str]:
    """The columns of whole numbers. The first rows rule out most others quickly."""
    head = X.head(100).select_dtypes("number").fillna(0)
    names = head.columns[(head.to_numpy() % 1 == 0).all(axis=0)] if len(X) >= _FEW_ROWS else []
    return [name for name in names if not (X[name].to_numpy() % 1 > 0).any()]


def _counts_rows(name: str, values: np.ndarray) -> bool:
    """Whether whole numbers look like row numbers: all distinct, and dense or named like an id."""
    if name.endswith(("(days)", "(hour)")) or np.isnan(values).any():
        return False
    dense = np.ptp(values) < 1.05 * len(values)
    return bool(dense or _ID_NAME.search(name)) and len(np.unique(values)) == len(values)
