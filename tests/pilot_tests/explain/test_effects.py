"""A compact tree's statements, how sure they are, and their picture."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reader import meets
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
        elif row.term == row.feature:
            values = X[row.feature] - row.anchor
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
    np.testing.assert_allclose(effects.std_error[is_term], errors[is_term], rtol=1e-6)
    np.testing.assert_allclose(effects.std_error, errors, rtol=0.15)


def test_what_holds_for_all_rows_is_said_once_and_only_the_truth_is_firm(validated):
    effects = validated[0].effects()
    assert effects.firm.is_monotonic_decreasing
    assert (effects.folds[effects.firm] >= 4).all()
    firm = effects[effects.firm].dropna(subset="feature").set_index("feature").sort_index()
    assert firm.index.tolist() == ["a", "b", "d", "kind"]
    assert firm["where"].drop("d").eq("all rows").all()
    assert firm["where"]["d"].startswith("c > ")
    assert (abs(firm.effect - [1, -0.5, 1, 1]) < 4 * firm.std_error).all()
    lines = export_rules(validated[0], width=200).split("\n\n")[1].split("\n")
    assert all("unsure" in line for line in lines if "noise" in line)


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
    assert panels["b"].collections
    assert len(panels["b"].patches) == 20
    assert panels["kind"].get_xticklabels()[-1].get_text() == "z"


def test_names_in_the_picture_stay_text_and_a_wrong_model_is_refused(houses):
    X = houses[0].rename(columns={"area": r"$\frac{$", "town": "$a_b_c$"})
    model = PilotCompactRegressor().fit(X, houses[1])
    plot_effects(model, target=r"$\x$", figure=Figure()).savefig(io.BytesIO())
    with pytest.raises(TypeError, match="PilotCompactRegressor"):
        plot_effects(PilotRegressor().fit(*houses))
