"""What boosting decides from its validation rows, and what must hold however it decides."""

import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_poisson_deviance

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


@pytest.mark.parametrize("slope", [0.05, 1.0])
@pytest.mark.parametrize(
    "kind, options",
    [
        (PilotBoostingRegressor, {"loss": "gamma"}),
        (PilotBoostingRegressor, {"loss": "poisson"}),
        (PilotBoostingRegressor, {"loss": "poisson", "exposure": 3}),
        (PilotBoostingRegressor, {"loss": "squared_error"}),
        (PilotBoostingRegressor, {"loss": "gamma", "approximate": True}),
        (PilotBoostingRegressor, {"loss": "gamma", "early_stopping": False, "n_estimators": 9}),
        (PilotCompactRegressor, {"loss": "gamma"}),
        (PilotCompactRegressor, {"loss": "poisson", "exposure": 3}),
    ],
    ids=str,
)
def test_a_model_of_the_mean_predicts_its_training_total(kind, options, slope):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(500, 3)), rng.uniform(0.5, 2, 500)])
    y = np.exp(slope * X[:, 0]) * rng.lognormal(0, 1.8, 500)
    weight = rng.uniform(0.5, 2, 500)
    model = kind(random_state=0, **options).fit(X, y, weight)
    assert weight @ model.predict(X) == pytest.approx(weight @ y, rel=1e-3)


def nearly_a_line(seed, rows):
    """Its first column has a long tail, so a few validation rows are far beyond the others."""
    rng = np.random.default_rng(seed)
    a = rng.lognormal(3.5, 0.7, rows)
    b = 50 * a + rng.normal(2500, 1400, rows)
    others = [b / 14 + rng.normal(0, 12, rows), rng.uniform(20, 90, rows), rng.integers(1, 7, rows)]
    X = np.column_stack([a, b, *others, rng.random(rows) < 0.1, rng.normal(size=(rows, 3))])
    line = -700 + X[:, :6] @ [-10, 0.33, 0, -1, 25, 500]
    return X, np.maximum(0, line + rng.normal(0, 10, rows))


@pytest.mark.parametrize("seed", range(4))
def test_no_seed_loses_a_nearly_exact_line(seed):
    train = nearly_a_line(3, 320)
    test = nearly_a_line(103, 2000)
    refit = mse(PilotRegressor(refit="ridge").fit(*train), *test)
    assert mse(PilotBoostingRegressor(random_state=seed).fit(*train), *test) < 1.3 * refit


@pytest.mark.parametrize("seed", [2, 9])
def test_a_column_of_noise_is_left_out_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(itertools.product(range(12), *[range(4)] * 3), columns=list("abcd"))
    y = rng.normal(20, 8, 12)[X.a] * (1 + 0.15 * X.b)
    y += rng.normal(0, 0.5, (12, 4, 4))[X.a, X.b, X.c] + rng.normal(0, 0.05, 768)
    is_trained = rng.random(768) >= 0.25
    X["noise"] = rng.normal(size=768)
    model = PilotBoostingRegressor(random_state=0).fit(X[is_trained], y[is_trained])
    assert (model.feature_importances_ > 0).tolist() == [True, True, True, False, False]


def test_noisy_counts_are_predicted_better_than_by_histogram_boosting():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(11_500, 6))
    y = rng.poisson(np.exp(0.5 * X[:, 0] - 0.3 * np.abs(X[:, 1])) * rng.gamma(0.7, 2, len(X)))
    ours, theirs = (
        mean_poisson_deviance(y[1500:], model.fit(X[:1500], y[:1500]).predict(X[1500:]))
        for model in (
            PilotBoostingRegressor(loss="poisson", random_state=0),
            HistGradientBoostingRegressor(loss="poisson", early_stopping=True, random_state=0),
        )
    )
    assert ours < 0.98 * theirs


@pytest.mark.parametrize("count", [1e6, 1e9])
@pytest.mark.parametrize("kind", [PilotRegressor, PilotForestRegressor, PilotBoostingRegressor])
def test_a_trees_size_follows_its_rows_and_not_their_counts(kind, count):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 4))
    X[:, 3] = X[:, 0] + 0.01 * X[:, 3]  # Lines on these two converge slowly.
    y = 100 * (X[:, 3] - X[:, 0]) + np.sign(X[:, 1]) * X[:, 2] + rng.normal(0, 0.5, 1000)
    model = kind(weight_type="counts", random_state=0).fit(X, y, np.r_[count, np.ones(999)])
    assert max(len(tree.nodes) for tree in model._sum().trees) < 5000
