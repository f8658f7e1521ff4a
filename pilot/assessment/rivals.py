"""The plain models that a model should beat: a constant and a linear one, with the same loss."""

from typing import Any

import numpy as np

from pilot.assessment.rows import Rows
from pilot.kernels.layout import Floats
from pilot.loss import Loss

_MAX_ONE_HOT = 100  # Columns for one feature; its rarer levels share the last.
_ENOUGH_ROWS, _FEWEST_ROWS, _MOST_CELLS = 100_000, 5000, 40_000_000
_RIDGE_PENALTIES = np.logspace(-4, 7, 56)


def _rates(known: Rows) -> tuple[Floats, Floats]:
    """The target for each unit of exposure, and its weights, whose mean is 1."""
    weight = known.exposure * (1 if known.weight is None else known.weight)
    return known.y / known.exposure, weight / weight.mean()


def best_constant(known: Rows, new: Rows) -> Floats:
    y, weight = _rates(known)
    return known.loss.inverse_link(np.array(known.loss.best_shift(y, 0.0, weight))) * new.exposure


def linear_rows(data: Rows) -> int:
    """The most rows that the linear model is fitted on. More would add nothing, or not fit."""
    if data.loss.is_quantile:  # Its linear program is slow.
        return _FEWEST_ROWS
    one_hot = sum(min(len(levels), _MAX_ONE_HOT) for levels in data.encoding.levels.values())
    width = data.X.shape[1] + one_hot
    return max(min(max(_ENOUGH_ROWS, 200 * width), _MOST_CELLS // width), _FEWEST_ROWS)


def linear_model(known: Rows, new: Rows) -> Floats:
    """Predict in batches, since one-hot columns can take gigabytes."""
    from sklearn.compose import make_column_transformer
    from sklearn.impute import SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    most, features = linear_rows(known), np.arange(new.X.shape[1])
    known = known.take(np.sort(np.random.default_rng(0).permutation(len(known.y))[:most]))
    is_level = np.isin(features, list(known.encoding.levels))
    one_hot = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=_MAX_ONE_HOT, sparse_output=False
    )
    is_number = ~is_level & (features != known.loss.exposure)
    if not (is_number | is_level).any():
        return best_constant(known, new)
    columns = make_column_transformer(
        (SimpleImputer(keep_empty_features=True), is_number), (one_hot, is_level)
    )
    prepare, (y, weight) = make_pipeline(columns, StandardScaler()), _rates(known)
    unit = np.abs(y).mean() or 1.0  # The solvers' tolerances are absolute.
    regression = _regression(known.loss, prepare.fit_transform(known.X), y / unit, weight)
    batches = (prepare.transform(new.X[k : k + most]) for k in range(0, len(new.X), most))
    predictions = np.concatenate(list(map(regression.predict, batches)))
    if known.loss.is_log:  # One far row's exponential would otherwise decide the comparison.
        predictions = predictions.clip(y[y > 0].min() / unit / 1000, y.max() / unit)
    return unit * predictions * new.exposure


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
