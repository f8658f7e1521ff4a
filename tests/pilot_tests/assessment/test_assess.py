import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score, root_mean_squared_error
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_predict

import pilot
from pilot import (
    NewGapsWarning,
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)
from pilot.encoding import Encoding

FOLDS = KFold(5, shuffle=True, random_state=42)
MODELS = [
    PilotRegressor(),
    PilotCompactRegressor(max_size=20),
    PilotForestRegressor(5, random_state=0),
    PilotBoostingRegressor(20, random_state=0),
]


def normal(rows, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(rows, 4)), columns=list("abcd")), rng


def is_inside(model, X, y, level=0.9):
    lower, upper = model.predict_interval(X, level).T
    return pd.Series((lower <= y) & (y <= upper))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_report_is_scikit_learns_and_outlives_saving(houses, model):
    X, y = houses
    before = model.fit(X, y).predict(X)
    report = model.assess(X, y)
    held_out = cross_val_predict(model, X, y, cv=FOLDS)
    np.testing.assert_allclose(report.predictions, held_out)
    assert report.rmse == pytest.approx(root_mean_squared_error(y, held_out))
    assert report.r2 == pytest.approx(r2_score(y, held_out))
    assert report.n_rows == 400
    assert report.table.r2["linear"] > 0.8 > 0 > report.table.r2["constant"]
    assert (model.predict(X) == before).all()
    assert model.predict_interval(X).shape == (400, 2)
    for name in "m.json", "m.pilot":
        pilot.save(model, name)
        for opened in pilot.load(name), pickle.loads(pickle.dumps(model)):
            assert (opened.predict_interval(X, 0.7) == model.predict_interval(X, 0.7)).all()
            assert str(opened.assessment_) == str(report)
    with pytest.raises(NotFittedError, match=r"Call assess\(X, y\)"):
        model.fit(X, y).predict_interval(X)


def test_an_unfitted_model_is_fitted_and_arrays_will_do():
    X, rng = normal(200, 0)
    X, y = X.to_numpy(), X.a.to_numpy() + rng.normal(size=200)
    (model := PilotRegressor()).assess(X.tolist(), y.tolist())
    assert (model.predict(X) == PilotRegressor().fit(X, y).predict(X)).all()
    assert is_inside(model, X, y).mean() > 0.85


def test_groups_and_times_give_scikit_learns_folds():
    X, rng = normal(300, 0)
    y = X.a + rng.normal(size=300)
    site = pd.Series(rng.choice(list("pqrstuvw"), 300), name="<i>")
    model = PilotRegressor()
    folds = GroupKFold(5, shuffle=True, random_state=42)
    report = model.assess(X, y, groups=site)
    np.testing.assert_allclose(
        report.predictions, cross_val_predict(model, X, y, groups=site, cv=folds)
    )
    assert "each <i> kept whole" in report.method
    assert "<i>" not in report._repr_html_()
    days = pd.date_range("2020", periods=300)
    expected = np.full(300, np.nan)
    for past, later in TimeSeriesSplit(5).split(X):
        expected[later] = PilotRegressor().fit(X.iloc[past], y[past]).predict(X.iloc[later])
    for time in days, days.strftime("%d/%m/%Y"), np.arange(300):
        found = model.assess(X[::-1], y[::-1], time=time[::-1]).predictions
        np.testing.assert_allclose(found[::-1], expected)


def test_weights_count_in_the_error_and_the_intervals():
    X, rng = normal(1500, 0)
    weight = np.repeat([0, 0.01, 1.5], 500)
    y = X.a + rng.normal(0, np.repeat([100, 3, 0.3], 500))
    report = (model := PilotRegressor()).assess(X, y, sample_weight=weight)
    assert np.isnan(report.predictions[:500]).all()
    assert report.n_rows == 1000
    rmse = root_mean_squared_error(y[500:], report.predictions[500:], sample_weight=weight[500:])
    assert report.rmse == pytest.approx(rmse)
    assert np.diff(model.predict_interval(X)).mean() < 1.3


def test_copies_of_a_row_stay_in_one_fold():
    X, rng = normal(150, 0)
    X = pd.concat([X] * 3)
    y = np.tile(rng.normal(size=150), 3)
    report = PilotForestRegressor(20, random_state=0).assess(X, y)
    assert report.r2 < 0.1
    assert "300 repeated rows" in report.method


def test_rows_that_repeat_by_chance_are_no_copies():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (900, 2))
    y = X[:, 0] * X[:, 1] + rng.integers(0, 2, 900)
    expected = cross_val_predict(PilotRegressor(), X, y, cv=FOLDS)
    np.testing.assert_allclose(PilotRegressor().assess(X, y).predictions, expected)


def test_intervals_hold_in_each_fifth_of_a_skewed_target():
    X, rng = normal(3000, 0)
    new, _ = normal(10_000, 1)
    y, truth = (np.exp(Z.a + Z.b / 2 + rng.normal(0, 0.5, len(Z))) for Z in (X, new))
    (model := PilotRegressor()).assess(X, y)
    predictions = model.predict(new)
    ends = model.predict_interval(new)
    fifths = (
        is_inside(model, new, truth).groupby(np.argsort(np.argsort(predictions)) // 2000).mean()
    )
    assert fifths.between(0.85, 0.95).all()
    assert np.median((ends[:, 1] - predictions) / (predictions - ends[:, 0])) > 1.1


@pytest.mark.filterwarnings("ignore::pilot.NewGapsWarning")
@pytest.mark.parametrize("share", [0, 0.002, 0.03, 0.3])
def test_intervals_hold_where_the_main_feature_is_missing(share):
    X, rng = normal(2000, 0)
    new, _ = normal(3000, 1)
    y, truth = (4 * Z.a + Z.b + rng.normal(size=len(Z)) for Z in (X, new))
    (model := PilotRegressor()).assess(X.assign(a=X.a.mask(rng.random(2000) < share)), y)
    assert 0.8 < is_inside(model, new.assign(a=np.nan), truth).mean() < 0.97
    assert 0.87 < is_inside(model, new, truth).mean() < 0.93


def test_what_lies_outside_the_training_rows(houses):
    X = houses[0].astype({"town": object}).assign(noise=0.0)
    y = houses[1]
    (model := PilotRegressor()).assess(X, y)
    assert not model.outside_training(X).any(axis=None)
    new = X[1:7].copy()
    new.loc[1, "area"] = 500
    new.loc[2, "town"] = "Mons"
    new.loc[3, "town"] = None
    new.loc[4, "age"] = np.nan
    new.loc[5, ["area", "heating"]] = np.nan
    new.loc[6, "noise"] = 7
    marks = model.outside_training(new).stack([0, 1], future_stack=True)
    assert list(marks[marks].index) == [
        (1, "range", "area"),
        (2, "level", "town"),
        (3, "gap", "town"),
        (4, "gap", "age"),
    ]
    with pytest.warns(NewGapsWarning) as caught:
        model.predict_interval(new)
    assert [(w.message.feature, w.message.n_missing) for w in caught] == [("age", 1), ("town", 1)]
    with pytest.warns(NewGapsWarning, match="'age' of X is missing in 400 of 400"):
        model.predict(X.assign(age=np.nan))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"groups": "town", "time": "age"}, "either groups or time"),
        ({"groups": "site"}, "not a column"),
        ({"groups": [1, 2]}, "one value for each"),
        ({"groups": "heating"}, "missing in"),
        ({"groups": "garden", "folds": 3}, "only 2 groups"),
        ({"time": "heating"}, "not a date"),
        ({"folds": 0}, "folds must be"),
    ],
)
def test_wrong_arguments(houses, options, message):
    with pytest.raises(ValueError, match=message):
        PilotRegressor().assess(*houses, **options)


@pytest.mark.parametrize("level", [90, 0, 1, np.nan, "0.9", True])
def test_a_wrong_level(houses, level):
    with pytest.raises(ValueError, match="share between 0 and 1"):
        PilotRegressor().fit(*houses).predict_interval(houses[0], level)


@pytest.mark.parametrize("y", [np.zeros(100), np.arange(100.0), np.arange(100) == 7])
def test_a_target_without_noise_has_finite_intervals(y):
    X = np.arange(100.0)[:, None]
    (model := PilotRegressor()).assess(X, y)
    pilot.save(model, "m.json")
    assert is_inside(pilot.load("m.json"), X, y).mean() > 0.85
    assert "This model" in pilot.export_page(model)


def awkward_table():
    """A rare level that some folds lack, missing values of both kinds, and an ordered category."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"size": rng.random(300), "town": rng.choice(["a", "b", "NA", None], 300)})
    X["grade"] = pd.Categorical(rng.choice(["low", "high"], 300), ["low", "mid", "high"], True)
    X.loc[7, "town"] = "rare"
    y = 3 * X["size"] + (X.town == "a") + X.town.isna() + X.grade.cat.codes + rng.normal(size=300)
    X.loc[::9, "size"] = np.nan
    return X, y


@pytest.mark.parametrize(
    "model",
    [PilotRegressor(), pilot.PilotForestRegressor(5, random_state=0)],
    ids=["tree", "forest"],
)
def test_folds_of_encoded_rows_predict_as_folds_of_the_table(model):
    X, y = awkward_table()
    expected = cross_val_predict(model, X, y, cv=KFold(5, shuffle=True, random_state=42))
    np.testing.assert_array_equal(clone(model).assess(X, y).predictions, expected)


def test_assess_encodes_the_table_once(monkeypatch):
    X, y = awkward_table()
    model = PilotRegressor().fit(X, y)
    calls = []
    encode = Encoding.encode
    monkeypatch.setattr(Encoding, "encode", lambda *given: calls.append(1) or encode(*given))
    model.assess(X, y)
    assert len(calls) == 1


def test_a_subclass_with_its_own_fit_gets_tables_in_assess():
    towns = set()

    class Watchful(PilotRegressor):
        def fit(self, X, y, sample_weight=None):
            towns.update(X.town.dropna())
            return super().fit(X, y, sample_weight)

    X, y = awkward_table()
    ours = PilotRegressor().assess(X, y).predictions
    np.testing.assert_array_equal(Watchful().assess(X, y).predictions, ours)
    assert towns == {"a", "b", "NA", "rare"}
