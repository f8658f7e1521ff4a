"""The rating table is the model, and `reestimate` gives it the numbers that it should."""

import copy
import io
import pickle
import warnings
from functools import cache
from pathlib import Path

import actuary
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import GammaRegressor, PoissonRegressor

import pilot
from pilot import PilotCompactRegressor, PilotWarning, reestimate

FIXTURES = Path(__file__).parents[2] / "fixtures"
GRADES = ["low", "medium", "high", "top"]
FORMS = {
    "curves": {"bends": True},
    "straight": {},
    "endless": {"bends": True, "clip_features": False, "truncation": None},
    "counts": {"bends": True, "loss": "poisson", "exposure": "years"},
    "amounts": {"bends": True, "loss": "gamma"},
}


def policies(count, seed, form="curves"):
    """A bend, a step, groups of levels, ordered levels, gaps, and an exception."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, count).astype(float),
            "power": rng.uniform(40, 200, count).round(),
            "region": rng.choice(list("abcdef"), count),
            "grade": pd.Categorical(rng.choice(GRADES, count), GRADES, ordered=True),
            "use": rng.choice(["private", "trade"], count, p=[0.7, 0.3]),
            "garage": rng.integers(0, 2, count),
            "years": rng.uniform(5, 10, count),
        }
    )
    X.loc[rng.random(count) < 0.1, "power"] = np.nan
    power = X.power.fillna(120)
    raw = 0.04 * (35 - X.age).clip(lower=0) + 0.5 * (X.age > 65) + 0.3 * X.power.isna()
    raw += 0.4 * X.region.isin(["a", "b"]) - 0.4 * (X.region == "f") + 0.15 * X.grade.cat.codes
    raw += 0.003 * power + 0.008 * (X.use == "trade") * (power - 80) - 0.2 * X.garage
    if form == "counts":
        return X, pd.Series(rng.poisson(np.exp(raw) * X.years), name="claims")
    if form == "amounts":
        return X, pd.Series(rng.gamma(50, np.exp(raw) / 50), name="cost")
    return X, (300 + 100 * raw + rng.normal(0, 8, count)).rename("cost")


@cache
def fitted(form):
    return PilotCompactRegressor(max_size=30, **FORMS[form]).fit(*policies(2000, 0, form))


def strangers():
    """Rows with gaps, unseen levels, and values near and far beyond the training range."""
    X = policies(48, 9)[0].astype({"garage": float})
    X.loc[:5, "age"] = [-50, 10, 85, 300, 65, np.nan]
    X.loc[6:11, "power"] = [-100, 30, 215, 1000, np.nan, np.nan]
    X.loc[12:15, "region"] = ["z", "z", None, None]
    X.loc[16:19, "use"] = ["taxi", "taxi", None, None]
    X.loc[20:22, ["grade", "garage"]] = np.nan
    return X


def predictions(model, X):
    with warnings.catch_warnings(action="ignore"):
        return model.predict(X)


def line(table, feature, kind, place=0):
    return table.index[(table.feature == feature) & (table.kind == kind)][place]


def fix(table, index, value):
    table.loc[index, ["value", "fixed"]] = value, True


def basis(model, X):
    """A column for each of `effects`, from its documented meaning."""
    row_of = actuary.rows_of(model.rating_table(), X)
    columns = []
    for term in model.effects().itertuples():
        applies = np.array([term.where == "all rows" or r.meets(term.where) for r in row_of])
        if term.term == "constant":
            values = 1.0
        elif np.isfinite(term.anchor):
            x = np.array([row.number(term.feature) for row in row_of])
            values = x.clip(term.low, term.high) - term.anchor
        else:
            condition = term.term.replace(" = ", " in {") + "}" * (" = " in term.term)
            values = np.array([row.meets(condition) for row in row_of])
        columns.append(applies * values * 1.0)
    return np.transpose(columns)


@pytest.mark.parametrize("form", FORMS)
def test_any_prediction_follows_from_the_table(form):
    model = fitted(form)
    table = model.rating_table()
    assert {"base", "knot", "level", "other level", "missing", "rule"} <= set(table.kind)
    assert actuary.predict(table, strangers()) == pytest.approx(predictions(model, strangers()))


def test_errors_and_rows_are_those_of_the_lines():
    X, y = policies(1500, 1)
    model = reestimate(fitted("curves"), X, y)
    table = model.rating_table()
    regions = table[(table.feature == "region") & (table.kind == "level")]
    assert dict(zip(regions.level, regions.rows, strict=True)) == X.region.value_counts().to_dict()
    assert table.rows[(table.feature == "age") & (table.kind == "knot")].sum() == len(X)
    assert table.rows[line(table, "power", "missing")] == X.power.isna().sum()

    # The errors are the scatter of the values over new draws of the noise.
    mean = model.predict(X)
    rng = np.random.default_rng(0)
    draws = [reestimate(model, X, rng.normal(mean, 8)).rating_table().value for _ in range(40)]
    has_error = table.std_error.notna()
    assert has_error.sum() > 12
    scatter = np.std(draws, axis=0, ddof=1)[has_error]
    assert scatter == pytest.approx(table.std_error[has_error], rel=0.4)


@pytest.mark.parametrize("form", FORMS)
def test_the_new_numbers_have_the_least_loss(form):
    model = fitted(form)
    before = pickle.dumps(model)
    X, y = policies(700, 2, form)
    y = y * np.where(X.garage, 3, 2)
    weight = np.random.default_rng(0).integers(1, 3, len(y))
    table = model.rating_table().query("kind not in ('lowest', 'highest')")
    new = reestimate(model, X, y, table, sample_weight=weight)
    assert pickle.dumps(model) == before
    shape = ["applies_to", "feature", "kind", "at", "level", "condition"]
    assert len(table[shape].merge(new.rating_table()[shape])) == len(table)

    design = basis(model, X)
    scaled = design / np.abs(design).max(axis=0)
    solver = {"alpha": 0, "fit_intercept": False, "solver": "newton-cholesky", "tol": 1e-10}
    if form == "counts":
        rates = PoissonRegressor(**solver).fit(scaled, y / X.years, weight * X.years)
        expected = rates.predict(scaled) * X.years
    elif form == "amounts":
        expected = GammaRegressor(**solver).fit(scaled, y, weight).predict(scaled)
        expected *= (weight @ y) / (weight @ expected)
    else:
        root = np.sqrt(weight)
        expected = scaled @ np.linalg.lstsq(scaled * root[:, None], y * root)[0]
    assert new.predict(X) == pytest.approx(
        np.array(expected), rel=1e-3 if "loss" in FORMS[form] else 1e-8
    )


@pytest.mark.parametrize("form", FORMS)
def test_with_every_line_fixed_the_table_is_the_model(form, tmp_path):
    model = fitted(form)
    rows = policies(30, 3, form)
    table = model.rating_table().assign(fixed=True)
    same = reestimate(model, *rows, table)
    assert predictions(same, strangers()) == pytest.approx(predictions(model, strangers()))

    # Every value changes, also those of the reference lines and of the levels in one group.
    change = np.random.default_rng(0).normal(0, 1, len(table))
    table["value"] += table.value * change / 20 if "loss" in FORMS[form] else 5 * change
    pilot.save(reestimate(model, *rows, table), tmp_path / "model.json")
    new = pilot.load(tmp_path / "model.json")
    expected = actuary.predict(table, strangers())
    assert predictions(new, strangers()) == pytest.approx(expected)
    assert actuary.predict(new.rating_table(), strangers()) == pytest.approx(expected)
    assert sorted(new.rating_table().query("fixed").value) == pytest.approx(sorted(table.value))
    assert new.rating_table().std_error.isna().all()
    again = reestimate(new, *policies(200, 4, form))
    assert predictions(again, strangers()) == pytest.approx(expected)


def test_the_other_numbers_adapt_to_a_fixed_one():
    model = fitted("curves")
    X, y = policies(1000, 5)
    table = model.rating_table().query("kind not in ('lowest', 'highest')")
    fix(table, line(table, "garage", "knot", -1), -50.0)
    new = reestimate(model, X, y, table)
    is_free = (model.effects().feature != "garage").to_numpy()
    design = basis(model, X)[:, is_free]
    expected = design @ np.linalg.lstsq(design, y + 50 * X.garage)[0] - 50 * X.garage
    assert new.predict(X) == pytest.approx(expected.to_numpy())

    (fixed,) = new.rating_table().query("fixed").itertuples()
    assert (fixed.feature, fixed.value) == ("garage", pytest.approx(-50))
    assert not new.effects().query("feature == 'garage'").firm.any()
    text = " ".join(pilot.export_rules(new).split())
    assert "garage [set]" in text
    assert "Fixed by a person: garage at 1." in text


def test_deleting_lines():
    model = fitted("curves")
    X, y = policies(1000, 5)
    table = model.rating_table()

    new = reestimate(model, X, y, table[table.feature != "region"])
    assert new.predict(X.assign(region="a")) == pytest.approx(new.predict(X))
    assert "Struck by a person: region." in " ".join(pilot.export_rules(new).split())

    new = reestimate(model, X, y, table[table.level != "f"])
    assert new.predict(X.assign(region="f")) == pytest.approx(
        predictions(new, X.assign(region="?"))
    )

    knots = table[(table.feature == "age") & (table.kind == "knot")]
    new = reestimate(model, X, y, table.drop([*knots.index[1:-1], line(table, "age", "step")]))
    along = new.predict(X.iloc[[0] * 7].assign(age=np.arange(19, 80, 10)))
    assert np.diff(along, 2) == pytest.approx(0, abs=1e-9)
    assert np.ptp(along) > 1

    new = reestimate(model, X, y, table[table.applies_to == "all rows"])
    assert (model.get_n_leaves(), new.get_n_leaves()) == (2, 1)


def test_a_number_without_rows_stays(tmp_path):
    model = fitted("curves")
    X, y = policies(1500, 6)
    is_kept = (X.use == "private") & (X.region != "f") & (X.age > 40)
    with pytest.warns(PilotWarning, match="too little of .*region = f"):
        new = reestimate(model, X[is_kept], y[is_kept] + 20)
    assert np.mean(new.predict(X) - model.predict(X)) == pytest.approx(20, abs=1.5)
    assert np.std(new.predict(X) - model.predict(X)) < 3
    pilot.save(new, tmp_path / "model.pilot")
    new = pilot.load(tmp_path / "model.pilot")
    assert "no rows" in pilot.export_rules(new)
    for export in pilot.export_rules, pilot.export_html, pilot.export_text, pilot.export_graphviz:
        assert "nan" not in export(new).lower().split()


def test_a_new_level_gets_no_number_and_a_warning():
    X, y = policies(500, 6)
    X.loc[:19, "region"] = "g"
    with pytest.warns(PilotWarning, match=r"new levels in region \(20 rows\)"):
        new = reestimate(fitted("curves"), X, y)
    table = new.rating_table()
    assert table.rows[line(table, "region", "other level")] == 20


def test_signs_hold_unless_a_person_overrules_them():
    X, y = policies(1000, 0)
    model = PilotCompactRegressor(max_size=12, slope_signs={"garage": -1}).fit(X, y)
    new = reestimate(model, X, y + 60 * X.garage)
    assert new.predict(X.assign(garage=1)) == pytest.approx(new.predict(X.assign(garage=0)))

    table = model.rating_table()
    fix(table, line(table, "garage", "knot", -1), 10.0)
    with pytest.warns(PilotWarning, match="signs of garage"):
        new = reestimate(model, X, y, table)
    assert not new.slope_signs
    rise = new.predict(X.assign(garage=1)) - new.predict(X.assign(garage=0))
    assert np.median(rise) == pytest.approx(10)


def with_cell(column, value, index=2, **others):
    def edit(table):
        table = table.astype(object)
        table.loc[index, [column, *others]] = [value, *others.values()]
        return table

    return edit


@pytest.mark.parametrize(
    "edit, message",
    [
        (with_cell("value", 1.5), "Line 3 .* Mark the line as fixed"),
        (with_cell("value", "much", fixed=True), "Line 3 .* 'much'. Write a factor above 0"),
        (with_cell("value", 0, fixed=True), "Line 3 .* a factor above 0"),
        (with_cell("value", np.inf, fixed=True), "Line 3 .* a factor above 0"),
        (with_cell("value", None), "Line 3 .* empty"),
        (with_cell("fixed", "perhaps"), "Line 3 .* true or false"),
        (with_cell("at", 33.3), "Line 3 .* its at is '33.3'"),
        (with_cell("feature", "height"), "Line 3 .* its feature is 'height'"),
        (with_cell("rows", 1), "Line 3 .* its rows"),
        (with_cell("line", 999), "Row 3 below the header .* No line can be added"),
        (with_cell("format", "pilot rating table 2"), "newer pilot-bench"),
        (lambda table: table.iloc[[0, 1, 1]], "Line 2 .* twice"),
        (lambda table: table.iloc[1:], "Line 1 .* is gone"),
        (lambda table: table.drop(columns="fixed"), "one column .*: fixed"),
        (lambda table: fitted("straight").rating_table(), "another model"),
    ],
)
def test_any_other_edit_is_refused_by_its_line(edit, message):
    model = fitted("counts")
    with pytest.raises(ValueError, match=message):
        reestimate(model, *policies(50, 0, "counts"), edit(model.rating_table()))


def test_a_table_reads_after_sorting_rounding_and_comments():
    model = fitted("curves")
    rows = policies(400, 7)
    text = model.rating_table().assign(comment="seen").to_csv(index=False, float_format="%.6g")
    table = pd.read_csv(io.StringIO(text + ",,,\n")).sort_values("value")
    expected = reestimate(model, *rows).predict(rows[0])
    assert reestimate(model, *rows, table).predict(rows[0]) == pytest.approx(expected)


def test_errors_and_intervals_are_fresh_or_absent():
    model = copy.deepcopy(fitted("curves"))
    model.assess(*policies(300, 0), folds=2)
    X, y = policies(1000, 8)
    table = model.rating_table()
    new = reestimate(model, X, y, table[table.feature != "region"])
    assert not hasattr(new, "assessment_")
    # The folds lack the column too, where a new search would find it again.
    assert new.assess(X, y).rmse > 25
    later, outcomes = policies(3000, 10)
    lower, upper = new.predict_interval(later).T
    assert np.mean((lower <= outcomes) & (outcomes <= upper)) == pytest.approx(0.9, abs=0.03)


def test_no_fold_knows_a_number_from_its_test_rows():
    X, y = policies(1000, 8)
    y += 500 * (X.region == "f")
    new = reestimate(fitted("curves"), X, y)
    tested = new.assess(X, y, groups="region").predictions
    assert np.mean((y - tested)[X.region == "f"]) == pytest.approx(500, abs=10)


@pytest.mark.parametrize(
    "name", ["model-v2/compact", "model-v3/compact", "model-v4/compact", "model-v5/curves"]
)
def test_models_of_earlier_releases(name):
    model = pilot.load(FIXTURES / f"{name}.json")
    rng = np.random.default_rng(0)
    ranges = np.nan_to_num(model._training_ranges(), neginf=0, posinf=200)
    columns = zip(model.feature_names_in_, model.categories_, *ranges, strict=True)
    X = pd.DataFrame(
        {
            name: rng.choice(np.array(levels, object), 200)
            if levels
            else rng.uniform(low, high, 200)
            for name, levels, low, high in columns
        }
    )
    table = model.rating_table()
    expected = predictions(model, X)
    assert actuary.predict(table, X[:30]) == pytest.approx(expected[:30])
    with warnings.catch_warnings(action="ignore"):
        assert reestimate(model, X, expected, table.assign(fixed=True)).predict(X) == pytest.approx(
            expected
        )


def test_a_stored_table_and_the_model_made_from_it():
    folder = FIXTURES / "rating-v1"
    rows = pd.read_csv(folder / "rows.csv")
    X = rows.drop(columns=["cost", "prediction"])
    stored = pilot.load(folder / "revised.json")
    assert stored.predict(X) == pytest.approx(rows.prediction)
    assert stored.rating_table().query("fixed").value.tolist() == pytest.approx([-15])
    assert stored.evaluate(X, rows.cost).holds
    new = reestimate(
        pilot.load(folder / "model.json"), X, rows.cost, pd.read_csv(folder / "rating.csv")
    )
    assert new.predict(X) == pytest.approx(rows.prediction)


def test_only_a_compact_tree_can_be_estimated_again():
    X, y = policies(50, 0)
    with pytest.raises(TypeError, match="PilotCompactRegressor"):
        reestimate(pilot.PilotRegressor().fit(X, y), X, y)
