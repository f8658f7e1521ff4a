"""The approximate fits, on tables that are large only because the batches are made small."""

import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import make_friedman1

import pilot.compact_plan
from pilot import PilotBoostingRegressor, PilotCompactRegressor
from pilot.fitting import training
from pilot.fitting.boosting import batches, booster, passes
from pilot.fitting.compact import student
from pilot.loss import Loss

ROWS = 8000
X, y = make_friedman1(ROWS + 4000, 7, noise=1, random_state=0)
X, X_new = np.split(X, [ROWS])
y, y_new = np.split(y, [ROWS])
BOOSTING = PilotBoostingRegressor(random_state=0)
COMPACT = PilotCompactRegressor(max_size=25)
both = pytest.mark.parametrize("model", [BOOSTING, COMPACT], ids=["boosting", "compact"])


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    for module, name, rows in [
        (training, "_LARGE_TABLE", 5000),
        (training, "_SAMPLED_ROWS", 2000),
        (batches, "SMALL_BATCH", 2000),
        (booster, "_PLENTY_OF_ROWS", 2000),
        (booster, "_FEW_ROWS", 1000),
        (pilot.compact_plan, "SMALL_BATCH", 2000),
        (pilot.compact_plan, "_TEACHERS_ROWS", 6000),
        (pilot.compact, "_CURVE_ROWS", 2000),
        (student, "_FEWEST_ROWS", 2000),
        (student, "_ROWS_PER_NUMBER", 80),
    ]:
        monkeypatch.setattr(module, name, rows)


def variant(model, **parameters):
    return clone(model).set_params(**parameters)


def mixed(X):
    table = pd.DataFrame(X).add_prefix("x")
    table["x4"] = pd.Categorical(np.array(list("dbeac"))[(5 * X[:, 4]).astype(int)])
    return table.assign(x3=table.x3.mask(X[:, 6] < 0.1))


@both
def test_the_size_of_the_table_chooses_and_the_parameter_overrules(model):
    for rows, same in (ROWS, True), (5000, False):
        auto, forced = (
            variant(model, approximate=choice).fit(X[:rows], y[:rows]).predict(X_new)
            for choice in ("auto", True)
        )
        assert (auto == forced).all() == same
    with pytest.raises(ValueError, match="approximate must be 'auto', True or False"):
        variant(model, approximate="yes").fit(X, y)


@both
def test_threads_change_nothing_and_a_saved_model_says_the_same(model):
    one, two = (variant(model, n_jobs=n, approximate=True).fit(mixed(X), y) for n in (1, 2))
    pilot.save(two, "model.json")
    loaded = pilot.load("model.json")
    assert (one.predict(mixed(X_new)) == loaded.predict(mixed(X_new))).all()
    assert loaded.approximate is True
    assert np.mean((one.predict(mixed(X_new)) - y_new) ** 2) < 0.2 * y_new.var()


@pytest.mark.parametrize(
    ("model", "loss"),
    [(BOOSTING, Loss(name)) for name in ("squared_error", "absolute_error", "poisson", "gamma")]
    + [(BOOSTING, Loss("quantile", 0.9)), (COMPACT, Loss()), (COMPACT, Loss("poisson"))],
    ids=lambda part: getattr(part, "name", type(part).__name__),
)
def test_each_loss_is_nearly_as_low_as_the_exact_fit_makes_it(model, loss):
    rng = np.random.default_rng(0)
    both_y = np.append(y, y_new)
    drawn = {"poisson": rng.poisson(np.exp(both_y / 9)), "gamma": rng.gamma(4, np.exp(both_y / 9))}
    target = drawn.get(loss.name, both_y)
    model = variant(model, loss=loss.name, **{"quantile": 0.9} if loss.quantile == 0.9 else {})
    # The luck of a small tree's search moves its error by a tenth.
    seeds = (42, *range(9)) if isinstance(model, PilotCompactRegressor) else (0,)

    def mean_loss(approximate):
        models = (variant(model, approximate=approximate, random_state=seed) for seed in seeds)
        predictions = [each.fit(X, target[:ROWS]).predict(X_new) for each in models]
        return np.mean([loss.of(target[ROWS:], values) for values in predictions])

    assert mean_loss(True) < 1.12 * mean_loss(False)


@pytest.mark.parametrize(("learning_rate", "left_out"), [(0.1, 1), (0.25, 1), (0.3, 0)])
def test_a_batch_has_the_sum_of_the_earlier_trees_but_the_last_if_steps_are_short(
    monkeypatch, learning_rate, left_out
):
    seen = []
    step_tree = passes.step_tree

    def watched(data, raw, *others):
        seen.append((data.X, raw.copy()))
        return step_tree(data, raw, *others)

    monkeypatch.setattr(passes, "step_tree", watched)
    settings = {"early_stopping": False, "truncation": None, "learning_rate": learning_rate}
    model = PilotBoostingRegressor(12, **settings).fit(X, y)
    assert len(seen) == 12
    assert sorted(np.vstack([rows for rows, _ in seen[:4]])[:, 0]) == sorted(X[:, 0])
    for count, (rows, raw) in enumerate(seen[1 + left_out :]):
        np.testing.assert_allclose(raw, list(model.staged_predict(rows))[count])


def test_the_compact_trees_numbers_and_errors_are_least_squares_on_all_rows():
    target = X[:, :3] @ [3, -2, 1] + np.random.default_rng(0).normal(size=ROWS)
    effects = PilotCompactRegressor(1, slope_features=[0, 1, 2]).fit(X, target).effects()
    slopes = effects.dropna(subset="feature").sort_values("feature")
    design = np.column_stack([X[:, :3], np.ones(ROWS)])
    np.testing.assert_allclose(slopes.effect, np.linalg.lstsq(design, target)[0][:3], rtol=0.005)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))[:3]
    np.testing.assert_allclose(slopes.std_error, errors, rtol=0.05)
    assert (slopes.rows == ROWS).all()


def test_the_compact_tree_keeps_its_limits_on_all_rows():
    model = variant(COMPACT, min_samples_leaf=900, slope_signs={2: 1}).fit(X, y)
    assert np.unique(model.apply(X), return_counts=True)[1].min() >= 900
    assert model.get_n_leaves() > 1
    assert model.get_size() <= 25
    assert (model.predict(X_new + 0.1 * np.eye(7)[2]) >= model.predict(X_new) - 1e-9).all()


@both
def test_noise_gives_next_to_a_constant(model):
    noise = np.random.default_rng(0).normal(size=ROWS)
    assert clone(model).fit(X, noise).predict(X_new).var() < 0.01


@both
def test_weights_count_and_the_ranges_are_those_of_all_rows(model):
    is_heavy = np.arange(ROWS) % 2
    fitted = variant(model, weight_type="relative").fit(X, y + 10 * is_heavy, 1 + 8 * is_heavy)
    assert np.mean(fitted.predict(X_new) - y_new) == pytest.approx(9, abs=0.6)  # Unweighted, 5.
    assert (fitted.data_min_ == X.min(axis=0)).all()
    assert (fitted.data_max_ == X.max(axis=0)).all()


@both
@pytest.mark.parametrize("related", ["groups", "time"])
def test_groups_and_time_are_taken(model, related):
    fitted = clone(model).fit(X, y, **{related: np.arange(ROWS) // 40})
    assert fitted.score(X_new, y_new) > 0.8


@both
def test_an_exposure_scales_the_count(model):
    counts = np.random.default_rng(0).poisson((years := 0.2 + X[:, 6]) * np.exp(y / 9))
    table = np.column_stack([X[:, :6], years])
    fitted = variant(model, loss="poisson", exposure=6).fit(table, counts)
    assert fitted.predict(table).sum() == pytest.approx(counts.sum(), rel=0.01)
    np.testing.assert_allclose(fitted.predict(table * [*[1] * 6, 2]), 2 * fitted.predict(table))


def test_a_column_of_many_levels_gets_rows_enough_to_place_them():
    rng = np.random.default_rng(0)
    codes = rng.integers(300, size=ROWS)
    effects = rng.choice([-1, 1], 300)
    table = pd.DataFrame({"shop": pd.Categorical(codes)})
    model = clone(COMPACT).fit(table, effects[codes] + rng.normal(size=ROWS))
    assert np.mean((model.predict(table) - effects[codes]) ** 2) < 0.04


def test_copies_of_a_row_are_held_out_together():
    noise = np.random.default_rng(0).normal(size=ROWS // 4)
    model = clone(BOOSTING).fit(np.tile(X[: ROWS // 4], (4, 1)), np.tile(noise, 4))
    assert model.validation_errors_.min() > 0.8


@pytest.mark.parametrize(
    ("model", "stage"), [(BOOSTING, "Trees"), (COMPACT, "Rounds")], ids=["boosting", "compact"]
)
def test_an_interrupted_fit_leaves_no_thread_behind(model, stage):
    def interrupt(told, done, whole):
        if told.startswith(stage) and done:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        variant(model, n_jobs=2, verbose=interrupt).fit(X, y)
    assert threading.active_count() <= before
