"""Counts, amounts and quantiles, against scikit-learn's metrics and linear models."""

import re

import numpy as np
import pandas as pd
import pytest
from reader import by_the_words
from sklearn import metrics
from sklearn.linear_model import GammaRegressor, PoissonRegressor

import pilot
from pilot import PilotBoostingRegressor, PilotCompactRegressor

TRUTH = {"a": 0.4, "b": -0.3, "k = q": 0.35}
METRICS = {
    "absolute_error": metrics.mean_absolute_error,
    "poisson": metrics.mean_poisson_deviance,
    "gamma": metrics.mean_gamma_deviance,
    "quantile": lambda y, p, **weight: metrics.mean_pinball_loss(y, p, alpha=0.9, **weight),
}


def simulated(loss, rows, seed=0):
    """A table from a GLM, and the true means. Counts are over each row's years."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 3)), columns=list("abc"))
    X["k"] = rng.choice(list("pq"), rows, p=[0.7, 0.3])
    mean = np.exp(0.5 + 0.4 * X.a - 0.3 * X.b + 0.35 * (X.k == "q"))
    if loss != "poisson":
        return X, rng.gamma(3, mean / 3), mean
    X["years"] = rng.uniform(0.1, 2, rows)
    return X, rng.poisson(mean * X.years), mean * X.years


def settings(loss):
    extra = {"poisson": {"exposure": "years"}, "quantile": {"quantile": 0.9}}.get(loss, {})
    return {"loss": loss, "random_state": 0} | extra


@pytest.fixture(scope="module", params=["poisson", "gamma"])
def compact(request):
    X, y, _ = simulated(request.param, 2000)
    y = y * np.where(X.c > 0.5, 3, 1)
    return PilotCompactRegressor(max_size=12, **settings(request.param)).fit(X, y), X, y


@pytest.mark.parametrize("loss", ["poisson", "gamma"])
def test_the_compact_tree_finds_a_glm(loss):
    X, y, _ = simulated(loss, 20_000)
    model = PilotCompactRegressor(**settings(loss)).fit(X, y)
    (found,) = model.leaf_equations().to_dict("records")
    design = np.column_stack([X.a, X.b, X.k == "q"])
    years = X.get("years", np.ones(len(X)))
    kind = PoissonRegressor if loss == "poisson" else GammaRegressor
    glm = kind(alpha=0, tol=1e-8).fit(design, y / years, years)
    assert [found[name] for name in TRUTH] == pytest.approx(glm.coef_, abs=0.02)
    assert [found[name] for name in TRUTH] == pytest.approx(list(TRUTH.values()), abs=0.025)
    assert model.get_size() == 4
    assert found["intercept"] == pytest.approx(0.5, abs=0.02)
    information = 3 * len(y) if loss == "gamma" else y.sum()
    error = model.effects().set_index("term").std_error["a"]
    assert error == pytest.approx(information**-0.5, rel=0.15)


@pytest.mark.parametrize("loss", METRICS)
def test_boosting_nears_the_truth_and_beats_squared_error(loss):
    from scipy.stats import gamma

    X, y, _ = simulated(loss, 3000)
    new, truth, best = simulated(loss, 10_000, 1)
    if loss in ("absolute_error", "quantile"):
        best = best * gamma.ppf(0.9 if loss == "quantile" else 0.5, 3) / 3
    model = PilotBoostingRegressor(**settings(loss)).fit(X, y)
    squared = PilotBoostingRegressor(random_state=0).fit(X, y).predict(new).clip(0.05)
    ideal, ours, plain = (METRICS[loss](truth, p) for p in (best, model.predict(new), squared))
    assert ours < 1.08 * ideal
    assert ours < plain
    assert loss != "quantile" or 0.88 < np.mean(truth <= model.predict(new)) < 0.92
    np.testing.assert_allclose(list(model.staged_predict(new[:9]))[-1], model.predict(new[:9]))


@pytest.mark.parametrize("loss", METRICS)
def test_the_report_has_the_loss_and_outlives_saving(loss):
    X, y, _ = simulated(loss, 600)
    model = PilotBoostingRegressor(40, **settings(loss))
    weight = np.linspace(0.5, 1.5, 600)
    report = model.assess(X, y, sample_weight=weight, folds=2)
    assert report.loss == pytest.approx(METRICS[loss](y, report.predictions, sample_weight=weight))
    assert report.table.loss["linear"] < 0.9 * report.table.loss["constant"]
    if loss == "gamma":
        d2 = metrics.d2_tweedie_score(y, report.predictions, sample_weight=weight, power=2)
        assert report.d2 == pytest.approx(d2)
    new, truth, _ = simulated(loss, 3000, 1)
    lower, upper = model.predict_interval(new).T
    assert 0.87 < np.mean((lower <= truth) & (truth <= upper)) < 0.96
    assert lower.min() >= 0
    for name in "m.json", "m.pilot":
        pilot.save(model, name)
        assert (pilot.load(name).predict_interval(new) == model.predict_interval(new)).all()
        assert str(pilot.load(name).assessment_) == str(report)
    assert "D²" in (page := pilot.export_page(model))
    assert "squared error" not in page


def test_everything_that_shows_a_log_link_agrees_with_predict(compact, database):
    model, X, _ = compact
    expected = model.predict(X)
    query = pilot.export_sql(model, dialect=database.dialect)
    np.testing.assert_allclose(database(X, query).prediction, expected, rtol=1e-11)
    np.testing.assert_allclose(np.exp(model.contributions(X).sum(axis=1)), expected)
    equations = model.leaf_equations().equation[model.apply(X)]
    row = X.iloc[7]
    text = re.sub(r"\[k = (.)\]", r"(k == '\1')", equations.iloc[7])
    assert eval(text, {"exp": np.exp}, dict(row)) == pytest.approx(expected[7], rel=1e-4)


def test_the_rules_give_percentages_that_compound(compact):
    model, X, _ = compact
    _, by_hand = by_the_words(pilot.export_rules(model, width=1000), X, X)
    usual = X[["a", "b"]].abs().max(axis=1) < 2
    rates = model.predict(X) / X.get("years", 1)
    np.testing.assert_allclose(by_hand[usual], rates[usual], rtol=0.04)
    ticks = pilot.plot_effects(model).axes[0].get_yticklabels()
    for tick in ticks:
        change = float(tick.get_text().replace("−", "-").replace(",", "").rstrip("%"))
        assert np.expm1(tick.get_position()[1]) == pytest.approx(change / 100, abs=0.01)


@pytest.mark.parametrize("kind", [PilotCompactRegressor, PilotBoostingRegressor])
@pytest.mark.parametrize("extreme", [1e-9, 1e9])
def test_one_extreme_exposure_hides_no_effect(kind, extreme):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=2000), "years": [extreme, *np.ones(1999)]})
    rate = np.exp(0.5 * X.a)
    claims = np.maximum(rng.poisson(rate * X.years), X.index == 0)
    model = kind(loss="poisson", exposure="years", random_state=0).fit(X, claims)
    assert np.std(model.predict(X.assign(years=1)) - rate) < 0.25


@pytest.mark.parametrize("seed", range(6))
def test_counts_in_a_few_cells_keep_their_clear_factors(seed):
    rng = np.random.default_rng(seed)
    car, age, district = np.indices((4, 4, 4)).reshape(3, -1)
    holders = 100 * np.array([0.2, 0.4, 0.5, 3])[age] * np.array([2, 1.2, 0.8, 0.4])[district]
    y = rng.poisson(0.2 * holders * 1.25**car * 0.78**age)
    X = pd.DataFrame({"car": car, "age": age, "district": district}).map("ABCD".__getitem__)
    model = PilotCompactRegressor(loss="poisson", exposure="holders")
    assert model.fit(X.assign(holders=holders), y).feature_importances_[:2].all()


def test_a_level_of_two_rows_gets_no_factor_of_its_own():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"trade": ["rare"] * 2 + list(rng.choice(list("abcd"), 998))})
    y = np.exp(0.5 * (X.trade == "a")) * np.append([0.02, 0.03], rng.gamma(1, 1, 998))
    model = PilotCompactRegressor(loss="gamma").fit(X, y)
    rare, usual = model.predict(pd.DataFrame({"trade": ["rare", "b"]}))
    assert rare > usual / 3


@pytest.mark.parametrize("kind", [PilotCompactRegressor, PilotBoostingRegressor])
def test_rare_counts_on_columns_of_few_values(kind):
    """Most rows are then equal to many others."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(2, 9, 8000), "town": rng.choice(["a", "b"], 8000)})
    mean = 0.2 * 0.8 ** (X.age - 5) * np.where(X.town == "a", 1.5, 1)
    model = kind(loss="poisson", random_state=0).fit(X, rng.poisson(mean))
    assert np.abs(np.log(model.predict(X) / mean)).mean() < 0.08


def test_a_count_is_proportional_to_its_exposure(database):
    X, y, _ = simulated("poisson", 1000)
    model = PilotCompactRegressor(**settings("poisson")).fit(X, y)
    np.testing.assert_allclose(model.predict(X.assign(years=3 * X.years)), 3 * model.predict(X))
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=0.01)
    assert not model.predict(X.assign(years=0)).any()
    assert not model.feature_importances_[-1]
    for wrong in np.nan, -1.0:
        with pytest.raises(ValueError, match="'years' is missing or negative"):
            model.predict(X.assign(years=wrong))
        with pytest.raises(Exception, match="Column years must be 0 or more"):
            query = pilot.export_sql(model, dialect=database.dialect)
            database(X[:2].assign(years=[1, wrong]), query)


@pytest.mark.parametrize("kind", [PilotCompactRegressor, PilotBoostingRegressor])
@pytest.mark.parametrize(
    "options, y, message",
    [
        ({"loss": "gamma"}, [0, 1, 2], "0 or negative in 10 rows.*use the loss poisson"),
        ({"loss": "poisson"}, [-1, 1, 2], "negative in 10 rows"),
        ({"loss": "poisson"}, [0, 0, 0], "0 in every row"),
        ({"loss": "huber"}, [1, 2, 3], "loss must be one of"),
        ({"loss": "quantile"}, [1, 2, 3], "needs a quantile|must be one of"),
        ({"exposure": 1}, [1, 2, 3], "needs the loss poisson"),
        ({"loss": "poisson", "exposure": 0}, [1, 2, 3], "missing, 0 or negative"),
        ({"loss": "poisson", "exposure": "years"}, [1, 2, 3], "not a column"),
    ],
)
def test_what_a_loss_cannot_take(kind, options, y, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(np.arange(60.0).reshape(30, 2), y * 10)


@pytest.mark.parametrize("loss", METRICS)
@pytest.mark.parametrize("case", ["constant", "one_large", "tiny", "huge", "five_rows"])
def test_awkward_targets_give_sound_predictions(loss, case):
    X = np.random.default_rng(0).random((5 if case == "five_rows" else 200, 2))
    y = {"constant": np.full(len(X), 3.0), "one_large": np.where(X[:, 0] == X[0, 0], 1e6, 1.0)}
    y = y.get(case, np.exp(3 * X[:, 0]) * {"tiny": 1e-30, "huge": 1e30}.get(case, 1))
    y = y - (loss == "poisson" and case == "one_large")
    options = {"loss": loss, "random_state": 0}
    models = [PilotBoostingRegressor(100, quantile=0.9, **options)]
    for model in models + [PilotCompactRegressor(**options)] * (loss in ("poisson", "gamma")):
        predictions = model.fit(X, y).predict(X)
        assert predictions.min() > 0
        assert predictions.max() < 2 * y.max()
        assert case not in ("constant", "tiny", "huge") or np.allclose(predictions, y, 0.3, 0)
