"""`evaluate` gives the right figures, finds a change, and seldom finds one that is not there."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import pilot
from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)

MODELS = {
    "tree": lambda: PilotRegressor(max_depth=2),
    "forest": lambda: PilotForestRegressor(10, random_state=0),
    "poisson": lambda: PilotCompactRegressor(max_size=8, loss="poisson", exposure="years"),
    "gamma": lambda: PilotCompactRegressor(max_size=8, loss="gamma"),
    "quantile": lambda: PilotBoostingRegressor(30, loss="quantile", quantile=0.8, random_state=0),
    "median": lambda: PilotBoostingRegressor(30, loss="absolute_error", random_state=0),
}
MEASURES = {
    "poisson": metrics.mean_poisson_deviance,
    "gamma": metrics.mean_gamma_deviance,
    "quantile": lambda *pair, **weights: metrics.mean_pinball_loss(*pair, alpha=0.8, **weights),
    "median": metrics.mean_absolute_error,
}


def claims(count, seed, kind="tree", factor=lambda X: 1):
    """Skewed outcomes. None of the models has all of their shape."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, count),
            "area": rng.choice(["north", "south", "east", "west"], count),
            "years": rng.uniform(0.5, 2, count),
        }
    )
    mean = factor(X) * np.exp(np.sin(X.age / 15) / 2 + 0.4 * (X.area == "south"))
    y = rng.poisson(mean * X.years / 2) if kind == "poisson" else rng.gamma(4, mean / 4)
    return X, pd.Series(y, name="claims")


@cache
def assessed(kind):
    model = MODELS[kind]()
    model.assess(*claims(2000, 0, kind), folds=3)
    return model


@pytest.mark.parametrize("kind", MODELS)
def test_the_figures(kind):
    model = assessed(kind)
    X, y = claims(500, 1, kind)
    X.loc[:2, "age"] = 200, 200, np.nan
    weight = np.random.default_rng(0).integers(1, 4, 500)
    result = model.evaluate(X, y, weight, by="area")
    predictions = model.predict(X)
    measure = MEASURES.get(kind, metrics.mean_squared_error)
    assert result.loss == pytest.approx(measure(y, predictions, sample_weight=weight))
    assert result.rmse**2 == pytest.approx(np.average((y - predictions) ** 2, weights=weight))
    assert result.table.rmse["training"] == model.assessment_.rmse
    with warnings.catch_warnings(action="ignore"):
        lower, upper = model.predict_interval(X).T
    assert result.coverage == pytest.approx(np.average(y.between(lower, upper), weights=weight))
    assert result.n_unusual == model.outside_training(X).any(axis=1).sum() >= 3

    actual = y < predictions if kind in ("quantile", "median") else y
    sums = pd.DataFrame({"actual": actual * weight, "weight": weight}).groupby(X.area).sum()
    assert result.by.part.tolist() == sums.index.tolist()
    assert result.by.actual.tolist() == pytest.approx((sums.actual / sums.weight).tolist())
    assert result.by_prediction.rows.sum() == 500
    assert str(result).splitlines()[0] == result.verdict
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["rmse"] == result.rmse


@pytest.mark.parametrize("kind", MODELS)
def test_false_alarms_are_rare(kind):
    sizes = [25, 200, 1000] * 10 + [30_000]
    results = [
        assessed(kind).evaluate(*claims(size, seed, kind), by="area")
        for seed, size in enumerate(sizes, 1)
    ]
    assert np.mean([not result.holds for result in results]) <= 0.1


def test_chance_explains_nineteen_parts_in_twenty():
    X = claims(20_000, 1, "poisson")[0]
    model = assessed("poisson")
    y = np.random.default_rng(0).poisson(model.predict(X))
    days = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(20_000) // 20, "D"))
    parts = model.evaluate(X, y, by=days, period="day").by
    assert len(parts) == 1000
    assert 0.92 < np.mean(np.abs(parts.actual - parts.expected) <= parts.chance) < 0.99


@pytest.mark.parametrize("kind", MODELS)
def test_it_says_where_the_model_fails(kind):
    model = assessed(kind)
    result = model.evaluate(*claims(3000, 1, kind, lambda X: 1.3))
    assert not result.holds
    assert "in total" in result.verdict.partition("no longer")[2]
    result = model.evaluate(*claims(3000, 1, kind, lambda X: 1 + (X.area == "west")))
    assert "where area is west" in result.verdict


def test_a_larger_error_and_a_period():
    model = assessed("tree")
    X, y = claims(1200, 1)
    noisy = y + np.random.default_rng(0).normal(0, 1, len(y))
    assert "RMSE has risen" in model.evaluate(X, noisy).verdict
    assert "intervals hold only" in model.evaluate(X, noisy).verdict

    X["sold"] = pd.date_range("2024-01-01", "2024-12-31", len(X), tz="Europe/Brussels")
    result = model.evaluate(X, y + (X.sold.dt.month == 7), by="sold")
    assert result.by.part.tolist() == [f"2024-{month:02}" for month in range(1, 13)]
    assert "where sold is 2024-07" in result.verdict


def test_rows_of_one_group_err_together():
    model = assessed("tree")
    X, y = claims(3000, 1)
    groups = np.arange(3000) % 6
    y += np.array([1, 0.9, -0.8, 0.7, -0.9, 0.3])[groups]
    assert "expected in total" in model.evaluate(X, y).verdict
    assert "expected in total" not in model.evaluate(X, y, groups=groups).verdict


def test_it_claims_no_more_than_it_knows():
    model = PilotRegressor().fit(*claims(500, 0))
    result = model.evaluate(*claims(500, 1))
    assert result.holds
    assert "a rise would go unnoticed" in result.verdict
    assert np.isnan([result.coverage, result.table.rmse["training"]]).all()
    assert not model.evaluate(*claims(500, 1, factor=lambda X: 1.5)).holds
    assert "too early" in assessed("gamma").evaluate(*claims(1, 1)).verdict


def test_an_exact_model_holds():
    X = pd.DataFrame({"x": np.linspace(0, 1, 200)})
    model = PilotRegressor()
    model.assess(X, 3 * X.x)
    assert model.evaluate(X[50:150] + 1e-3, 3 * (X.x[50:150] + 1e-3)).holds


def test_users_text_stays_text_on_the_page():
    X, y = claims(200, 1)
    X["<b>"] = np.resize(["<script>", "$x^$", "\x1b[2J"], 200)
    result = assessed("tree").evaluate(X, y.rename("<i>"), by="<b>")
    page = result.to_html()
    assert "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script>", "<b>", "<i>", "\x1b"))
    assert "\x1b" not in str(result)


def test_the_profile_is_saved_and_an_older_model_does_without(tmp_path):
    pilot.save(assessed("tree"), "model.json")
    rows = claims(3000, 1, factor=lambda X: 1 + (X.area == "west"))
    assert (
        pilot.load("model.json").evaluate(*rows).verdict == assessed("tree").evaluate(*rows).verdict
    )
    document = json.loads(Path("model.json").read_text("utf-8"))
    del document["assessment"]["profile"]
    Path("model.json").write_text(json.dumps(document | {"format_version": 4}), "utf-8")
    assert "in total" in pilot.load("model.json").evaluate(*rows).verdict.partition("no longer")[2]
    assert pilot.load("model.json").evaluate(*claims(3000, 1)).holds


@pytest.mark.parametrize(
    "options, message",
    [
        ({"by": "height"}, "not a column"),
        ({"by": claims(50, 1)[1]}, "is the outcome"),
        ({"by": [1, 2]}, "each of the 50 rows"),
        ({"by": "age", "period": "month"}, "holds none"),
        ({"by": "age", "period": "decade"}, "period"),
    ],
)
def test_wrong_calls(options, message):
    with pytest.raises(ValueError, match=message):
        assessed("tree").evaluate(*claims(50, 1), **options)
