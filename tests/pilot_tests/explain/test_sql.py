import sqlite3

import numpy as np
import pandas as pd
import pytest
from databases import run_query
from sklearn.datasets import make_friedman1

from pilot import PilotCompactRegressor, PilotForestRegressor, PilotRegressor, export_sql

pytestmark = pytest.mark.filterwarnings("ignore:.*never saw", "ignore:The tree splits on")
MODELS = {
    "tree": PilotRegressor(),
    "truncated": PilotRegressor(truncation=0.5, penalty=0.2),
    "unclipped": PilotRegressor(clip_features=False),
    "free": PilotRegressor(clip_features=False, truncation=None),
    "refit": PilotRegressor(refit="ridge"),
    "compact": PilotCompactRegressor(random_state=0),
    "curves": PilotCompactRegressor(1, bends=True, clip_features=False),
    "constant": PilotRegressor(node_models=[]),
}


def check(database, model, X, table="data", **options):
    result = database(X, export_sql(model, table, database.dialect, **options), table)
    assert list(result) == ["prediction", *X]
    np.testing.assert_allclose(result.iloc[:, 0], model.predict(X), rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_equals_predict_with_clipping_gaps_and_unseen_levels(database, houses, model):
    X = houses[0].astype({"town": object})
    model.fit(X, houses[1] + 300 * X.area.isna())
    changes = [{"area": 1e4}, {"area": -1e4}, {"age": np.nan}, {"town": "Mons"}, {"town": None}]
    check(database, model, pd.concat([X, *(X[:40].assign(**change) for change in changes)]))


def test_names_and_levels_stay_text(database):
    rng = np.random.default_rng(0)
    levels = ["O'Neil", 'a "b"', "x\\", "'); DROP TABLE t; --", "東京", "two\nlines", "", "?", "%s"]
    names = ['say "x"', "it's", "a\nb", "total", "part", "inputs", "prediction_", "面积 (m²)"]
    X = pd.DataFrame(rng.random((900, len(names))), columns=names)
    X["select"] = rng.choice(levels, 900)
    y = X[names] @ np.arange(1, 9) + X["select"].map(dict(zip(levels, range(9), strict=True)))
    model = PilotRegressor(truncation=0.6).fit(X, y)
    assert model.feature_importances_.all()
    check(database, model, X, table='my "table".x')


@pytest.mark.parametrize(
    "trained, stored",
    [
        ([1, 2, 30], [1, 2, 30]),
        ([0.1, 0.7, 2.0], [0.1, 0.7, 2.0]),
        (["1", "2", "30"], [1, 2, 30]),
        (["1", "02", "30"], [1.0, 2.0, 30.0]),
        (["true", "false"], [True, False]),
        ([True, False], [True, False]),
        ([True, False], ["True", "false"]),
        ([True, False], [1, 0]),
        (["yes", "no"], [True, False]),
        (["t", "f", "?"], [True, False]),
        ([1, 2, 30], ["1", "2.0", "30"]),
        ([2**60, 2**60 + 1], [2**60, 2**60 + 1]),
        (list(pd.date_range("2020", periods=2)), list(pd.date_range("2020", periods=2).date)),
        (["2020-01-01", "2020-01-02"], list(pd.date_range("2020", periods=2))),
    ],
)
def test_levels_of_any_type(database, trained, stored):
    codes = np.arange(90) % len(trained)
    model = PilotRegressor().fit(pd.DataFrame({"k": pd.Categorical(trained)[codes]}), codes**2)
    new = pd.DataFrame({"k": stored})
    assert len(set(model.predict(new))) == len(stored)
    check(database, model, new)


@pytest.mark.parametrize("scale", [1e-30, 0.1, 1, 1e25])
def test_a_value_at_a_threshold_goes_left_and_the_next_goes_right(database, scale):
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.random(200), rng.random(200).round(3) - 1]) * scale
    model = PilotRegressor(node_models=["pcon"], penalty=0, min_samples_leaf=1, max_depth=None)
    model.fit(pd.DataFrame({"x": x}), rng.random(400))
    cuts = model.tree_.nodes["threshold"]
    check(database, model, pd.DataFrame({"x": [*cuts, *np.nextafter(cuts, np.inf)]}))


def test_deep_trees_and_long_equations(database):
    X = pd.DataFrame({"x": np.arange(60.0)})
    deep = PilotRegressor(
        node_models=["pcon"], penalty=0, min_samples_leaf=1, min_samples_split=2, max_depth=None
    ).fit(X, X.x % 2)
    assert deep.leaf_equations().shape[0] == 60
    check(database, deep, X)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 100))).add_prefix("x")
    long = PilotRegressor(node_models=["lin"], clip_features=False).fit(X, X.sum(axis=1))
    assert len(long.tree_.nodes) > 1000
    check(database, long, X[:20] * 30)


@pytest.mark.parametrize("options", [{}, {"clip_features": False}, {"refit": "ridge"}])
def test_size_is_in_proportion_to_the_tree(options):
    models = [PilotRegressor(**options).fit(*make_friedman1(n, 5)) for n in (1000, 30_000)]
    nodes = [len(model.tree_.nodes) for model in models]
    small, large = (len(export_sql(model)) / n for model, n in zip(models, nodes, strict=True))
    assert nodes[1] > 8 * nodes[0]
    assert large < min(1.3 * small, 400)


def test_nan_is_a_gap_and_expressions_stand_in_for_columns(database, houses):
    X = houses[0][["area", "age"]]
    model = PilotRegressor().fit(X, houses[1])
    gap = "''" if database.dialect == "sqlite" else "CAST('NaN' AS DOUBLE PRECISION)"
    expressions = {"area": gap, "age": "2020 - pilot_row.built"}
    query = export_sql(model, dialect=database.dialect, expressions=expressions)
    result = database(pd.DataFrame({"built": 2020 - X.age}), query)
    np.testing.assert_allclose(result.prediction, model.predict(X.assign(area=np.nan)))


def test_a_number_that_is_stored_as_a_truth_value_or_with_four_bytes(database):
    X = pd.DataFrame({"on": [0, 1] * 30, "x": np.linspace(0.1, 9, 60, dtype=np.float32)})
    model = PilotRegressor().fit(X, 5 * X.on + X.x)
    query = export_sql(model, dialect=database.dialect)
    found = database(X.astype({"on": bool}), query, types={"x": "REAL"}).prediction
    np.testing.assert_allclose(found, model.predict(X), rtol=1e-12)


def test_nan_is_the_missing_level(database):
    X = pd.DataFrame({"k": [1.5, 2.5, 2.5, np.nan] * 20})
    model = PilotRegressor(categorical_features=["k"]).fit(X, X.k.fillna(9))
    gap = "'NaN'" if database.dialect == "sqlite" else "CAST('NaN' AS DOUBLE PRECISION)"
    check(database, model, X, expressions={"k": f"COALESCE(pilot_row.k, {gap})"})


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb"])
def test_a_columns_collation_does_not_count(dialect):
    X = pd.DataFrame({"k": ["a", "A", "b"] * 20})
    model = PilotRegressor().fit(X, [1, 5, 20] * 20)
    query = export_sql(model, dialect=dialect)
    found = run_query(dialect, None, X, query, types={"k": "TEXT COLLATE NOCASE"})
    np.testing.assert_allclose(found.prediction, [1, 5, 20] * 20)


def test_a_column_may_have_the_name_of_an_alias(database):
    names = ["pilot_row", "inputs", "read1", "x_0"]
    X = pd.DataFrame(np.random.default_rng(0).random((200, 4)), columns=names)
    check(
        database, PilotRegressor().fit(X.assign(k=["a", "?"] * 100), X.sum(axis=1)), X.assign(k="a")
    )
    model = PilotRegressor().fit(X[["x_0"]], X.x_0)
    found = database(X.astype(str), export_sql(model, dialect=database.dialect))
    np.testing.assert_allclose(found.prediction, X.x_0)


def test_only_postgresql_is_told_not_to_compile(houses):
    model = PilotRegressor().fit(*houses)
    assert export_sql(model, dialect="postgresql").startswith("-- Run SET jit = off")
    assert "jit" not in export_sql(model, dialect="duckdb")


def test_a_missing_column_is_an_error_in_sqlite_too(houses):
    query = export_sql(PilotRegressor().fit(*houses))
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        run_query("sqlite", None, houses[0].drop(columns="age"), query)


def test_refusals(houses):
    X, y = houses
    model = PilotRegressor().fit(X, y)
    for options, message in [
        ({"dialect": "mysql"}, "dialect must be one of"),
        ({"table": ""}, "table must be"),
        ({"expressions": {"size": "1"}}, "not a feature"),
        ({"feature_names": ["a", "A", "b", "c", "d"]}, "letter case"),
        ({"table": "a\0"}, "NUL"),
    ]:
        with pytest.raises(ValueError, match=message):
            export_sql(model, **options)
    with pytest.raises(TypeError, match="not one PILOT tree"):
        export_sql(PilotForestRegressor(2).fit(X, y))
