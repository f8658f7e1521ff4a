import re

import numpy as np
import pandas as pd
import pytest
from reader import by_the_table
from real_data import real_dataset
from sklearn.datasets import make_friedman1

import pilot
from pilot import PilotCompactRegressor, PilotRegressor

pytestmark = pytest.mark.filterwarnings("error")


def compact(*budget, **choices):
    return PilotCompactRegressor(*budget, random_state=0, **choices)


def terms_of(model):
    """Counted in the printed equations."""
    return [len(re.findall(r" [-+] \S+ \* ", text)) for text in model.leaf_equations().equation]


@pytest.fixture
def shops():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((1500, 4)), columns=list("abcd"))
    shop = rng.integers(0, 30, 1500)
    X = X.assign(shop=[f"s{k}" for k in shop], open=rng.random(1500) < 0.5)
    y = np.sin(5 * X.a) + 3 * X.b * X.c - X.d + shop % 3 + X.open + rng.normal(0, 0.2, 1500)
    return X.assign(d=X.d.mask(rng.random(1500) < 0.1)), y


@pytest.mark.parametrize("leaves, terms", [(1, 0), (1, 3), (2, 1), (5, 0), (8, 5), (40, 100)])
def test_the_budget_holds_and_the_equations_are_the_predictions(shops, leaves, terms):
    X, y = shops
    model = compact(leaves, terms, min_samples_leaf=12).fit(X, y)
    table = model.leaf_equations()
    counts = terms_of(model)
    assert len(table) == model.get_n_leaves() <= leaves
    assert table["size"].min() >= 12
    assert max(counts) <= terms
    assert sum(counts) == model.get_n_terms()
    # A small budget is used up, but for a last split that does not pay its price.
    assert leaves > 8 or (max(counts) == terms and len(table) > 0.8 * leaves)
    values, inside = by_the_table(table, X, model.apply(X))
    assert inside.all()
    np.testing.assert_allclose(values, model.predict(X))


def test_one_leaf_finds_the_least_squares_equation_and_sets_of_levels(shops):
    X = shops[0].fillna(0)
    y = 2 * X.a - 3 * X.c + 4 * (X.shop.str[1:].astype(int) % 3 == 1) + X.open
    (row,) = (leaf for _, leaf in compact(1, 4).fit(X, y).leaf_equations().iterrows())
    assert [row.a, row.b, row.c, row["shop = s1"], row["shop = s28"]] == pytest.approx(
        [2, 0, -3, 4, 4], abs=0.01
    )
    assert "shop = s2" not in row
    assert "[shop in {s1, s4, s7" in row.equation


@pytest.mark.parametrize("noise", [0.02, 0.3])
def test_an_additive_truth_gets_one_rule_and_a_step_only_at_its_jump(noise):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((2000, 5)), columns=list("abcde"))
    X["kind"] = rng.choice(list("pqrstu"), 2000)
    offsets = X.kind.map(dict(zip("pqrstu", [0, 0, 0, 1, 1, -2], strict=True)))
    truth = np.sin(6 * X.a) + 2 * (X.b - 0.6).abs() + (X.c > 0.37) + offsets
    model = compact(bends=True).fit(X, truth + rng.normal(0, noise, 2000))
    effects = model.effects()
    assert model.get_n_leaves() == 1
    assert np.std(model.predict(X) - truth) < 0.3 * noise
    steps = effects[effects.term.str.contains(">")]
    assert steps.feature.tolist() == ["c"]
    assert steps.low.item() == pytest.approx(0.37, abs=0.003)
    assert sorted(effects.term[effects.feature == "kind"]) == ["kind = u", "kind in {s, t}"]


def test_with_bends_a_tree_of_whole_equations_is_still_found():
    rng = np.random.default_rng(0)
    X = rng.integers(-1, 2, (300, 8)).astype(float)
    truth = np.where(X[:, 0] > 0, 3 + X[:, 1:4] @ [3, 2, 1], -3 + X[:, 4:7] @ [3, 2, 1])
    model = compact(bends=True).fit(X, truth + rng.normal(0, 1, 300))
    assert model.get_n_leaves() == 2
    assert np.std(model.predict(X) - truth) < 0.3


def test_a_jump_among_some_rows_splits_those_rows_only():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"bmi": rng.integers(18, 45, 1500), "smoker": rng.random(1500) < 0.2})
    y = X.smoker * (13 + 15 * (X.bmi > 30) + 0.5 * (X.bmi - 30)) + rng.normal(0, 3, 1500)
    assert compact(bends=True).fit(X, y).get_n_leaves() == 3


def test_the_limits_hold_for_bends_and_steps(shops):
    X, y = shops
    y = y + 2 * (X.c > 0.9)
    limits = {"max_terms": 7, "min_samples_leaf": 300, "slope_features": ["a", "c"]}
    model = compact(bends=True, max_depth=0, **limits).fit(X, y)
    terms = model.effects().dropna(subset="feature")
    assert set(terms.feature) == {"a", "c"}
    assert 2 < len(terms) <= 7
    for term in terms.itertuples():
        for place in {term.low, term.high}:
            below = (X[term.feature] <= place).sum()
            assert below in (0, 1500) or 300 <= below <= 1200


@pytest.mark.parametrize("end", ["lower", "upper"])
def test_a_curve_that_is_level_at_either_end_takes_two_numbers(end):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(0, 100, 1000)})
    truth = X.age.clip(**{end: 40})
    model = compact(bends=True, max_size=3).fit(X, truth + rng.normal(0, 3, 1000))
    assert np.abs(model.predict(X) - truth).max() < 1


def test_without_a_penalty_no_term_is_stated_twice():
    rng = np.random.default_rng(0)
    X = rng.random((13, 3))
    model = compact(bends=True, penalty=0, min_samples_leaf=5).fit(X, rng.normal(size=13))
    assert not model.effects().duplicated(["where", "term"]).any()
    assert len(model.effects()) <= 13


def test_more_room_adds_no_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 15))
    y = X[:, :3] @ [1, 0.5, -0.7] + rng.normal(size=1000)
    usual, roomy = (compact(leaves).fit(X, y).feature_importances_ for leaves in (None, 50))
    np.testing.assert_allclose(roomy, usual)


@pytest.mark.parametrize("noise", [0, 0.02, 0.3])
def test_a_known_tree_is_found_with_no_leaf_to_spare(noise):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.random((1000, 5)), columns=list("abcde"))
    y = np.where(X.a > 0.6, 3 + 4 * X.b - 2 * X.c, X.d - 3 * X.b) + rng.normal(0, noise, 1000)
    model = compact().fit(X, y)
    table = model.leaf_equations()
    assert len(table) == 2
    assert model.tree_.nodes["threshold"].max() == pytest.approx(0.6, abs=0.003)
    expected = [[0, 0, -3, 0, 1, 0], [3, 0, 4, -2, 0, 0]]
    np.testing.assert_allclose(table[["intercept", *X]], expected, atol=1e-3 + noise)


def test_a_split_is_found_that_no_single_column_shows():
    X = np.random.default_rng(0).uniform(-1, 1, (3000, 6))
    y = np.sign(X[:, 4]) * (X[:, 0] + X[:, 1]) + np.random.default_rng(1).normal(0, 0.1, 3000)
    assert compact(2, 2).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:]) > 0.97


@pytest.mark.parametrize("rows", [12, 300, 5000])
def test_noise_gets_next_to_no_tree(rows):
    rng = np.random.default_rng(0)
    model = compact(64, 10).fit(rng.random((rows, 8)), rng.normal(size=rows))
    assert model.get_n_leaves() <= 2
    assert model.get_n_terms() <= 6


def test_collinear_spectra_keep_their_precision():
    rng = np.random.default_rng(0)
    waves = np.linspace(0, 1, 80)
    amounts = rng.gamma(3, 1, (500, 5))
    peaks = np.exp(-(((waves - rng.random((5, 1))) / 0.2) ** 2))
    X = amounts @ peaks + rng.normal(3, 2, (500, 1)) + rng.normal(0, 1e-4, (500, 80))
    y = 5 * amounts[:, 0] + rng.normal(0, 0.3, 500)
    assert compact().fit(X[:250], y[:250]).score(X[250:], y[250:]) > 0.99


@pytest.mark.parametrize("name", ["concrete", "airfoil", "energy"])
def test_it_beats_a_plain_tree_of_as_many_leaves_on_real_data(name):
    data = real_dataset(name)
    test = np.random.default_rng(0).random(len(data.y)) < 0.25
    ours, plain = (
        1 - model.fit(data.X[~test], data.y[~test]).score(data.X[test], data.y[test])
        for model in (compact(), PilotRegressor(max_depth=4))
    )
    assert ours < 0.85 * plain


@pytest.mark.slow
def test_one_seed_gives_one_tree_whatever_the_threads_or_the_order_of_rows():
    X, y = make_friedman1(40_000, 20, noise=1, random_state=0)
    one, two = (compact(3, 3, n_jobs=jobs).fit(X, y).tree_.nodes.tobytes() for jobs in (1, 2))
    assert one == two
    forward, backward = (compact().fit(X[:600][::step], y[:600][::step]) for step in (1, -1))
    np.testing.assert_allclose(forward.predict(X), backward.predict(X))


@pytest.mark.parametrize("scale, shift", [(1e-30, 0), (1e30, 0), (1, 1e9)])
def test_units_do_not_matter(shops, scale, shift):
    X, y = shops
    moved = X.assign(**{name: X[name] * scale + shift for name in "abcd"})
    score = compact(6, 5).fit(moved, y * scale + shift).score(moved, y * scale + shift)
    assert score == pytest.approx(compact(6, 5).fit(X, y).score(X, y), abs=0.02)


def test_only_the_chosen_columns_split_or_have_terms(shops):
    model = compact(split_features=["b", "shop"], slope_features=[0, 2, 3]).fit(*shops)
    nodes = model.tree_.nodes
    assert set(nodes["feature"][nodes["model"] == 2]) == {1, 4}
    assert set(nodes["feature"][nodes["model"] == 1]) == {0, 2, 3}
    assert compact(split_features=[]).fit(*shops).get_n_leaves() == 1
    assert compact(slope_features=[]).fit(*shops).get_n_terms() == 0
    assert compact(max_depth=2).fit(*shops).get_n_leaves() == 4
    nothing = compact(split_features=[], slope_features=[]).fit(*shops)
    np.testing.assert_allclose(nothing.predict(shops[0]), shops[1].mean(), rtol=0.02)


def test_a_forbidden_column_does_not_fill_the_budget_with_noise():
    X = np.random.default_rng(0).random((500, 5))
    model = compact(split_features=[0, 1, 2, 3], slope_features=[0, 1, 2, 3])
    assert model.fit(X, X[:, 0] + 5 * X[:, 4]).get_n_leaves() <= 2


@pytest.mark.parametrize("clip, bends", [(True, False), (False, True)])
@pytest.mark.parametrize("signs", [{"a": -1, "b": -1, "d": -1}, {"a": 1, "b": 1, "c": 1}])
def test_signs_hold_for_any_row_also_across_splits(shops, signs, clip, bends):
    X, y = shops
    y = y + 2 * (X.a > 0.7) * (X.c - 0.3) + 3 * (X.b > 0.5) * (X.c < 0.5)
    model = compact(slope_signs=signs, clip_features=clip, bends=bends).fit(X, y)
    rng = np.random.default_rng(0)
    rows = X[:300].assign(**{name: rng.uniform(-0.5, 1.5, 300) for name in "abcd"})
    cuts = np.nan_to_num(model.tree_.nodes["threshold"])
    grid = np.sort([*np.linspace(-1, 2, 31), *cuts, *np.nextafter(cuts, 9)])
    for name, sign in signs.items():
        curves = [model.predict(rows.assign(**{name: value})) for value in np.unique(grid)]
        assert (sign * np.diff(curves, axis=0)).min() >= -1e-9
    assert model.score(X, y) > 0.4
    assert model.get_size() < 30  # What the signs forbid is noise, and is not to be fitted.


def test_a_true_sign_keeps_its_steps_and_a_false_one_gets_none():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 2))
    y = 3 * (X[:, 0] > 0.5) + X[:, 1] + rng.normal(0, 0.1, 2000)
    assert compact(slope_signs=[1, 1]).fit(X, y).score(X, y) > 0.99
    assert compact(slope_signs=[-1, 1]).fit(X, y).feature_importances_[0] == 0


@pytest.mark.parametrize("size", [3, 12])
def test_a_bend_counts_as_two_numbers(shops, size):
    model = compact(1, max_size=size, bends=True).fit(*shops)
    effects = model.effects()
    ends = effects[["feature", "low", "high"]].melt("feature").query("0 < value < 1")
    knots = ends.drop_duplicates(["feature", "value"])
    assert size - 1 <= len(effects) + len(knots) == model.get_size() <= size


@pytest.mark.parametrize("size", [1, 2, 3, 10, 25])
def test_the_size_is_a_ceiling_that_gets_used(shops, size):
    model = compact(max_size=size).fit(*shops)
    assert size - 2 <= model.get_size() <= size
    assert len(model.effects()) + model.get_n_leaves() - 1 == model.get_size()


def test_by_default_one_table_gives_one_tree_of_sound_rules(shops):
    one, two = (PilotCompactRegressor().fit(*shops) for _ in range(2))
    assert one.tree_.nodes.tobytes() == two.tree_.nodes.tobytes()
    assert one.leaf_equations()["size"].min() >= 20


@pytest.mark.parametrize(
    "name, value",
    [
        ("max_leaf_nodes", 0),
        ("max_terms", 2.5),
        ("max_size", 0),
        ("bends", "yes"),
        ("max_size", "large"),
        ("split_features", "a"),
        ("slope_features", ["e"]),
        ("slope_signs", {"a": 2}),
        ("slope_signs", {"e": 1}),
        ("slope_signs", {"shop": 1}),
        ("slope_signs", [1, 0]),
    ],
)
def test_a_wrong_parameter_is_named(shops, name, value):
    with pytest.raises(ValueError, match=name):
        compact(**{name: value}).fit(*shops)


def test_the_exports_and_contributions_work(shops):
    X, y = shops
    model = compact(4, 4).fit(X, y)
    assert pilot.export_text(model).count("y = ") == 4 == pilot.export_graphviz(model).count("y = ")
    shares = model.contributions(X)
    assert shares.baseline.iloc[0] == pytest.approx(y.mean(), 0.02)
    assert shares.iloc[:, 1:].mean().abs().max() < 0.02
