"""Sweeps, tuning and learning curves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plain_loops import TABLE, fold_scores, folds, write_table
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from studies import probe, read_cells, write_config

import experiments
from pilot import PilotRegressor

KNN = "sklearn.neighbors.KNeighborsRegressor"
SPY = """
import json
import numpy as np
from pilot import PilotBoostingRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import Ridge

def log(*values):
    with open("seen.log", "a") as file:
        print(json.dumps([np.asarray(v).tolist() for v in values]), file=file)

class Spy(RegressorMixin, BaseEstimator):
    def __init__(self, a=0):
        self.a = a
    def fit(self, X, y):
        self.y_, self.X_ = y, X
        return self
    def predict(self, X):
        log(self.y_, self.X_, X)
        return np.full(len(X), self.a)

class Grouped(PilotBoostingRegressor):
    def fit(self, X, y, groups=None):
        log(y, groups)
        return self
    def predict(self, X):
        return np.zeros(len(X))

class Wrapper(RegressorMixin, BaseEstimator):
    def __init__(self, inner=Ridge()):
        self.inner = inner
    def fit(self, X, y):
        self.inner.fit(X, y)
        return self
    def predict(self, X):
        return self.inner.predict(X)

class Bare:
    def __init__(self, a=0): pass
    def get_params(self, deep): return {}
    fit = predict = None
"""


def seen():
    return [json.loads(line) for line in Path("seen.log").read_text("utf-8").splitlines()]


@pytest.fixture(autouse=True)
def spy(isolated):
    Path("spy.py").write_text(SPY, "utf-8")


def test_a_sweep_is_a_method_for_each_combination_and_a_longer_list_fits_only_the_new(cli):
    X, y = write_table()
    sweep = {"max_depth": [1, "None"], "criterion": ["aic", "bic"]}
    method = {"name": "d", "estimator": "pilot", "sweep": sweep}
    cli("run", write_config(datasets=[TABLE], methods=[method], folds=3))
    mse = pd.read_csv("out/mse.csv", index_col=0).loc["t"]
    assert len(mse) == 4
    for depth, name in {1: "1", None: "null"}.items():
        for criterion in "aic", "bic":
            model = PilotRegressor(max_depth=depth, criterion=criterion)
            expected = fold_scores(model, X, y, folds().split(X)).mean()
            assert mse[f"d:criterion={criterion}:max_depth={name}"] == pytest.approx(expected)

    method["sweep"] = {"criterion": ["aic", "bic"], "max_depth": [1, 2, None]}
    config = write_config(datasets=[TABLE], methods=[method], folds=3)
    assert "6 cells to fit, 12 stored" in cli("run", config).err
    assert not read_cells().carried.any()
    points = pd.read_csv("out/sweeps.csv", index_col="method")
    mse = pd.read_csv("out/mse.csv", index_col=0).loc["t"]
    assert points.ratio.to_dict() == pytest.approx((mse / mse.min()).to_dict())


def test_a_sweep_is_picked_by_its_name_and_a_setting_by_its_own(cli):
    sweep = {"node_models": [["lin"], ["lin", "pcon"]]}
    config = write_config(methods=["pilot", {"name": "n", "estimator": "pilot", "sweep": sweep}])
    assert "2 cells to fit" in cli("run", config, "--methods", "n:node_models=[lin+pcon]").err
    assert "2 cells to fit, 2 stored" in cli("run", config, "--methods", "N").err


def test_settings_from_a_sweep_with_other_fixed_parameters_are_not_drawn_with_it(cli):
    method = probe("p") | {"sweep": {"shift": [0, 1]}}
    cli("run", write_config(methods=[method]))
    method |= {"params": {"fewest_rows": 1}, "sweep": {"shift": [1, 2]}}
    printed = cli("run", write_config(methods=[method])).out
    current, earlier = printed.split("Sweep: p, as in an earlier run")
    assert "shift=0†" in earlier
    assert "shift=0" not in current.split("Sweep: p")[1]


def test_tuning_equals_scikit_learns_nested_search(cli):
    X, y = write_table()
    grid = {"penalty": [0.2, 1, 4], "min_samples_leaf": [2, 20]}
    method = {"name": "pilot", "tune": grid, "inner_folds": 4}
    printed = cli("run", write_config(datasets=[TABLE], methods=[method], folds=3)).out
    assert "PILOT tuned" in printed
    for cell, (train, test) in zip(read_cells().itertuples(), folds().split(X), strict=True):
        search = GridSearchCV(PilotRegressor(), grid, cv=folds(4), scoring="neg_mean_squared_error")
        search.fit(X[train], y[train])
        assert json.loads(cell.tuned) == search.best_params_
        assert cell.mse == pytest.approx(mean_squared_error(y[test], search.predict(X[test])))
        assert cell.leaves == search.best_estimator_.get_n_leaves()


@pytest.mark.parametrize("role", ["group", "time"])
def test_inner_folds_follow_groups_and_time(cli, role):
    block = np.arange(120) // 6
    X, y = write_table(block=block)
    X = np.column_stack([X, block]) if role == "time" else X
    grid = {"n_neighbors": [1, 3, 5]}
    method = {"name": "k", "estimator": KNN, "tune": grid, "inner_folds": 3}
    cli("run", write_config(datasets=[TABLE | {role: "block"}], methods=[method], folds=3))

    def splits(rows):
        if role == "group":
            labels = block[rows].astype(str)
            return list(GroupKFold(3, shuffle=True, random_state=42).split(rows, None, labels))
        periods = TimeSeriesSplit(3).split(np.unique(block[rows]))
        return [[np.flatnonzero(np.isin(block[rows], part)) for part in pair] for pair in periods]

    for cell, (train, test) in zip(read_cells().itertuples(), splits(np.arange(120)), strict=True):
        search = GridSearchCV(
            KNeighborsRegressor(), grid, cv=splits(train), scoring="neg_mean_squared_error"
        ).fit(X[train], y[train])
        assert json.loads(cell.tuned) == search.best_params_
        assert cell.mse == pytest.approx(mean_squared_error(y[test], search.predict(X[test])))


def test_tuning_sees_no_test_row_and_no_group_on_both_sides(cli):
    block = np.arange(60) // 10
    pd.DataFrame({"x": block + 0.5, "g": block, "y": block}).to_csv("t.csv", index=False)
    method = {"name": "s", "estimator": "spy.Spy", "tune": {"a": [0, 1]}}
    cli("run", write_config(datasets=[TABLE | {"group": "g"}], methods=[method]))
    fits = [(set(np.ravel(train)), set(np.ravel(test))) for _, train, test in seen()]
    # Three groups make three inner folds for each of two settings, and then the final fit.
    assert len(fits) == 2 * 7
    for *inner, (training, _) in fits[:7], fits[7:]:
        assert all(train | test == training and not train & test for train, test in inner)


def test_our_estimators_get_their_groups_while_they_are_tuned(cli):
    block = np.arange(60) // 6
    pd.DataFrame({"x": np.sin(np.arange(60)), "g": block, "y": block}).to_csv("t.csv", index=False)
    method = {"name": "s", "estimator": "spy.Grouped", "tune": {"max_depth": [1, 2]}}
    cli("run", write_config(datasets=[TABLE | {"group": "g"}], methods=[method]))
    assert len(seen()) == 2 * 11
    assert all(y == groups for y, groups in seen())


def test_tuning_on_few_times(cli):
    method = {"name": "pilot_compact", "tune": {"max_leaf_nodes": [1, 2]}}
    config = write_config(datasets=[TABLE | {"time": "year"}], methods=[method])
    write_table(year=np.arange(120) // 30)
    cli("run", config)
    assert (read_cells().tuned != "").all()
    write_table(year=np.arange(120) // 40)
    assert "has one time, and tuning needs two" in cli("run", config, status=2).err


def test_a_parameter_of_an_inner_estimator_can_be_tuned_or_swept(cli):
    from sklearn.linear_model import Ridge

    X, y = write_table()
    grid = {"inner__alpha": [1e6, 0.01]}
    methods = [{"name": key, "estimator": "spy.Wrapper", key: grid} for key in ("tune", "sweep")]
    cli("run", write_config(datasets=[TABLE], methods=methods, folds=3))
    small, large = (fold_scores(Ridge(a), X, y, folds().split(X)).mean() for a in (0.01, 1e6))
    mse = pd.read_csv("out/mse.csv", index_col=0).loc["t"]
    assert mse.tolist() == pytest.approx([small, large, small])


def test_a_changed_grid_is_refitted_and_a_failing_setting_is_an_error(cli):
    cli("run", write_config(methods=[probe("p") | {"tune": {"shift": [0, 1]}}]))
    config = write_config(methods=[probe("p") | {"tune": {"does": ["nothing", "raise"]}}])
    assert "RuntimeError: =bad" in cli("run", config, status=1).err


@pytest.mark.workers
def test_the_time_and_its_limit_include_the_tuning(cli):
    methods = [
        probe("quick", seconds=0.02) | {"tune": {"shift": [0, 1]}},
        probe("slow", seconds=0.1) | {"tune": {"shift": list(range(20))}},
    ]
    cli("run", write_config(methods=methods, time_limit=2))
    cells = read_cells()
    assert cells.status.tolist() == ["ok", "ok", "timeout", "timeout"]
    assert cells.fit_seconds[0] >= 11 * 0.02


def test_learning_curves_fit_on_nested_shares_and_test_on_the_same_rows(cli):
    X, y = write_table()
    pd.read_csv("t.csv").assign(x0=lambda t: t.x0.mask(t.index % 4 == 0)).to_csv(
        "t.csv", index=False
    )
    methods = [{"name": "s", "estimator": "spy.Spy"}]
    cli("run", write_config(datasets=[TABLE], methods=methods, train_sizes=[0.5, 0.2, 1.0]))
    for fold, (train, test) in enumerate(folds(2).split(X)):
        whole, small, half = seen()[3 * fold : 3 * fold + 3]
        assert [len(fit[0]) for fit in (small, half, whole)] == [12, 30, 60]
        assert set(small[0]) < set(half[0]) < set(whole[0]) == set(y[train])
        for targets, _, tested in small, half, whole:
            assert np.array_equal(np.array(tested)[:, 1:], X[test, 1:])
            # A missing number is filled from the share alone.
            known = np.isin(y, targets) & (np.arange(120) % 4 > 0)
            assert np.array(tested)[test % 4 == 0, 0] == pytest.approx(X[known, 0].mean())


@pytest.mark.slow
def test_learning_curves_leave_the_main_tables_alone(cli):
    X, y = write_table()
    keys = {"datasets": [TABLE], "methods": ["pilot", "ridge"], "folds": 3}
    cli("run", write_config(**keys))
    names = "folds.csv", "mse.csv", "ratios.md"
    before = [Path("out", name).read_bytes() for name in names]
    assert "6 cells to fit, 6 stored" in cli("run", write_config(**keys, train_sizes=0.3)).err
    assert [Path("out", name).read_bytes() for name in names] == before

    errors = []
    for fold, (train, test) in enumerate(folds().split(X)):
        share = np.sort(np.random.default_rng([42, fold]).permutation(train)[:24])
        errors += list(fold_scores(PilotRegressor(), X, y, [(share, test)]))
    curves = pd.read_csv("out/learning_curves.csv").query("method == 'pilot'")
    assert curves.train_rows.tolist() == [24, 80]
    assert curves.mse.tolist() == pytest.approx([np.mean(errors), read_cells().mse[:3].mean()])
    assert "Error against training size" in Path("out/report.html").read_text("utf-8")
    assert len(experiments.load_results("out").learning_cells) == 6

    assert "0 cells to fit" in cli("run", write_config(**keys)).err
    assert pd.read_csv("out/learning_curves.csv").carried.tolist() == [True, False] * 2


def test_a_share_that_fails_is_named_and_leaves_the_rest(cli):
    methods = ["ridge", {"name": "k", "estimator": KNN}]
    printed = cli("run", write_config(methods=methods, train_sizes=[0.1, 0.5]), status=1)
    assert "k on a at train size 0.1: raised ValueError" in printed.err
    curves = pd.read_csv("out/learning_curves.csv")
    assert curves.train_size.tolist() == [0.1, 0.5, 1, 0.5, 1]


@pytest.mark.parametrize(
    "method, keys, message",
    [
        ({"sweep": {"max_dept": [1]}}, {}, "Did you mean 'max_depth'"),
        ({"tune": {"max_depth": [2, -1]}}, {}, "max_depth must"),
        ({"sweep": {"max_depth": [2, -1]}}, {}, "max_depth must"),
        ({"sweep": {"max_depth": 4}}, {}, "needs a list of values"),
        ({"tune": {"max_depth": []}}, {}, "needs a list of values"),
        ({"tune": [1, 2]}, {}, "as in {max_depth: [2, 4, 8]}"),
        ({"sweep": {"max_depth": [2, 2]}}, {}, "has the value 2 twice"),
        ({"sweep": {"penalty": [1]}, "params": {"penalty": 1}}, {}, "only one of params"),
        ({"inner_folds": 3}, {}, "inner_folds needs tune"),
        ({"estimator": "spy.Bare", "tune": {"a": [1]}}, {}, "Derive it from BaseEstimator"),
        ({"sweep": {"max_depth": [2]}}, {"focus": "m"}, "as in m:max_depth=2"),
        ({}, {"focus": "n"}, "focus names no method"),
        ({}, {"train_sizes": [100, 200]}, "give shares of the training rows"),
        ({}, {"train_sizes": [0]}, "give shares of the training rows"),
        ({}, {"metric": "maee"}, "Did you mean 'mae'"),
        ({}, {"metric": "spy.lag"}, "Did you mean 'log'"),
    ],
)
def test_a_wrong_key_is_refused_before_any_work(cli, method, keys, message):
    config = write_config(methods=[{"name": "m", "estimator": "pilot"} | method], **keys)
    error = cli("run", config, status=2).err
    assert message in error
    assert error.count("\n") == 1
    assert not Path("out").exists()


@pytest.mark.parametrize("key", ["sweep", "tune"])
def test_a_vast_grid_is_refused_without_being_expanded(cli, key):
    grid = {name: list(range(1000)) for name in ("shift", "seconds", "fewest_rows")}
    config = write_config(methods=[probe("p") | {key: grid}])
    assert "would make 2,000,000,000 cells" in cli("run", config, status=2).err


def test_the_limit_on_cells_counts_the_repeats_of_the_command_line(cli):
    config = write_config(methods=[probe("p") | {"sweep": {"shift": list(range(51))}}])
    assert "1,020,000 cells" in cli("run", config, "--repeats", 10_000, status=2).err


def test_a_variant_of_pilot_is_told_that_it_gets_one_hot_columns(cli):
    Path("mine.py").write_text("import pilot\nclass V(pilot.PilotRegressor): pass\n", "utf-8")
    write_table(town=list("abc") * 40)
    for categories, warns in ({}, True), ({"categories": "one_hot"}, False):
        config = write_config(datasets=[TABLE], methods=[{"estimator": "mine.V"} | categories])
        assert ("`categories: native`" in cli("run", config, "--dry-run").err) == warns
