import pickle
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.inspection import partial_dependence
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
)

ESTIMATORS = [
    PilotRegressor(),
    PilotRegressor(refit="ridge"),
    PilotCompactRegressor(bends=True),
    PilotForestRegressor(10),
    PilotBoostingRegressor(40),
]


@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_feature_names(estimator):
    estimator_checks.check_dataframe_column_names_consistency("pilot", estimator)


def test_search_pipeline_clone_and_pickle(houses):
    X, y = houses
    search = GridSearchCV(PilotRegressor(), {"max_depth": [0, 6]}, cv=3).fit(X, y)
    assert search.best_params_ == {"max_depth": 6}
    model = search.best_estimator_
    assert (pickle.loads(pickle.dumps(model)).predict(X) == clone(model).fit(X, y).predict(X)).all()
    numbers = X[["area", "age"]]
    scaled = make_pipeline(StandardScaler(), PilotRegressor()).fit(numbers, y).predict(numbers)
    np.testing.assert_allclose(scaled, PilotRegressor().fit(numbers, y).predict(numbers))


def test_partial_dependence_recovers_a_slope():
    X = pd.DataFrame(np.random.default_rng(0).random((500, 2)), columns=["a", "b"])
    result = partial_dependence(PilotRegressor().fit(X, 3 * X.a + X.b), X, ["a"])
    assert np.polyfit(result.grid_values[0], result.average[0], 1)[0] == pytest.approx(3)


@pytest.mark.parametrize(
    "name, value",
    [
        ("max_depth", -1),
        ("max_depth", 2.5),
        ("min_samples_split", 1),
        ("min_samples_leaf", True),
        ("node_models", "lin"),
        ("node_models", ["line"]),
        ("degrees_of_freedom", {"lin": -1}),
        ("penalty", np.nan),
        ("truncation", 0),
        ("clip_features", "no"),
        ("categorical_features", ["tonw"]),
        ("categorical_features", [True]),
        ("categorical_features", [9]),
        ("categorical_features", "town"),
        ("categorical_features", None),
        ("max_features", 1.5),
        ("refit", True),
        ("level_penalty", -1),
        ("weight_type", "survey"),
        ("verbose", "yes"),
        ("n_jobs", 0),
        ("random_state", "1"),
    ],
)
def test_a_wrong_parameter_is_named(houses, name, value):
    with pytest.raises(ValueError, match=name):
        PilotRegressor(**{name: value}).fit(*houses)


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda X: X.assign(area=np.inf), "'area' of X contains infinity"),
        (lambda X: X.assign(age="old"), "'age' of X must hold numbers"),
        (lambda X: X.assign(age=pd.Timestamp("2020")), "'age' of X holds dates"),
        (lambda X: X.drop(columns="town"), "town"),
        (lambda X: X.rename(columns={"area": "size"}), "area"),
    ],
)
def test_a_wrong_column_is_named(houses, change, message):
    with pytest.raises(ValueError, match=message):
        PilotRegressor().fit(*houses).predict(change(houses[0]))


@pytest.mark.parametrize("value", [np.nan, np.inf, None, "high"])
def test_a_wrong_target_is_named(houses, value):
    X, y = houses
    with pytest.raises(ValueError, match="'price'"):
        PilotRegressor().fit(X, y.astype(object).where(y.index != 3, value))


def test_a_failed_fit_leaves_the_model_as_it_was(houses):
    X, y = houses
    model = PilotRegressor().fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError):
        model.fit(X[["area"]], y * np.nan)
    assert (model.predict(X) == before).all()


def test_a_new_gap_takes_the_median_and_missing_levels_are_a_level(houses):
    X, y = houses[0].fillna({"area": 100}), houses[1]
    filled = X.fillna({"heating": "unknown"})
    expected = PilotRegressor().fit(filled, y).predict(filled.assign(age=X.age.median()))
    np.testing.assert_allclose(PilotRegressor().fit(X, y).predict(X.assign(age=np.nan)), expected)


@pytest.mark.parametrize(
    "convert, chosen",
    [
        (lambda X: X.convert_dtypes(), "from_dtype"),
        (lambda X: X.astype(object), "from_dtype"),
        (lambda X: X.to_numpy(), "from_dtype"),
        (lambda X: X.to_numpy().tolist(), "from_dtype"),
        (lambda X: X.assign(town=X.town.cat.codes), ["town", "heating", "garden"]),
        (lambda X: X.assign(town=X.town.cat.codes).to_numpy(), [2, 3, -1]),
        (lambda X: X, np.array([False, False, True, True, True])),
    ],
)
def test_other_forms_of_the_same_table(houses, convert, chosen):
    X, y = houses
    model = PilotRegressor(categorical_features=chosen).fit(convert(X), y)
    np.testing.assert_allclose(model.predict(convert(X)), PilotRegressor().fit(X, y).predict(X))


def test_memory_order_and_batches_do_not_change_predictions():
    X = np.random.default_rng(0).random((9000, 4))
    before = X.copy()
    model = PilotRegressor().fit(X, np.sin(9 * X).sum(axis=1))
    expected = np.concatenate([model.predict(X[k : k + 1]) for k in range(0, 9000, 50)])
    for same in X, np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2]:
        assert (model.predict(same)[::50] == expected).all()
    assert X.flags.writeable
    assert (before == X).all()


def test_types_are_shipped():
    assert resources.files("pilot").joinpath("py.typed").is_file()
