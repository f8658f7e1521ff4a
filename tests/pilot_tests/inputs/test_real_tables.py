"""What real tables bring: many levels, weights, gaps, and types that change on the way."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import pilot
from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)

pytestmark = pytest.mark.filterwarnings("error")
OURS = [
    PilotRegressor(refit="ridge"),
    PilotCompactRegressor(random_state=0),
    PilotForestRegressor(30, random_state=0),
    PilotBoostingRegressor(random_state=0),
]
every_model = pytest.mark.parametrize("model", [PilotRegressor(), *OURS], ids=str)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def error(model, X, y, weight=None):
    """Train on the first half, and test on the second."""
    half = len(y) // 2
    return np.mean((clone(model).fit(X[:half], y[:half], weight).predict(X[half:]) - y[half:]) ** 2)


@pytest.mark.parametrize("model", [PilotRegressor(level_penalty=0.8), *OURS], ids=str)
@pytest.mark.parametrize("target", ["normal", "binary"])
def test_a_column_of_noise_or_ids_costs_little(rng, model, target):
    X = pd.DataFrame({"x": rng.random(3000), "z": rng.random(3000)})
    y = (
        2 * X.x + rng.normal(size=3000)
        if target == "normal"
        else 1.0 * (rng.random(3000) < X.x / 2 + 0.25)
    )
    without = error(model, X, y)
    for shop in rng.integers(0, 200, 3000), np.arange(3000):
        with warnings.catch_warnings(action="ignore"):  # Of the ids that are new.
            assert error(model, X.assign(shop=shop.astype(str)), y) < 1.05 * without


@every_model
def test_many_levels_that_matter_are_used(rng, model):
    shop = rng.integers(0, 60, 3000)
    X = pd.DataFrame({"x": rng.random(3000), "shop": shop.astype(str)})
    assert error(model, X, rng.normal(0, 2, 60)[shop] + X.x + rng.normal(size=3000)) < 1.25


def test_the_papers_tree_warns_of_many_levels_and_stays_as_it_is(rng):
    X = pd.DataFrame({"x": rng.random(1000), "id": [f"row{k}" for k in range(1000)]})
    y = 4 * X.x + rng.normal(size=1000)
    with pytest.warns(UserWarning, match="'id'.*1,000 levels.*level_penalty") as caught:
        model = PilotRegressor().fit(X, y)
    assert caught[0].filename == __file__
    assert model.tree_.nodes["feature"][0] == 1
    assert (PilotRegressor(level_penalty=0).fit(X, y).predict(X) == model.predict(X)).all()


def test_the_level_penalty_is_that_many_variances_a_level(rng):
    X = pd.DataFrame({"shop": rng.integers(0, 30, 600).astype(str)})
    y = rng.normal(size=600) + (X.shop < "2")
    root = PilotRegressor(level_penalty=0, max_depth=1).fit(X, y).tree_.nodes[0]
    needed = root["rss"] * (1 - 600 ** (-4 / 600))  # By the BIC, pcon against con.
    most = (root["gain"] - needed) / (28 * root["rss"] / 600)
    leaves = [
        PilotRegressor(level_penalty=most * k, max_depth=1).fit(X, y).get_n_leaves()
        for k in (0.999, 1.001)
    ]
    assert leaves == [2, 1]


@every_model
def test_the_scale_of_relative_weights_does_not_matter(rng, model):
    X = rng.random((1600, 5))
    weight = rng.uniform(0.5, 1.5, 800)
    y = 4 * X[:, 0] + rng.normal(size=1600)
    errors = [error(model, X, y, scale * weight) for scale in (1, 3, 1e-200, 1e200)]
    assert errors == pytest.approx([errors[0]] * 4, rel=1e-6)
    assert errors[0] < 1.05 * error(model, X, y)


@pytest.mark.parametrize("refit", [None, "ridge"])
def test_recency_weights_count_as_their_effective_rows(rng, refit):
    X = rng.random((2000, 5))
    weight = 0.99 ** np.arange(2000)
    model = PilotRegressor(refit=refit).fit(X, 4 * X[:, 0] + rng.normal(size=2000), weight)
    assert model.get_n_leaves() <= (4 if refit else 1)
    assert model.leaf_equations()["size"].sum() == pytest.approx(199, rel=1e-6)  # (1 + r) / (1 - r)


def test_whole_weights_count_rows_unless_told_otherwise(rng, houses):
    def rows(weight, **choice):
        return PilotRegressor(**choice).fit(*houses, weight).tree_.nodes["weight"][0]

    counts = rng.integers(1, 4, 400)
    survey = rng.integers(200, 900, 400)
    assert rows(counts) == counts.sum()
    assert rows(2) == 800
    assert rows(2.5) == 400
    assert rows(counts, weight_type="relative") == pytest.approx(
        counts.sum() ** 2 / (counts @ counts)
    )
    assert rows(2.5, weight_type="counts") == 1000
    assert rows(survey, weight_type="counts") == survey.sum()
    with pytest.warns(UserWarning, match="weight_type='relative'"):
        assert rows(survey) == survey.sum()


@every_model
def test_a_gap_can_mean_something(rng, model):
    rating = rng.integers(1, 6, 1000).astype(float)
    skipped = rng.random(1000) < 0.2
    X = pd.DataFrame({"other": rng.random(1000), "rating": np.where(skipped, np.nan, rating)})
    model = clone(model).fit(X, np.where(skipped, 20, rating) + rng.normal(0, 0.1, 1000))
    new = pd.DataFrame({"other": 0.5, "rating": [2, 3, 4, np.nan]})
    np.testing.assert_allclose(model.predict(new), [2, 3, 4, 20], atol=0.1)
    shares = model.contributions(new)
    assert list(shares) == ["baseline", "other", "rating"]
    assert shares.rating[3] > 13
    assert model.feature_importances_[1] > 0.99
    if hasattr(model, "tree_"):
        assert "rating is missing" in pilot.export_text(model)
        assert "rating is missing" in pilot.export_rules(model)
        assert model.tree_.nodes["feature"].max() == 1
        assert (model.tree_.predict(new[:3].to_numpy()) == model.predict(new[:3])).all()


@every_model
@pytest.mark.parametrize("gaps_at", [4, -9], ids=["off the line", "far off"])
def test_gaps_leave_no_spike_at_the_median(rng, model, gaps_at):
    x = rng.uniform(-1, 1, 600)
    missing = rng.random(600) < 0.12
    y = np.where(missing, gaps_at, 6 * x) + rng.normal(0, 0.3, 600)
    model = clone(model).fit(np.where(missing, np.nan, x)[:, None], y)
    near = np.median(x[~missing]) + np.linspace(-0.1, 0.1, 41)
    np.testing.assert_allclose(model.predict(near[:, None]), 6 * near, atol=0.5)
    assert model.predict([[np.nan]]) == pytest.approx(gaps_at, abs=0.2)


@pytest.mark.parametrize(
    "trained, given",
    [
        (["101", "102", "103"], [101, 102, 103]),
        (["101", "102", "103"], [101.0, 102.0, 103.0]),
        (["007", "08", "9"], [7, 8, 9]),
        ([101, 102, 2**60 + 1], ["101", "102.0", str(2**60 + 1)]),
        ([False, True], ["false", "TRUE"]),
        (["False", "True"], [False, True]),
    ],
)
def test_levels_are_known_again_in_another_type(trained, given):
    X = pd.DataFrame({"store": pd.Categorical(trained * 20)})
    y = np.tile(np.arange(len(trained)), 20)
    predictions = PilotRegressor().fit(X, y).predict(pd.DataFrame({"store": given}))
    np.testing.assert_allclose(predictions, y[: len(trained)], atol=1e-9)


def test_texts_that_spell_one_number_stay_apart_and_a_number_and_its_text_do_not():
    X = pd.DataFrame({"code": ["1", "01", "2"] * 20})
    model = PilotRegressor().fit(X, [1, 5, 9] * 20)
    np.testing.assert_allclose(model.predict(X[:3]), [1, 5, 9])
    with pytest.warns(UserWarning, match="never saw"):
        model.predict(pd.DataFrame({"code": [1] * 5}))
    mixed = pd.DataFrame({"code": [1, "1", "a"] * 20})
    assert PilotRegressor().fit(mixed, [1, 1, 9] * 20).categories_ == [(1, "a")]


def test_many_unseen_levels_are_told_if_the_column_matters(houses):
    X, y = houses[0].assign(idle="a"), houses[1]
    model = PilotRegressor().fit(X, y)
    with pytest.warns(UserWarning, match="'town'.*400 of 400 rows.*'LIÈGE'.*'Ghent'"):
        model.predict(X.assign(town=X.town.str.upper()))
    model.predict(X.assign(idle="b", town=X.town.astype(object).mask(X.index < 9, "Mons")))


@pytest.mark.parametrize("word", ["?", "n.a.", "1,5", "2.5"])
def test_numbers_as_text_are_told(rng, word):
    X = pd.DataFrame({"power": [word, *map(str, rng.uniform(0, 100, 99).round(2))]})
    with pytest.warns(UserWarning, match="'power'.*to_numeric"):
        PilotRegressor(refit="ridge").fit(X, np.arange(100))
    PilotRegressor(refit="ridge").fit(X.astype("category"), np.arange(100))
    PilotRegressor(refit="ridge", categorical_features=["power"]).fit(X, np.arange(100))


@pytest.mark.parametrize(
    "labels", [[2020, 2021], [0, 1], pd.MultiIndex.from_product([["a"], [1, 2]])]
)
def test_labels_that_are_not_strings_are_checked_too(rng, labels):
    X = pd.DataFrame(rng.random((100, 2)), columns=labels)
    pilot.save(model := PilotRegressor().fit(X, X.to_numpy() @ [5, -1]), "model.json")
    for fitted in model, pilot.load("model.json"):
        assert (fitted.predict(X) == fitted.predict(X.to_numpy())).all()
        with pytest.raises(ValueError, match="same order"):
            fitted.predict(X.iloc[:, ::-1])
        with pytest.warns(UserWarning, match="by position"):
            fitted.predict(X.set_axis([7, 8], axis=1))


def test_arrow_types_are_read_as_pandas_own(houses):
    X, y = houses
    X = X.assign(heating=X.heating.astype("category"))
    arrow = pd.read_parquet(io.BytesIO(X.to_parquet()), dtype_backend="pyarrow")
    model = PilotRegressor().fit(arrow, y)
    expected = PilotRegressor().fit(X, y)
    assert model.categories_ == expected.categories_
    assert (model.predict(arrow) == expected.predict(X)).all()
