"""Inputs that broke comparable tools."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1

import pilot
from pilot import PilotBoostingRegressor, PilotForestRegressor, PilotRegressor

MODELS = {
    "tree": PilotRegressor,
    "refit": lambda: PilotRegressor(refit="ridge"),
    "forest": lambda: PilotForestRegressor(5, random_state=0),
    "boosting": lambda: PilotBoostingRegressor(8, random_state=0),
}
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
single_trees = pytest.mark.parametrize("refit", [None, "ridge"])


def shape(model):
    return model.tree_.nodes[["model", "feature", "weight"]].tolist()


def problem(seed, n=300):
    """Values on a binary grid, so that a shift by 1e9 rounds nothing."""
    X, y = make_friedman1(n, 6, noise=1, random_state=seed)
    return (X * 256).round() / 256, (y * 1024).round() / 1024


@every_model
def test_levels_are_matched_by_value_and_unseen_ones_are_predicted(make):
    X = pd.DataFrame({"g": pd.Categorical(["a"] * 60 + ["b"] * 40), "x": np.arange(100) % 7})
    model = make().fit(X, np.where(X.g == "a", 1.0, 9.0))
    new = pd.DataFrame({"g": pd.Categorical(["a", "z", "b"], ["z", "b", "a"]), "x": 3})
    together = model.predict(new)
    assert together.tolist() == [
        model.predict(new[k : k + 1].astype({"g": str}))[0] for k in range(3)
    ]
    assert together[0] < together[2]
    assert np.isfinite(together).all()


@pytest.mark.parametrize("larger, expected", [("a", 1), ("b", 9)])
def test_an_unseen_level_goes_to_the_larger_child(larger, expected):
    X = pd.DataFrame({"g": ["a"] * 10 + ["b"] * 10 + [larger]})
    model = PilotRegressor().fit(X, np.where(X.g == "a", 1.0, 9.0))
    assert model.predict(pd.DataFrame({"g": ["z", None]})) == pytest.approx(expected)


@every_model
@pytest.mark.parametrize(
    "X, y",
    [
        (np.arange(60.0).reshape(30, 2), np.full(30, 0.1)),
        (np.ones((1, 2)), np.array([5.0])),
        (np.ones((30, 2)), np.arange(30.0) % 2),
    ],
    ids=["constant y", "one row", "constant columns"],
)
def test_nothing_to_learn(make, X, y):
    model = make().fit(X, y)
    assert model.predict(X) == pytest.approx(y.mean(), abs=0.15)
    assert model.feature_importances_.tolist() == [0, 0]
    pilot.save(model, "model.json")
    assert pilot.load("model.json").predict(X).tolist() == model.predict(X).tolist()
    if isinstance(model, PilotRegressor):
        assert model.leaf_equations().rule.tolist() == ["all rows"]
        assert "leaf 0" in pilot.export_text(model)
        assert "leaf 0" in pilot.export_graphviz(model)
        assert len(pilot.plot_tree(model).patches) == 1


def test_nine_rows_are_a_leaf_and_ten_are_not():
    x = np.arange(10.0)
    assert PilotRegressor().fit(x[:9, None], x[:9]).predict([[0]]) == [4]
    assert PilotRegressor().fit(x[:, None], x).predict([[0]]) == pytest.approx(0)


@single_trees
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "x_scale, x_shift, y_scale, y_shift",
    [
        (1, 0, 1, 1e9),
        (1, 0, 2.0**-40, 0),
        (2.0**-40, 0, 1, 0),
        (256, 1.7e9, 1, 0),
        (3e80, 0, 7e-80, 0),
    ],
)
def test_shift_and_scale_give_the_same_tree(refit, seed, x_scale, x_shift, y_scale, y_shift):
    X, y = problem(seed)
    plain = PilotRegressor(refit=refit).fit(X, y)
    moved = PilotRegressor(refit=refit).fit(X * x_scale + x_shift, y * y_scale + y_shift)
    assert shape(moved) == shape(plain)
    back = (moved.predict(X * x_scale + x_shift) - y_shift) / y_scale
    np.testing.assert_allclose(back, plain.predict(X), atol=1e-5)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_row_order_does_not_matter(make, seed):
    X, y = problem(seed)
    X = (X * 8).round()
    order = np.random.default_rng(seed).permutation(len(y))
    expected = make().fit(X, y).predict(X + 0.25)
    np.testing.assert_allclose(
        make().fit(X[order], y[order]).predict(X + 0.25), expected, atol=1e-8
    )


@every_model
def test_a_weight_of_two_is_the_row_twice(make, houses):
    X, y = houses
    weight = np.random.default_rng(0).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), weight)
    expected = make().fit(X.iloc[rows], y.iloc[rows]).predict(X)
    np.testing.assert_allclose(make().fit(X, y, weight).predict(X), expected, atol=1e-6)


def test_weights_that_sum_to_one_are_scaled_up():
    X, y = problem(0)
    assert (
        shape(PilotRegressor().fit(X, y, np.full(300, 1 / 300)))[0][:2]
        == shape(PilotRegressor().fit(X, y))[0][:2]
    )


def test_the_lower_of_equal_columns_wins():
    X, y = problem(0)
    model = PilotRegressor().fit(np.hstack([X, X, 3 * X + 1]), y)
    assert shape(model) == shape(PilotRegressor().fit(X, y))


@single_trees
@pytest.mark.parametrize("low", [1.0, np.nextafter(1.0, 0), -1e100, 1e-80])
def test_neighbouring_floats_are_split_and_routed(refit, low):
    X = np.repeat([low, np.nextafter(low, 2)], 20)[:, None]
    y = np.repeat([0.0, 1.0], 20)
    model = PilotRegressor(refit=refit).fit(X, y)
    assert np.unique(model.apply(X), return_counts=True)[1].tolist() == [20, 20]
    np.testing.assert_allclose(model.predict(X), y, atol=1e-6)


@pytest.mark.parametrize("scale", [1e300, -1.7e308, 1e-300])
def test_extreme_magnitudes_are_refused_by_name(scale):
    x = np.linspace(-1, 1, 30)
    with pytest.raises(ValueError, match=r"'far'.*1e\+100.*Rescale"):
        PilotRegressor().fit(pd.DataFrame({"near": x, "far": x * scale}), x)
    with pytest.raises(ValueError, match=r"^y has.*Rescale"):
        PilotRegressor().fit(x[:, None], x * scale)


@every_model
def test_extrapolation_is_bounded(make):
    x = np.linspace(0, 1, 100)
    low, high = make().fit(x[:, None], 3 * x).predict([[-1.7e308], [1e12]])
    assert -0.1 <= low < high <= 3.1


def test_each_truncation_works_alone():
    x = np.linspace(0, 1, 100)[:, None]
    far = [
        PilotRegressor(**p).fit(x, 3 * x[:, 0]).predict([[100]])[0]
        for p in (
            {"truncation": None},
            {"clip_features": False},
            {"truncation": None, "clip_features": False},
        )
    ]
    assert far == pytest.approx([3, 1.5 + 3 * 1.5, 300])


@pytest.mark.parametrize("refit, tolerance", [(None, 1e-11), ("ridge", 1e-7)])
def test_noise_free_correlated_columns_end_near_rounding(refit, tolerance):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 1)) + 0.5 * rng.normal(size=(1000, 5))
    y = X @ [1, -2, 3, 0.5, -1]
    model = PilotRegressor(refit=refit).fit(X, y)
    assert np.abs(model.predict(X) - y).max() < tolerance * np.ptp(y)


@single_trees
def test_a_far_value_leaves_the_rest_exact(refit):
    x = np.r_[np.linspace(0, 1, 200), 1e15 + np.arange(8)]
    y = np.where(x < 2, np.abs(x - x[80]), 5)
    error = PilotRegressor(refit=refit).fit(x[:, None], y).predict(x[:, None]) - y
    assert np.abs(error).max() < (1e-3 if refit else 1e-9)


@pytest.mark.parametrize("kind", ["offset", "ties", "zeros", "wide", "subnormal"])
def test_the_sort_is_exact(kind):
    from pilot.fitting.presort import presort

    rng = np.random.default_rng(0)
    X = {
        "offset": 1e15 + rng.integers(0, 3000, (5000, 3)),
        "ties": rng.integers(-3, 3, (5000, 3)) + rng.integers(0, 2, (5000, 3)) * 1e-15,
        "zeros": rng.choice([0.0, -0.0, 1.0, -1.0], (300, 3)),
        "wide": rng.normal(size=(40, 3000)),
        "subnormal": rng.integers(-50, 50, (200, 2)) * 5e-324,
    }[kind]
    values, rows = presort(X)
    assert (values == np.sort(X.T)).all()
    assert (np.take_along_axis(X.T, rows, 1) == values).all()
    assert (np.sort(rows) == np.arange(len(X))).all()
