"""How much of a model there is to read, how much of that is firm, and how much it varies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pilot.kernels.layout import LIN, PCON

_WHAT_IF_ROWS = 150


def firm_statements(model: Any) -> tuple[int, int]:
    """How many of a compact tree's statements are firm, and how many it has.

    A statement is one feature's curve or table for all rows, or one split.
    """
    nodes = model.tree_.nodes
    is_firm = model._evidence.is_firm
    for_all_rows = slice(np.argmax(nodes["model"] != LIN))
    features = pd.Series(is_firm[for_all_rows]).groupby(nodes["feature"][for_all_rows]).all()
    marks = [*features, *is_firm[nodes["model"] == PCON]]
    return int(sum(marks)), len(marks)


def what_ifs(model: Any, X: pd.DataFrame) -> np.ndarray:
    """Columns by rows: the change in a prediction when the column takes another row's value."""
    rng = np.random.default_rng(0)
    rows, others = (X.iloc[rng.integers(0, len(X), _WHAT_IF_ROWS)] for _ in range(2))
    is_used = getattr(model, "feature_importances_", np.ones(X.shape[1])) > 0
    changes = np.zeros((X.shape[1], _WHAT_IF_ROWS))
    before = model.predict(rows)
    for index in np.flatnonzero(is_used):
        name = X.columns[index]
        changes[index] = model.predict(rows.assign(**{name: others[name].array})) - before
    return changes


def unrest(by_model: Sequence[np.ndarray]) -> float:
    """The root of the what-ifs' variance between the models, over their mean square."""
    changes = np.array(by_model)
    return float(np.sqrt(changes.var(axis=0, ddof=1).sum() / np.mean(changes**2, axis=0).sum()))
