import numpy as np
import pytest
from real_data import real_dataset
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.utils import shuffle

from pilot import PilotRegressor


def held_out_error(X, y, train, **parameters):
    model = PilotRegressor(**parameters).fit(X[:train], y[:train])
    return np.mean((model.predict(X[train:]) - y[train:]) ** 2) / y.var()


@pytest.mark.parametrize("n, p", [(40, 6), (15, 30)], ids=["tall", "wide"])
def test_a_region_is_a_blend_of_scikit_learns_ridges_by_real_leave_one_out(n, p):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) * rng.uniform(0.1, 9, p)
    y = X[:, 0] + X[:, 1] + rng.normal(size=n)
    Z = (X - X.mean(0)) / X.std(0)
    alphas = [1e-9, 1e-6] * (n > 2 * p) + [*np.logspace(-3, 6, 19), 1e30]
    errors = np.array(
        [np.sum((cross_val_predict(Ridge(a), Z, y, cv=LeaveOneOut()) - y) ** 2) for a in alphas]
    )
    fits = [Ridge(alpha).fit(Z, y).predict(Z) for alpha in alphas]
    expected = np.average(fits, axis=0, weights=(errors / errors.min()) ** (-n / 16))
    model = PilotRegressor(refit="ridge", max_depth=0, truncation=None).fit(X, y)
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-7)


def test_twice_the_penalty_keeps_the_papers_splits(houses):
    X, y = houses
    plain = PilotRegressor().fit(X, y)
    refit = PilotRegressor(refit="ridge", penalty=2, level_penalty=0).fit(X, y)
    ranks = [np.unique(model.apply(X), return_inverse=True)[1] for model in (plain, refit)]
    assert (ranks[0] == ranks[1]).all()


def test_it_beats_the_plain_tree_on_real_data():
    ratios = []
    for name in "diabetes", "abalone", "bike", "wine", "concrete", "ozone":
        X, y = shuffle(real_dataset(name).X, real_dataset(name).y, random_state=0)
        train = len(y) * 2 // 3
        ratios.append(held_out_error(X, y, train, refit="ridge") / held_out_error(X, y, train))
    assert np.exp(np.log(ratios).mean()) < 0.95


def test_far_more_columns_than_rows():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(160, 3))
    X = factors @ rng.normal(size=(3, 2000)) + rng.normal(size=(160, 2000))
    assert held_out_error(X, factors.sum(axis=1), 60, refit="ridge") < 0.02


@pytest.mark.parametrize("noise", [0, 1e-6])
def test_collinear_and_nearly_noiseless(noise):
    rng = np.random.default_rng(0)
    base = rng.uniform(size=(700, 3))
    X = np.column_stack(
        [base, base[:, 0] + 1e-3 * rng.normal(size=700), base[:, 1], base.sum(axis=1)]
    )
    y = 1000 * (X[:, 3] - X[:, 0]) + X[:, 2] + noise * rng.normal(size=700)
    assert held_out_error(X, y, 500, refit="ridge", truncation=None) < 1e-9


def test_a_category_with_thousands_of_levels_gets_few_terms():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(0, 3000, 6000), rng.normal(size=6000)])
    model = PilotRegressor(refit="ridge", max_depth=1, categorical_features=[0])
    assert model.fit(X, X[:, 1]).leaf_equations().filter(like="x0 = ").shape[1] == 0
    assert (
        0 < model.fit(X, X[:, 1] + X[:, 0] % 5).leaf_equations().filter(like="x0 = ").shape[1] <= 64
    )
