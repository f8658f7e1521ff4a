"""The two baselines that a model should beat: a constant and a linear model, with its loss."""

from typing import Any

import numpy as np

from pilot.assessment.folds import AssessedRows
from pilot.kernels.layout import Floats
from pilot.loss import Loss

_MAX_ONE_HOT = 100  # Columns for one feature; its rarer levels share the last.
# Limits on the rows of the linear model, and on the cells of its one-hot matrix.
_ENOUGH_ROWS = 100_000
_FEWEST_ROWS = 5000
_MOST_CELLS = 40_000_000
_RIDGE_PENALTIES = np.logspace(-4, 7, 56)


def _rates(train: AssessedRows) -> tuple[Floats, Floats]:
    """The target for each unit of exposure, and its weights, whose mean is 1."""
    weight = train.exposure * (1 if train.weight is None else train.weight)
    return train.y / train.exposure, weight / weight.mean()


def best_constant(train: AssessedRows, test: AssessedRows) -> Floats:
    y, weight = _rates(train)
    return train.loss.inverse_link(np.array(train.loss.best_shift(y, 0.0, weight))) * test.exposure


def max_linear_rows(data: AssessedRows) -> int:
    """The most rows to fit the linear model on. More would not help, or not fit in memory."""
    if data.loss.is_quantile:  # Its linear program is slow.
        return _FEWEST_ROWS
    one_hot = sum(min(len(levels), _MAX_ONE_HOT) for levels in data.encoding.levels.values())
    width = data.X.shape[1] + one_hot
    return max(min(max(_ENOUGH_ROWS, 200 * width), _MOST_CELLS // width), _FEWEST_ROWS)


def linear_model(train: AssessedRows, test: AssessedRows) -> Floats:
    """Fit a regularised linear model on `train`, and predict for `test`."""
    from sklearn.compose import make_column_transformer
    from sklearn.impute import SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    max_rows = max_linear_rows(train)
    features = np.arange(test.X.shape[1])
    train = train.take(np.sort(np.random.default_rng(0).permutation(len(train.y))[:max_rows]))
    is_level = np.isin(features, list(train.encoding.levels))
    one_hot = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=_MAX_ONE_HOT, sparse_output=False
    )
    is_number = ~is_level & (features != train.loss.exposure)
    if not (is_number | is_level).any():
        return best_constant(train, test)
    columns = make_column_transformer(
        (SimpleImputer(keep_empty_features=True), is_number), (one_hot, is_level)
    )
    prepare = make_pipeline(columns, StandardScaler())
    y, weight = _rates(train)
    unit = np.abs(y).mean() or 1.0  # The solvers' tolerances are absolute.
    regression = _regression(train.loss, prepare.fit_transform(train.X), y / unit, weight)
    # In batches, because the one-hot columns of all rows can take gigabytes.
    batches = (prepare.transform(test.X[k : k + max_rows]) for k in range(0, len(test.X), max_rows))
    predictions = np.concatenate(list(map(regression.predict, batches)))
    if train.loss.is_log:  # Or the exponential of one outlier would decide the comparison.
        predictions = predictions.clip(y[y > 0].min() / unit / 1000, y.max() / unit)
    return unit * predictions * test.exposure


def _regression(loss: Loss, X: Floats, y: Floats, weight: Floats) -> Any:
    from sklearn import linear_model as linear

    if loss.is_quantile:  # The penalty is half of a coefficient's score in pure noise.
        penalty = np.sqrt(loss.quantile * (1 - loss.quantile) / len(y)) / 2
        return linear.QuantileRegressor(
            quantile=loss.quantile, alpha=penalty, solver="highs-ipm"
        ).fit(X, y, weight)
    ridge = linear.RidgeCV(_RIDGE_PENALTIES).fit(X, loss.first_guess(y, weight), weight)
    if not loss.is_log:
        return ridge
    kind = linear.PoissonRegressor if loss.name == "poisson" else linear.GammaRegressor
    solver = "newton-cholesky" if X.shape[1] < len(X) else "lbfgs"
    return kind(alpha=ridge.alpha_ / len(y), solver=solver).fit(X, y, weight)
