import re
import shutil
import subprocess
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from reader import by_the_table
from real_data import real_dataset

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
    export_graphviz,
    export_text,
    plot_tree,
)

NAMES = ["a,b", 'ü"x', "R&D_%", "a|b", "<b>", "$x$", "=1+1", "[red]", "\\N", "baseline", "rule"]
single_trees = pytest.mark.parametrize("refit", [None, "ridge"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "model",
    [PilotRegressor(), PilotRegressor(refit="ridge"), PilotCompactRegressor(random_state=0)],
    ids=str,
)
@pytest.mark.parametrize("gaps", [0, 1, 2], ids=["no gaps", "idle gaps", "telling gaps"])
@pytest.mark.filterwarnings("ignore:.*never saw")
def test_rules_and_equations_reproduce_the_model(houses, model, gaps):
    X, y = houses if gaps else (houses[0].fillna({"area": 100}), houses[1])
    if gaps == 2:
        X = X.assign(age=X.age.mask(X.index % 5 == 0))
        y = y + X.age.isna() * (2 * X.area.fillna(0) - 90)
    table = model.fit(X, y).leaf_equations()
    assert table["size"].to_dict() == pd.Series(model.apply(X)).value_counts().to_dict()
    assert ("age is missing" in " ".join([*table.rule, *table])) == (gaps == 2)
    new = pd.concat([X, X.assign(town="Mons"), X.assign(area=X.area + 0.05)], ignore_index=True)
    values, inside = by_the_table(table, new, model.apply(new))
    np.testing.assert_allclose(values[inside], model.predict(new)[inside])
    assert inside.mean() > 0.9


def test_a_known_tree_in_the_users_units():
    X = pd.DataFrame({"year": np.arange(1900, 2020.0)})
    y = np.select([X.year < 1940, X.year < 1980], [0, 500 + 2 * (X.year - 1940)], 5000)
    table = PilotRegressor().fit(X, y).leaf_equations()
    assert table.rule.tolist() == ["year <= 1939.5", "1939.5 < year <= 1979.5", "year > 1979.5"]
    assert table.intercept.tolist() == pytest.approx([0, -3380, 5000], abs=1e-6)
    assert table.year.tolist() == pytest.approx([0, 2, 0], abs=1e-9)
    assert table.ranges.iloc[1] == {"year": (1900, 1979)}


@pytest.mark.parametrize(
    "model",
    [
        PilotRegressor(truncation=0.6),
        PilotRegressor(clip_features=False),
        PilotRegressor(refit="ridge", clip_features=False),
        PilotCompactRegressor(random_state=0),
        PilotForestRegressor(5, random_state=0),
        PilotBoostingRegressor(20, clip_features=False, random_state=0),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*never saw")
def test_contributions_sum_to_the_prediction_also_when_truncated(houses, model):
    X, y = houses
    new = pd.concat([X, X.assign(area=1e5, town="Mons"), X.assign(age=-1e4)])
    shares = model.fit(X, y).contributions(new)
    assert list(shares) == ["baseline", *X]
    assert shares.index.equals(new.index)
    np.testing.assert_allclose(shares.sum(axis=1), model.predict(new), atol=1e-7)
    assert shares.baseline.nunique() == 1
    assert shares.baseline.iloc[0] == pytest.approx(y.mean(), 0.03)


@single_trees
def test_contributions_of_a_linear_model_are_its_centred_terms(refit):
    X = np.random.default_rng(0).normal(size=(300, 3))
    model = PilotRegressor(refit=refit).fit(X, X @ [2, 0, -1])
    np.testing.assert_allclose(
        model.contributions(X).iloc[:, 1:], (X - X.mean(0)) * [2, 0, -1], atol=1e-6
    )
    assert model.feature_importances_ == pytest.approx([0.8, 0, 0.2], abs=0.05)


def test_a_small_slope_and_a_large_offset_stay_readable():
    X = pd.DataFrame({"t": 1.7e9 + np.arange(200.0)})
    assert "1e-06 * t" in export_text(PilotRegressor().fit(X, 1e-6 * X.t))
    assert "t <= 1700000099.5" in export_text(PilotRegressor().fit(X, X.index >= 100))


def test_a_chain_is_one_box_and_depth_can_be_limited(houses):
    X = np.random.default_rng(0).normal(size=(200, 2))
    lines = export_text(PilotRegressor().fit(X, 1 + X @ [2, -3]), feature_names=["a", "b"]).split(
        "\n"
    )
    assert re.fullmatch(r"all rows  \[leaf \d+, 200 rows: \d+ lin, con\]", lines[0])
    assert [line.strip() for line in lines[1:]] == ["y = 1 - 3 * b + 2 * a"]
    model = PilotRegressor().fit(*houses)
    assert f"{len(model.leaf_equations())} leaves below" in export_text(model, max_depth=0)
    assert len(plot_tree(model, max_depth=1).patches) == 3


@pytest.fixture
def awkward():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(900, len(NAMES))), columns=NAMES)
    X["kind\x1b[2J\n"] = rng.choice(NAMES, 900)
    y = X[NAMES].sum(axis=1) + 30 * X.iloc[:, -1].isin(NAMES[::2])
    model = PilotRegressor().fit(X, y)
    assert (model.predict(X) == PilotRegressor().fit(X.to_numpy(), y).predict(X.to_numpy())).all()
    return model, X


def test_awkward_names_stay_text(awkward):
    model, X = awkward
    text = export_text(model)
    assert all(f"* {name}" in text for name in NAMES)
    assert "\x1b" not in text
    assert list(model.contributions(X))[:2] == ["baseline_", "a,b"]
    assert model.leaf_equations()["rule"].dtype == float
    assert "rule_" in model.leaf_equations()
    axes = plot_tree(model, max_terms=None)
    axes.figure.canvas.draw()
    assert not any(label.get_parse_math() for label in axes.texts)


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz's dot")
def test_graphviz_draws_awkward_names_as_they_are(awkward):
    source = export_graphviz(awkward[0], max_terms=None).encode()
    svg = subprocess.run(["dot", "-Tsvg"], input=source, capture_output=True, check=True).stdout
    drawn = "".join(ElementTree.fromstring(svg).itertext()).replace("\xa0", " ")
    assert all(f"* {name}" in drawn for name in NAMES)


@single_trees
@pytest.mark.parametrize("name", ["diabetes", "boston", "concrete", "walmart"])
@pytest.mark.parametrize("size", [None, (14, 9)])
def test_pictures_have_no_overlap_and_nothing_cut_off(name, refit, size):
    model = PilotRegressor(refit=refit).fit(real_dataset(name).X, real_dataset(name).y)
    axes = plot_tree(model, ax=size and pyplot.subplots(figsize=size, dpi=150)[1])
    frames = [patch.get_window_extent() for patch in axes.patches]
    assert not any(a.overlaps(b) for a, b in combinations(frames, 2))
    for label in axes.texts:
        extent = label.get_window_extent()
        under = [frame for frame in frames if frame.overlaps(extent)]
        assert len(under) <= 1
        for frame in [*under, axes.figure.bbox]:
            assert all(frame.contains(*corner) for corner in extent.corners())


def test_wrong_calls_say_what_to_do(houses):
    with pytest.raises(TypeError, match="contributions"):
        export_text(PilotForestRegressor())
    with pytest.raises(ValueError, match="not fitted"):
        export_text(PilotRegressor())
    with pytest.raises(ValueError, match="max_depth"):
        export_text(PilotRegressor().fit(*houses), max_depth=-1)
