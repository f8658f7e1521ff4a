"""Choose a method's setting on inner folds of its training rows."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.model_selection import GridSearchCV

from experiments.study.methods import ValueLists


def best_setting(
    estimator: Any,
    grid: ValueLists,
    X: Any,
    y: np.ndarray,
    related: dict[str, pd.Series],
    folds: list[tuple[np.ndarray, np.ndarray]],
) -> dict[str, Any]:
    """The setting with the lowest mean MSE over the folds.

    `related` holds the groups or times that the estimator's `fit` takes.
    """
    # `fit` refuses them if they do not vary, as can happen in the first fold by time.
    related = {
        name: values
        for name, values in related.items()
        if all(values.iloc[train].nunique() > 1 for train, _ in folds)
    }
    # A setting that fails is an error. Skipping it would silently tune on a smaller grid.
    search = GridSearchCV(
        estimator,
        grid,
        scoring="neg_mean_squared_error",
        cv=folds,
        refit=False,
        error_score="raise",
    )
    # Without routing, the search would keep `groups` for its splitter.
    with config_context(enable_metadata_routing=bool(related)):
        if related:
            estimator.set_fit_request(**dict.fromkeys(related, True))
        search.fit(X, y, **related)
    return {name: search.best_params_[name] for name in grid}
