"""Queries on 4-byte floats, impossible cells, shared spellings and wide tables."""

import numpy as np
import pandas as pd
import pytest

from pilot import PilotRegressor, export_sql


@pytest.mark.parametrize(
    "values, options",
    [
        ([-999.9, 1.5, 2.5], {"missing_values": [-999.9]}),
        ([0.1, 0.2, 0.3], {"categorical_features": [0]}),
    ],
)
def test_codes_and_levels_are_met_in_4_byte_floats(database, values, options):
    X = pd.DataFrame({"x": values * 20})
    model = PilotRegressor(**options).fit(X, [30, 10, 20] * 20)
    single = X[:3].astype("float32")
    assert model.predict(single) == pytest.approx([30, 10, 20])
    found = database(single, export_sql(model, dialect=database.dialect), types={"x": "REAL"})
    assert found.prediction.tolist() == pytest.approx([30, 10, 20])


def test_levels_that_were_4_byte_floats_meet_their_decimals(database):
    X = pd.DataFrame({"x": [0.1, 0.2, 0.3] * 20})
    model = PilotRegressor(categorical_features=[0]).fit(X.astype("float32"), [30, 10, 20] * 20)
    assert model.predict(X[:3]) == pytest.approx([30, 10, 20])
    found = database(X[:3], export_sql(model, dialect=database.dialect))
    assert found.prediction.tolist() == pytest.approx([30, 10, 20])


@pytest.mark.parametrize(
    "sold, area",
    [("2023-02-30", 1), ("2023-04-31 10:00", 1), ("2023-03-01", np.inf), ("2023-03-01", "1e999")],
)
def test_a_cell_that_predict_refuses_ends_the_query(database, sold, area):
    X = pd.DataFrame({"sold": pd.date_range("2023-01-01", periods=99), "area": np.arange(99) % 9})
    model = PilotRegressor().fit(X, np.arange(99) + 30 * X.area)
    query = export_sql(model, dialect=database.dialect)
    with pytest.raises(Exception, match=r"Column (sold|area)|out of range"):
        database(pd.DataFrame({"sold": [sold], "area": [area]}), query)


def test_a_spelling_that_fits_two_levels_meets_neither(database):
    X = pd.DataFrame({"plan": ["mb", "MB", "flat", "flat", "flat"] * 20})
    model = PilotRegressor(matching="loose").fit(X, [10, 50, 30, 30, 30] * 20)
    new = pd.DataFrame({"plan": ["mb", " mb", "MB", "FLAT", "Mb"]})
    assert model.outside_training(new).any(axis=1).tolist() == [False] * 4 + [True]
    found = database(new, export_sql(model, dialect=database.dialect))
    assert found.prediction.tolist() == pytest.approx(model.predict(new))


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.choice(["yes", "no"], (5000, 520))).add_prefix("q").astype("category")
    limits = {"max_depth": 14, "min_samples_leaf": 1, "min_samples_split": 2}
    model = PilotRegressor(matching="loose", penalty=0, **limits).fit(X, rng.normal(size=5000))
    return model, X[:3].astype(object)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["sqlite", "postgresql"], indirect=True)
def test_a_tree_on_500_columns(database, wide):
    model, X = wide
    assert 4 * np.count_nonzero(model.feature_importances_) > 1664
    found = database(X, export_sql(model, dialect=database.dialect))
    assert found.prediction.tolist() == pytest.approx(model.predict(X))


def test_a_query_that_needs_too_many_columns_is_refused(wide, monkeypatch):
    from pilot.explain.sql.syntax import DIALECTS

    monkeypatch.setitem(vars(DIALECTS["postgresql"]), "most_columns", 1000)
    with pytest.raises(ValueError, match="allows 1,000"):
        export_sql(wide[0], dialect="postgresql")
