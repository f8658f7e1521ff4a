import copy

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1

import pilot.fitting.training
from pilot import PilotBoostingRegressor, PilotForestRegressor, PilotRegressor

X, y = make_friedman1(2400, 8, noise=1, random_state=0)
TRAIN = (X[:600], y[:600])
TEST = (X[600:], y[600:])
both = pytest.mark.parametrize("kind", [PilotForestRegressor, PilotBoostingRegressor])


@both
def test_ensembles_beat_one_tree_and_find_the_features(kind):
    model = kind(random_state=0).fit(*TRAIN)
    assert model.score(*TEST) > PilotRegressor().fit(*TRAIN).score(*TEST) + 0.01
    assert set(np.argsort(model.feature_importances_)[-5:]) == set(range(5))
    np.testing.assert_allclose(model.contributions(X).sum(axis=1), model.predict(X))


@both
def test_a_seed_gives_one_result_whatever_the_threads(kind):
    big = make_friedman1(30_000, 20, noise=1, random_state=0)
    one, two, other = (
        kind(3, n_jobs=jobs, random_state=seed).fit(*big).predict(big[0]).tobytes()
        for jobs, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert one == two != other


@both
def test_one_sort_serves_every_tree(kind, monkeypatch):
    calls = []
    presort = pilot.fitting.training.presort
    monkeypatch.setattr(
        pilot.fitting.training, "presort", lambda *given: calls.append(1) or presort(*given)
    )
    assert len(kind(6, random_state=0).fit(*TRAIN).trees_) >= 5
    assert len(calls) == 1


def test_a_forests_tree_is_the_tree_on_its_bootstrap_sample():
    with pytest.warns(UserWarning, match="no out-of-bag score"):
        forest = PilotForestRegressor(1, max_features=None, oob_score=True, random_state=0).fit(
            *TRAIN
        )
    unseen = ~np.isnan(forest.oob_prediction_)
    assert forest.trees_[0].nodes["weight"][0] == 600
    assert 0.3 < unseen.mean() < 0.44
    seen_leaves = set(forest.trees_[0].apply(TRAIN[0][~unseen]))
    assert seen_leaves == set(np.flatnonzero(forest.trees_[0].nodes["model"] == 0))
    assert (forest.oob_prediction_[unseen] == forest.predict(TRAIN[0])[unseen]).all()


def test_without_sampling_the_forest_is_one_tree():
    forest = PilotForestRegressor(2, bootstrap=False, max_features=None).fit(*TRAIN)
    shared = {k: v for k, v in forest.get_params().items() if k in PilotRegressor().get_params()}
    np.testing.assert_allclose(forest.predict(X), PilotRegressor(**shared).fit(*TRAIN).predict(X))


def test_the_out_of_bag_score_is_honest_also_with_repeated_rows():
    twice = np.vstack([TRAIN[0]] * 2), np.tile(TRAIN[1], 2)
    for data in TRAIN, twice:
        model = PilotForestRegressor(oob_score=True, random_state=0).fit(*data)
        assert model.oob_score_ == pytest.approx(model.score(*TEST), abs=0.03)


def test_the_other_features_are_tried_before_a_node_gives_up():
    for seed in range(5):
        model = PilotRegressor(max_features=1, random_state=seed).fit(X, X[:, 6])
        assert model.score(X, X[:, 6]) == pytest.approx(1)
    roots = {
        PilotRegressor(max_features=1, random_state=s).fit(X, y).tree_.nodes["feature"][0]
        for s in range(12)
    }
    assert len(roots) >= 3


def test_boosting_is_the_textbook_recursion():
    shared = {"max_depth": 2, "max_features": None, "penalty": 0.5, "truncation": 3.0}
    shared |= {"min_samples_split": 20, "min_samples_leaf": 10, "node_models": ["lin", "pcon"]}
    model = PilotBoostingRegressor(
        5, learning_rate=0.3, subsample=1, early_stopping=False, **shared
    )
    stages = list(model.fit(*TRAIN).staged_predict(X))
    expected = np.full(len(X), TRAIN[1].mean())
    for stage in stages:
        expected += 0.3 * PilotRegressor(**shared).fit(TRAIN[0], TRAIN[1] - expected[:600]).predict(
            X
        )
        np.testing.assert_allclose(stage, expected)
    assert len(stages) == 5
    assert (stages[-1] == model.predict(X)).all()


def test_early_stopping_ends_soon_on_noise():
    noise = np.random.default_rng(0).normal(size=600)
    model = PilotBoostingRegressor(n_iter_no_change=7, random_state=0).fit(TRAIN[0], noise)
    assert model.n_estimators_ < 25
    assert len(model.validation_errors_) == np.argmin(model.validation_errors_) + 1 + 7


def test_subsample_sets_the_rows_of_each_tree():
    model = PilotBoostingRegressor(3, subsample=0.25, early_stopping=False).fit(*TRAIN)
    assert [tree.nodes["weight"][0] for tree in model.trees_] == [150] * 3


@pytest.mark.parametrize(
    "model, name",
    [
        (PilotForestRegressor(0), "n_estimators"),
        (PilotForestRegressor(bootstrap=False, oob_score=True), "oob_score"),
        (PilotBoostingRegressor(learning_rate=0), "learning_rate"),
        (PilotBoostingRegressor(validation_fraction=1), "validation_fraction"),
    ],
)
def test_a_wrong_parameter_is_named(model, name):
    with pytest.raises(ValueError, match=name):
        model.fit(*TRAIN)


def test_boosting_keeps_up_with_the_refit_on_nearly_noiseless_collinear_data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 1)) + 0.01 * rng.normal(size=(1500, 12))
    y = X @ np.tile([50, -50], 6) + rng.normal(0, 0.01, 1500)
    models = (
        PilotBoostingRegressor(),
        PilotRegressor(refit="ridge"),
        PilotBoostingRegressor(start="mean"),
    )
    ours, refit, from_the_mean = (
        1 - model.set_params(random_state=0).fit(X[:700], y[:700]).score(X[700:], y[700:])
        for model in models
    )
    assert ours < 1.2 * refit < from_the_mean / 10


def test_boosting_is_negative_only_if_a_target_is():
    y = np.maximum(TRAIN[1] - 15, 0)
    model = PilotBoostingRegressor(random_state=0).fit(TRAIN[0], y)
    assert model.predict(X).min() == 0 == min(stage.min() for stage in model.staged_predict(X))
    assert (list(model.staged_predict(X))[-1] == model.predict(X)).all()
    np.testing.assert_allclose(model.contributions(X).sum(axis=1), model.predict(X), atol=1e-9)
    assert model.fit(TRAIN[0], y - 1e-9).predict(X).min() < -0.01


def test_given_validation_rows_decide_the_stop_and_are_not_trained_on():
    model = PilotBoostingRegressor(start="mean", subsample=1, random_state=0)
    weight = np.arange(len(TEST[1])) / 7
    model.fit(*TRAIN, X_val=TEST[0], y_val=TEST[1], sample_weight_val=weight)
    errors = [
        np.average((stage - TEST[1]) ** 2, weights=weight)
        for stage in model.staged_predict(TEST[0])
    ]
    np.testing.assert_allclose(model.validation_errors_[: len(errors)], errors)
    assert np.argmin(model.validation_errors_) == len(errors) - 1 > 20
    assert model.trees_[0].nodes["weight"][0] == len(TRAIN[1])
    assert model.fit(*TRAIN, X_val=TEST[0], y_val=30 - TEST[1]).n_estimators_ == 1


@pytest.mark.parametrize(
    "given, message",
    [
        ({"X_val": TEST[0]}, "both X_val and y_val"),
        ({"X_val": TEST[0][:, :3], "y_val": TEST[1]}, "X_val must have the columns"),
        ({"X_val": TEST[0], "y_val": TEST[1][:9]}, "y_val have inconsistent"),
    ],
)
def test_wrong_validation_rows_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        PilotBoostingRegressor().fit(*TRAIN, **given)


@pytest.mark.slow
def test_boosting_leaves_out_a_noise_column_where_it_would_hurt():
    """On a grid with little noise, a random column offers far more splits than the real ones."""

    def fit(X, y):
        model = PilotBoostingRegressor(random_state=0).fit(X[:600], y[:600])
        return model, 1 - model.score(X[600:], y[600:])

    ratios = {"number": [], "levels": []}
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.integers(0, 4, (1500, 4))).add_prefix("x")
        signal = np.sin(X.x0 * X.x1) + X.x2 * (X.x3 % 2) + np.cos(X.sum(axis=1))
        y = signal + rng.normal(0, 0.1, 1500)
        _, clean_error = fit(X, y)
        levels = copy.deepcopy(rng).integers(0, 8, 1500).astype(str)
        for kind, noise in {"number": rng.random(1500), "levels": levels}.items():
            model, error = fit(X.assign(z=noise), y)
            assert (model.feature_importances_ == 0).tolist() == [False] * 4 + [True]
            ratios[kind].append(error / clean_error)
    # Two fits on the same columns differ by about 8%.
    assert np.mean(ratios["number"]) < 1.1
    assert np.mean(ratios["levels"]) < 1.1


@pytest.mark.parametrize("rows, seen", [(2000, 1500), (100_000, 27_500), (400_000, 60_000)])
def test_a_boosted_tree_sees_a_falling_share_of_many_rows(rows, seen):
    X = np.random.default_rng(0).random((rows, 1))
    model = PilotBoostingRegressor(1, early_stopping=False, max_depth=0, approximate=False)
    assert model.fit(X, X[:, 0]).trees_[0].nodes["weight"][0] == pytest.approx(seen, abs=1)
