"""A compact tree's statements, how sure they are, and their picture."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reader import meets
from scipy.stats import linregress
from sklearn.base import clone
from sklearn.model_selection import cross_validate

import pilot
from pilot import PilotCompactRegressor, PilotRegressor, export_rules, plot_effects

pytestmark = pytest.mark.filterwarnings("error")


def branching(rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        rng.normal(size=(rows, 10)), columns=[*"abcd", *(f"noise{k}" for k in range(6))]
    )
    X["kind"] = rng.choice(list("xyz"), rows)
    X["noise_kind"] = rng.choice(list("pqrstuvw"), rows)
    y = X.a - 0.5 * X.b + (X.kind == "z") + np.where(X.c > 0, 3 + X.d, 0)
    return X, y + rng.normal(size=rows) * np.exp(X.a / 4)


@pytest.fixture(scope="module")
def validated():
    X, y = branching()
    model = PilotCompactRegressor().fit(X, y)
    folds = cross_validate(model, X, y, return_estimator=True)["estimator"]
    return model.record_folds(folds, X), X, y


def design_of(effects, X):
    """A column for each statement, read from the table alone."""
    columns = []
    for _, row in effects.iterrows():
        if pd.isna(row.feature):
            values = 1
        elif pd.notna(row.anchor):
            values = X[row.feature].clip(row.low, row.high) - row.anchor
        else:
            values = meets(re.sub(" = (.*)", r" in {\1}", row.term), X)
        columns.append(meets(row["where"], X) * np.asarray(values, float))
    return np.transpose(columns)


def test_the_statements_add_up_to_the_predictions_and_their_errors_are_the_sandwich(validated):
    model, X, y = validated
    effects = model.effects()
    design = design_of(effects, X)
    assert len(effects) + model.get_n_leaves() - 1 == model.get_size()
    assert effects.rows.tolist() == [meets(where, X).sum() for where in effects["where"]]
    np.testing.assert_allclose((design @ effects.effect).clip(y.min(), y.max()), model.predict(X))
    inverse = np.linalg.pinv(design)
    residual = (y - design @ inverse @ y) / (1 - np.sum(design * inverse.T, axis=1))
    errors = np.sqrt(inverse**2 @ residual**2)
    is_term = effects.feature.notna()
    # The error of a printed number includes its distance from least squares.
    errors = np.hypot(errors, effects.effect - inverse @ y)
    np.testing.assert_allclose(effects.std_error, errors, rtol=1e-4)
    assert effects.term_rows[is_term].tolist() == (design != 0).sum(axis=0)[is_term].tolist()


def test_a_curves_pieces_and_steps_add_up_to_the_predictions():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(0, 10, (1500, 3)), columns=list("abc"))
    y = np.sin(X.a) + 2 * (X.b > 6) + (X.c > 5) * X.a / 3 + rng.normal(0, 0.2, 1500)
    model = PilotCompactRegressor(bends=True, truncation=None).fit(X, y)
    effects = model.effects()
    assert effects.term.str.contains("clip").sum() > 3
    assert effects.term.str.startswith("b > ").sum() == 1
    new = 3 * X - 10
    np.testing.assert_allclose(design_of(effects, new) @ effects.effect, model.predict(new))
    np.testing.assert_allclose(model.contributions(new).sum(axis=1), model.predict(new))
    assert not model.outside_training(X, by_leaf=True).any(axis=None)
    with pytest.raises(ValueError, match=r"effects\(\)"):
        model.leaf_equations()

    # The diagram's equations are Python, but for the brackets around a condition.
    equations = re.findall(
        r"(?s)leaf (\d+),.*?y = ([^\n]*)", pilot.export_text(model, precision=8, max_terms=None)
    )
    for leaf, text in equations:
        here = model.apply(X) == int(leaf)
        values = eval(text.replace("[", "(").replace("]", ")"), {"clip": np.clip, **X[here]})
        np.testing.assert_allclose(values, model.predict(X[here]), atol=1e-4)
    assert len(equations) == model.get_n_leaves()


def test_the_stated_slopes_are_not_shrunk_and_their_errors_hold_the_truth():
    truth = pd.Series([1, -0.8, 0.6, 0.5, -0.4], list("abcde"))
    tables = []
    plain = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(300, 10)), columns=list("abcdefghij"))
        y = X[truth.index] @ truth + rng.normal(size=300)
        tables.append(PilotCompactRegressor(1).fit(X, y).effects())
        plain.append(np.linalg.lstsq(X[truth.index], y)[0] - truth)
    stated = pd.concat(tables).query("feature in @truth.index")
    true = stated.feature.map(truth)
    assert len(stated) == 100
    assert (stated.effect / true).mean() > 0.97
    held = ((stated.effect - true).abs() < 1.96 * stated.std_error).mean()
    assert held == pytest.approx(np.mean(np.abs(plain) < 1.96 / np.sqrt(300)), abs=0.045)


def test_with_groups_the_error_is_that_of_the_groups_means():
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(40), 40)
    budget = rng.normal(size=40)
    X = pd.DataFrame({"budget": budget[school]})
    y = 2 * X.budget + rng.normal(size=40)[school] + rng.normal(0, 0.5, 1600)
    stated = PilotCompactRegressor(1).fit(X, y, groups=school).effects().set_index("feature")
    between = linregress(budget, y.groupby(school).mean())
    assert stated.std_error["budget"] == pytest.approx(between.stderr, rel=0.3)


def test_with_an_exposure_the_error_is_that_of_the_counts():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"kind": np.repeat(["fleet", "private"], [200, 1800])})
    X["years"] = np.where(X.kind == "fleet", 4.0, 0.2)
    y = rng.poisson(X.years * np.where(X.kind == "fleet", 1, 2))
    stated = PilotCompactRegressor(loss="poisson", exposure="years").fit(X, y).effects()
    expected = np.sqrt(np.sum(1 / pd.Series(y).groupby(X.kind).sum()))
    assert stated.set_index("feature").std_error["kind"] == pytest.approx(expected, rel=0.1)


def test_a_level_without_events_is_not_known_precisely():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": np.repeat(["closed", "north", "south"], [60, 700, 700])})
    y = rng.poisson(1.0 * (X.site != "closed"))
    effects = PilotCompactRegressor(1, loss="poisson").fit(X, y).effects()
    term = effects.set_index("term").loc["site = closed"]
    assert term.term_rows == 60
    assert term.factor < 0.1
    assert term.std_error > 0.3


def test_an_effect_that_two_columns_could_carry_is_firm():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"area": rng.uniform(30, 200, 600), "tall": rng.integers(0, 2, 600)})
    X["compactness"] = 0.6 + 0.2 * X.tall + rng.choice([0, 0.04, 0.08, 0.12], 600)
    y = X.area + X.tall * (100 + X.area) + rng.normal(0, 10, 600)
    model = PilotCompactRegressor(split_features=["tall"], slope_features=["area"]).fit(X, y)
    other = clone(model).set_params(split_features=["compactness"]).fit(X, y)
    assert model.record_folds([other], X).effects().firm.all()


def test_firm_only_keeps_the_truth_and_nothing_unsure():
    X, y = branching(400)
    whole = PilotCompactRegressor(bends=True, penalty=0.3).fit(X, y)
    firm = clone(whole).set_params(firm_only=True).fit(X, y)
    assert "[unsure]" in export_rules(whole)
    assert "[unsure]" not in export_rules(firm)
    assert (firm.effects().folds >= 4).all()
    assert {"a", "b", "kind"} <= set(firm.effects().feature)
    assert not firm.feature_importances_[X.columns.str.contains("noise")].any()


def test_the_picture_names_the_levels_that_have_an_effect():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"district": rng.choice([f"D{k:02}" for k in range(40)], 1000)})
    y = X.district.map({"D03": 12, "D08": 8, "D15": -4}).fillna(0) + rng.normal(size=1000)
    axes = plot_effects(PilotCompactRegressor().fit(X, y), figure=Figure()).axes[0]
    names = [label.get_text() for label in axes.get_xticklabels()]
    assert [names[0], *names[-2:]] == ["D15", "D08", "D03"]


def test_what_holds_for_all_rows_is_said_once_and_only_the_truth_is_firm(validated):
    effects = validated[0].effects()
    assert effects.firm.is_monotonic_decreasing
    assert (effects.folds[effects.firm] >= 4).all()
    firm = effects[effects.firm].dropna(subset="feature").set_index("feature").sort_index()
    assert firm.index.unique().tolist() == ["a", "b", "d", "kind"]
    assert firm["where"].drop("d").eq("all rows").all()
    assert firm["where"]["d"].startswith("c > ")
    # A table is firm as a whole, so it may also set apart a level that has no effect.
    truth = {"a": 1, "b": -0.5, "d": 1, "kind = z": 1}
    assert truth.keys() <= set(firm.term)
    assert (abs(firm.effect - firm.term.map(truth).fillna(0)) < 4 * firm.std_error).all()
    blocks = export_rules(validated[0], width=200).split("\n\n")[2:-1]
    assert all("[unsure]" in block for block in blocks if "noise" in block)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_in_noise_is_firm(seed):
    X, _ = branching(500, seed)
    effects = PilotCompactRegressor().fit(X, np.random.default_rng(seed + 9).normal(size=500))
    assert not effects.effects().dropna(subset="feature").firm.any()


def test_folds_count_an_effect_in_sign_and_rough_size(validated):
    model, X, y = validated
    others = [PilotRegressor(refit="ridge").fit(X, y + change * X.a) for change in (0, 0.4, 2, -2)]
    effects = clone(model).fit(X, y).record_folds(others, X).effects()
    top = effects[effects["where"] == "all rows"].set_index("feature")
    assert (top.folds["a"], top.firm["a"], top.folds["b"], top.firm["b"]) == (2, False, 4, True)
    for wrong in [], [PilotRegressor()], [PilotRegressor().fit(X[["a"]], y)]:
        with pytest.raises(ValueError, match="fitted on X's columns"):
            model.record_folds(wrong, X)


@pytest.mark.parametrize("name", ["m.json", "m.pilot"])
def test_the_evidence_is_saved(validated, name):
    pilot.save(validated[0], name)
    pd.testing.assert_frame_equal(pilot.load(name).effects(), validated[0].effects())
    assert export_rules(pilot.load(name)) == export_rules(validated[0])


def test_the_picture_has_each_column_in_use_with_its_effect_spread_and_rows(validated):
    model, X, _ = validated
    panels = {axes.get_title(): axes for axes in plot_effects(model, figure=Figure()).axes}
    assert set(panels) - {""} == set(X.columns[model.feature_importances_ > 0])
    grid, change = panels["b"].lines[-1].get_data()
    means = np.array([model.predict(X.assign(b=value)).mean() for value in grid])
    np.testing.assert_allclose(change, means - model.predict(X).mean(), atol=0.1)
    slope = model.effects().set_index("feature").loc["b"]
    band = panels["b"].collections[0].get_paths()[0].vertices
    width = np.ptp(band[band[:, 0] == grid[0], 1])
    assert width == pytest.approx(4 * slope.std_error * (X.b.mean() - grid[0]), rel=0.1)
    assert len(panels["b"].patches) == 20
    assert panels["kind"].get_xticklabels()[-1].get_text() == "z"


def test_names_in_the_picture_stay_text_and_a_wrong_model_is_refused(houses):
    X = houses[0].rename(columns={"area": r"$\frac{$", "town": "$a_b_c$"})
    model = PilotCompactRegressor().fit(X, houses[1])
    plot_effects(model, target=r"$\x$", figure=Figure()).savefig(io.BytesIO())
    with pytest.raises(TypeError, match="PilotCompactRegressor"):
        plot_effects(PilotRegressor().fit(*houses))
