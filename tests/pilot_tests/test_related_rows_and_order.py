"""Groups, time and ordered levels in a fit, and the limits that boosting keeps."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pilot
from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)
from pilot.fitting.boosting.splitting import ValidationSplitter

both = pytest.mark.parametrize("kind", [PilotCompactRegressor, PilotBoostingRegressor])
GRADES = ["poor", "fair", "good", "fine", "best"]


def against_a_line(model, X, y, new, truth):
    line = np.polyval(np.polyfit(X.x, y, 1), new.x)
    return np.mean((model.predict(new) - truth) ** 2) / np.mean((line - truth) ** 2)


@both
def test_columns_that_only_tell_the_site_do_no_harm_on_new_sites(kind):
    rng = np.random.default_rng(1)
    tables = []
    for sites in 60, 400:
        site = np.repeat(np.arange(sites), 25)
        X = pd.DataFrame(rng.normal(size=(sites, 4))[site], columns=list("abcd"))
        X["x"] = rng.normal(size=len(X))
        tables += [X, 2 * X.x + rng.normal(0, 2, sites)[site] + rng.normal(0, 0.5, len(X))]
    told = kind(random_state=0).fit(*tables[:2], groups=np.arange(1500) // 25)
    assert against_a_line(told, *tables) < 1.2
    assert against_a_line(kind(random_state=0).fit(*tables[:2]), *tables) > 1.3


@both
def test_columns_that_only_drift_do_no_harm_on_later_rows(kind):
    rng = np.random.default_rng(1)
    *drifts, error = lfilter([0.2], [1, -0.98], rng.normal(size=(5, 9000)))
    X = pd.DataFrame(dict(zip("abcd", drifts, strict=True))).assign(x=rng.normal(size=9000))
    tables = X[:1500], (y := 2 * X.x + 2 * error)[:1500], X[1500:], y[1500:]
    assert against_a_line(kind(random_state=0).fit(*tables[:2], time=range(1500)), *tables) < 1.2


@both
@pytest.mark.parametrize("role", ["groups", "time"])
def test_whole_groups_or_the_latest_rows_are_held_out(kind, role, monkeypatch):
    found = []
    split = ValidationSplitter.split

    def spy(turns, *shares):
        rows, check = split(turns, *shares)
        found.append((turns._data.X[turns._distinct.first[rows], 0], check.X[:, 0], shares))
        return rows, check

    monkeypatch.setattr(ValidationSplitter, "split", spy)
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"unit": rng.integers(0, 24, 480), "x": rng.random(480)})
    kind().assess(X, X.x + rng.random(480), **{role: "unit"}, folds=2)
    assert len(found) >= 12
    assert 0.15 < len(found[0][1]) / 480 < 0.35
    for trained, held, _ in found:
        assert not set(trained) & set(held)
        assert role == "groups" or trained.max() < held.min()


def test_every_tree_of_boosting_keeps_the_limits():
    X = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    model = PilotBoostingRegressor(5, max_depth=2, min_samples_leaf=200, random_state=0)
    model.fit(X, 10 * X[:, 0] * X[:, 1] + X[:, 2])
    assert model.start_trees_
    assert model.n_estimators_ == len(model.trees_) <= 5
    for tree in model.start_trees_ + model.trees_:
        assert tree.nodes["weight"].min() >= 200
        assert np.sum(tree.nodes["model"] == 0) <= 4


def test_without_truncation_boosting_has_no_floor():
    x = np.linspace(0, 10, 300)[:, None]
    model = PilotBoostingRegressor(clip_features=False, truncation=None, random_state=0)
    assert model.fit(x, 60 - 5 * x[:, 0]).predict([[20]]) == pytest.approx(-40, abs=2)


@pytest.mark.parametrize("noise", ["normal", "rare_claims"])
def test_without_signal_boosting_is_no_worse_than_the_mean(noise):
    ratios = []
    for rng in map(np.random.default_rng, range(6)):
        X = rng.random((12_000, 6))
        y = rng.normal(size=12_000)
        if noise == "rare_claims":
            y = (rng.random(12_000) < 0.03) * np.exp(1.5 * y)
        model = PilotBoostingRegressor(random_state=0).fit(X[:1000], y[:1000])
        mse = np.mean((model.predict(X[1000:]) - y[1000:]) ** 2)
        ratios.append(mse / np.mean((y[:1000].mean() - y[1000:]) ** 2))
    assert np.median(ratios) < 1.001
    assert max(ratios) < 1.02


def graded(codes):
    return pd.DataFrame({"grade": pd.Categorical.from_codes(codes, GRADES, ordered=True)})


@pytest.mark.parametrize(
    "kind", [PilotCompactRegressor, PilotBoostingRegressor, PilotForestRegressor]
)
def test_a_level_that_training_lacked_lies_between_its_neighbours(kind):
    rng = np.random.default_rng(0)
    codes = rng.choice([0, 1, 2, 4], 600, p=[0.6, 0.2, 0.1, 0.1])
    model = kind(random_state=0).fit(graded(codes), 10 * codes + rng.normal(size=600))
    pilot.save(model, "m.json")
    found = pilot.load("m.json").predict(pd.DataFrame({"grade": GRADES}))
    assert found[2] - 1 < found[3] < found[4] + 1
    assert model.categories_ == [tuple(GRADES)]
    assert (found == model.predict(graded(range(5)))).all()
    paper = PilotRegressor().fit(graded(codes), 10 * codes)
    assert paper.predict(graded([3])) == pytest.approx(0, abs=1e-9)
    named = kind(categorical_features=["grade"]).fit(graded(codes), codes)
    assert "fine" not in named.categories_[0]


@pytest.mark.filterwarnings("ignore::pilot.PilotWarning")
def test_an_order_takes_a_sign_and_is_shown_by_its_levels(database):
    rng = np.random.default_rng(0)
    X = graded(codes := rng.integers(-1, 5, 900)).assign(x=rng.random(900))
    y = np.array([0, 10, 8, 40, 50, 5])[codes] + 30 * X.x * (codes > 2) + rng.normal(size=900)
    model = PilotCompactRegressor(slope_signs={"grade": 1})
    assert model.assess(X, y, folds=2).r2 > 0.95
    assert (np.diff(model.predict(graded(range(5)).assign(x=0.5))) > -1e-9).all()
    assert "grade is fine or best" in pilot.export_rules(model).replace("\xa0", " ")
    assert "grade in {fine, best}" in pilot.export_text(model)
    assert model.leaf_equations().rule.str.contains("grade in {").any()
    assert [t.get_text() for t in pilot.plot_effects(model).axes[0].get_xticklabels()] == GRADES
    new = pd.DataFrame({"grade": [*GRADES, None, "NA", "superb"], "x": 0.3})
    found = database(new, pilot.export_sql(model, dialect=database.dialect)).prediction
    np.testing.assert_allclose(found, model.predict(new))
    assert model.outside_training(new).any(axis=1).tolist() == [False] * 7 + [True]
