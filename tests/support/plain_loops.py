"""What a researcher would write with scikit-learn alone. The study's numbers must equal these."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import KFold

TABLE = {"name": "t", "path": "t.csv", "target": "y"}


def write_table(path="t.csv", rows=120, seed=0, **further):
    X, y = make_friedman1(rows, 5, noise=0.5, random_state=seed)
    table = pd.DataFrame(X).add_prefix("x").assign(y=y).round(4)
    table.assign(**further).to_csv(Path(path), index=False)
    return table.drop(columns="y").to_numpy(), table.y.to_numpy()


def folds(count=3, seed=42):
    return KFold(count, shuffle=True, random_state=seed)


def fold_scores(estimator, X, y, splits, metric=mean_squared_error):
    return np.array(
        [
            metric(y[test], clone(estimator).fit(X[train], y[train]).predict(X[test]))
            for train, test in splits
        ]
    )
