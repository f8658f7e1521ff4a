"""How much of a model there is to read, how much of that is weak, and how much it varies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_WHAT_IF_ROWS = 150


def weak_slopes(model: Any, X: pd.DataFrame, y: np.ndarray) -> tuple[int, int]:
    """How many slopes have |t| < 2 when all terms are fitted by least squares; and of how many.

    It reads only `leaf_equations`. Rules with the same slope in a column share one term.
    """
    table = model.leaf_equations()
    rule = table.index.get_indexer(model.apply(X))
    design = list(np.eye(len(table))[:, rule])
    is_slope = [False] * len(table)
    terms: dict[tuple[str, float], np.ndarray] = {}
    for name in table.columns[3 : table.columns.get_loc("equation")]:
        feature, _, level = name.partition(" = ")
        if name in X:
            values = pd.to_numeric(X[name], errors="coerce").astype(float)
            values = values.fillna(values.median()) - values.median()
        elif level:
            values = X[feature].astype(object).fillna("(missing)").map(str) == level.strip("'")
        else:
            values = X[name.rpartition(" is ")[0]].isna() == name.endswith(" is missing")
        for slope in set(table[name]) - {0}:
            column = values.to_numpy(float) * (table[name].to_numpy()[rule] == slope)
            terms[feature, slope] = terms.get((feature, slope), 0) + column
    is_slope += [name in X and X[name].dtype != "category" for name, _ in terms]
    matrix = np.column_stack([*design, *terms.values()])
    matrix /= np.linalg.norm(matrix, axis=0).clip(1e-300)
    inverse = np.linalg.pinv(matrix)
    effects = inverse @ y
    noise = np.sum((y - matrix @ effects) ** 2) / max(len(y) - matrix.shape[1], 1)
    is_weak = effects**2 < 4 * noise * np.sum(inverse**2, axis=1)
    return int(is_weak[is_slope].sum()), sum(is_slope)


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
