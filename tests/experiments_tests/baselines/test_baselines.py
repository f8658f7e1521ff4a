import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from real_data import PEER_MSE, real_dataset
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from experiments.baselines import m5_kernels
from experiments.baselines.cart import Cart
from experiments.baselines.fried import Fried
from experiments.baselines.lasso import Lasso
from experiments.baselines.m5 import M5
from experiments.baselines.pruned_pilot import PrunedPilot
from experiments.baselines.pruning import errors_along_path, leaf_spans
from experiments.baselines.ridge import Ridge
from experiments.baselines.weka import WekaM5
from experiments.study.methods import MethodEntry
from pilot import PilotRegressor

X, y = make_friedman1(300, 5, noise=2, random_state=0)
X = X.astype(np.float32).astype(float)
LIMITS = {"max_depth": 12, "min_samples_split": 10, "min_samples_leaf": 5, "random_state": 0}
WEKA = os.environ.get("PILOT_BENCH_WEKA_JAR") and str(
    Path(os.environ["PILOT_BENCH_WEKA_JAR"]).absolute()
)


def test_the_pruning_path_is_scikit_learns():
    tree = Cart(**LIMITS).grow(X[:200], y[:200])
    path = DecisionTreeRegressor(**LIMITS).cost_complexity_pruning_path(X[:200], y[:200]).ccp_alphas
    np.testing.assert_allclose(np.unique(leaf_spans(tree)[0]), path, atol=1e-10)
    alphas = path * 1.001
    refits = [DecisionTreeRegressor(**LIMITS, ccp_alpha=a).fit(X[:200], y[:200]) for a in alphas]
    expected = [np.sum((model.predict(X[200:]) - y[200:]) ** 2) for model in refits]
    np.testing.assert_allclose(errors_along_path(tree, X[200:], y[200:], alphas), expected)


def test_cart_chooses_what_a_refit_for_each_alpha_would():
    model = Cart(**LIMITS).fit(X, y)
    folds = KFold(5, shuffle=True, random_state=0)

    def error(alpha):
        tree = DecisionTreeRegressor(**LIMITS, ccp_alpha=alpha)
        return -cross_val_score(tree, X, y, cv=folds, scoring="neg_mean_squared_error").mean()

    path = DecisionTreeRegressor(**LIMITS).cost_complexity_pruning_path(X, y).ccp_alphas
    assert error(model.alpha_) == pytest.approx(min(map(error, np.sqrt(path[1:] * path[:-1]))))
    expected = DecisionTreeRegressor(**LIMITS, ccp_alpha=model.alpha_).fit(X, y).predict(X)
    np.testing.assert_allclose(model.predict(X), expected)


def test_fried_takes_the_two_lines_of_least_rss_and_extrapolates():
    def rss(x, left):
        return sum(np.polyfit(x[side], y[side], 1, full=True)[1][0] for side in (left, ~left))

    least = min(rss(x, x <= cut) for x in X.T for cut in np.sort(x)[4:-5])
    assert Fried(max_depth=1).grow(X, y).cost[1:].sum() * len(y) == pytest.approx(least)
    x = np.linspace(0, 1, 101)[:, None]
    assert Fried(random_state=0).fit(x, np.abs(x[:, 0] - 0.5)).predict([[100]]) == pytest.approx(
        99.5
    )


@pytest.mark.parametrize("kind", [Cart, Fried])
def test_noise_is_pruned_away(kind):
    noise = np.random.default_rng(1).normal(size=len(y))
    assert kind(random_state=0).fit(X, noise).is_leaf_.sum() <= 3


def test_the_linear_penalties_are_not_at_an_end_of_their_range():
    data = load_diabetes(return_X_y=True, scaled=False)
    ridge = Ridge().fit(*data).model_[-1]
    lasso = Lasso(random_state=0).fit(*data)
    assert ridge.alphas[0] < ridge.alpha_ < ridge.alphas[-1]
    assert lasso.alphas_[-1] < lasso.alpha_ < lasso.alphas_[0]


def test_m5_finds_a_plane_and_copes_with_little():
    assert M5().fit(X, X @ [1, 2, 0, 0, -1]).predict(X + 5) == pytest.approx(
        (X + 5) @ [1, 2, 0, 0, -1], 1e-5
    )
    assert M5().fit(np.ones((9, 2)), np.arange(9)).predict(np.zeros((1, 2))) == [4]
    labels = pd.DataFrame({"g": list("abc") * 30})
    model = M5().fit(labels, labels.g.map({"a": 5, "b": 0, "c": 9}))
    assert model.predict(pd.DataFrame({"g": list("bac")})) == pytest.approx([0, 5, 9], abs=1e-6)
    assert 0 <= model.predict(pd.DataFrame({"g": ["new"]}))[0] <= 9


needs_weka = pytest.mark.skipif(not (WEKA and shutil.which("java")), reason="needs Java and Weka")


@needs_weka
@pytest.mark.parametrize("name", ["diabetes", "abalone", "airfoil", "concrete"])
def test_m5_predicts_as_weka_does(name):
    X, y = real_dataset(name).X, real_dataset(name).y
    difference = M5().fit(X, y).predict(X) - WekaM5(jar=WEKA).fit(X, y).predict(X)
    assert np.sqrt(np.mean(difference**2)) < 0.03 * y.std()


@needs_weka
@pytest.mark.slow
def test_weka_takes_levels_and_gaps_and_errs_with_the_response_first(houses):
    X, y = houses

    def score(**options):
        model = WekaM5(jar=WEKA, version="3.9.3", **options).fit(X[:300], y[:300])
        return model.score(X[300:].assign(heating="wood"), y[300:])

    assert score() == pytest.approx(score(standardise=True), abs=0.01)
    assert score() > 0.85
    assert score(response="first") < score() - 0.05
    assert not list(Path().iterdir())


def test_weka_says_what_it_lacks(cli, monkeypatch):
    monkeypatch.delenv("PILOT_BENCH_WEKA_JAR", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert "needs Java" in cli("run", "weka", status=2).err
    monkeypatch.setattr(shutil, "which", lambda name: name)
    assert "PILOT_BENCH_WEKA_JAR" in cli("run", "weka", status=2).err
    monkeypatch.setenv("PILOT_BENCH_WEKA_JAR", "w.jar")
    assert "not a weka.jar" in cli("run", "weka", status=2).err
    with zipfile.ZipFile("w.jar", "w") as jar:
        jar.writestr("weka/core/version.txt", "3-6-14\n")
    assert "is Weka 3.6.14. Use 3.9.3" in cli("run", "weka", status=2).err


@pytest.mark.parametrize("rows, columns", [(200, 12), (40, 90), (80, 0)])
def test_the_lasso_is_scikit_learns_once_that_has_converged(rows, columns, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows + 50, columns or 5)) + rng.normal(size=(rows + 50, 1))
    X = np.column_stack([X, np.eye(3)[rng.integers(0, 3, len(X))], X[:, 0], np.ones(len(X))])
    y = 1e3 * (X[:, :3] @ [1, -2, 0.5] + X[:, -3] + rng.normal(size=len(X)))
    if not columns:
        monkeypatch.setattr("experiments.baselines.lasso._MOST_FOR_LARS", 0)
    folds = KFold(5, shuffle=True, random_state=0)
    depth = 1e-4 if rows > columns else 1e-3
    search = LassoCV(eps=depth, alphas=30, cv=folds, tol=1e-8, max_iter=10**6)
    expected = make_pipeline(StandardScaler(), search).fit(X[:rows], y[:rows]).predict(X[rows:])
    model = Lasso(30, random_state=0).fit(X[:rows], y[:rows])
    assert model.alpha_ == pytest.approx(search.alpha_)
    np.testing.assert_allclose(model.predict(X[rows:]), expected, atol=10)


def test_pruned_pilot_cuts_chains_whole_and_is_pilot_without_pruning(houses):
    X, y = houses[0].fillna({"area": 99}), houses[1]
    model = PrunedPilot(random_state=0).fit(X[:300], y[:300])
    plain = PilotRegressor().fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.98 * plain.score(X[300:], y[300:])
    model.is_leaf_ = model.tree_.children[:, 0] < 0
    np.testing.assert_allclose(model.predict(X), plain.predict(X))
    X = np.random.default_rng(0).normal(size=(200, 6))
    tree = PrunedPilot().fit(X, X @ np.arange(6) + np.sin(np.arange(200) ** 2)).tree_
    assert tree.children.tolist() == [[1, 2], [-1, -1], [-1, -1]]


@pytest.mark.skipif(
    not PEER_MSE, reason="needs other implementations' MSE: set PILOT_BENCH_PEER_MSE"
)
@pytest.mark.parametrize(
    "ours, theirs, tolerance",
    [("pilot", "pilot_cpp", 0.03), ("m5", "weka_m5p", 0.03), ("ridge", "ridge", 0.03),
     ("lasso", "lasso", 0.03), ("cart", "cart", 0.05)],
)  # fmt: skip
def test_the_committed_results_agree_with_other_implementations(
    committed_results, ours, theirs, tolerance
):
    measured, peers = (
        pd.read_csv(path, index_col=0) for path in (committed_results / "raw/mse.csv", PEER_MSE)
    )
    ratios = (measured[ours] / peers[theirs]).dropna()
    assert len(ratios) == 19
    assert np.exp(np.log(ratios).mean()) == pytest.approx(1, abs=tolerance)


def test_the_sizes_of_the_trees():
    X = np.random.default_rng(0).random((600, 3))
    step = 1.0 * (X[:, 0] > 0.5)
    bend = np.abs(X[:, 0] - 0.5) + 9 * (X[:, 0] > 0.5)
    for model, y, size in [
        (Cart(random_state=0), step, (2, 0)),
        (Fried(random_state=0), bend, (2, 2)),
        (M5(), X @ [1, 2, 0], (1, 2)),
    ]:
        assert (model.fit(X, y).get_n_leaves(), model.get_n_terms()) == size


@pytest.mark.parametrize("name", ["cubist", "catboost", "lightgbm"])
def test_the_peers_take_levels_and_gaps(houses, name):
    pytest.importorskip(name, reason="needs the extra `peers`")
    X, y = houses
    model = MethodEntry(name=name).method.build(seed=0).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.85
    assert not list(Path().iterdir())
    assert np.isfinite(model.predict(X.assign(town="Mons", age=np.nan))).all()
    if name == "cubist":
        slopes = model.model_.coeffs_.drop(columns=["(Intercept)", "committee", "rule"])
        assert (model.get_n_leaves(), model.get_n_terms()) == (len(slopes), slopes.count().sum())


@pytest.mark.parametrize("name", ["cubist", "catboost", "lightgbm"])
@pytest.mark.parametrize("levels", [["a"], ["a", None], [None]])
def test_the_peers_take_a_category_with_one_level_in_training(houses, name, levels):
    pytest.importorskip(name, reason="needs the extra `peers`")
    X, y = houses
    X["rare"] = pd.Categorical(levels * (300 // len(levels)) + ["b"] * 100)
    model = MethodEntry(name=name).method.build(seed=0).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.85


@pytest.mark.parametrize("name", ["cubist", "catboost", "lightgbm"])
def test_the_peers_take_a_training_fold_with_nothing_to_learn(houses, name):
    pytest.importorskip(name, reason="needs the extra `peers`")
    X, y = houses
    model = MethodEntry(name=name).method.build(seed=0)
    assert model.fit(X, np.full(len(y), 3.0)).predict(X) == pytest.approx(3)
    alike = X.iloc[[1] * 41].reset_index(drop=True)
    even = np.linspace(9, 11, 41)
    assert model.fit(alike, even).predict(X) == pytest.approx(10, abs=0.1)


@pytest.mark.slow
def test_m5_removes_the_compiled_files_of_its_earlier_versions(tmp_path):
    def start():
        command = [sys.executable, "-c", "import experiments.baselines.m5_kernels"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)

    start()
    (folder,) = tmp_path.glob("baselines_*")
    kept = {f"m5_kernels.{m5_kernels.grow.__qualname__}-9.py311.nbi", "other.grow-1.py311.nbi"}
    for name in *kept, "m5_kernels.grow_0123456789-9.py311.nbi", "m5_kernels.grow-1.py311.1.nbc":
        (folder / name).touch()
    start()
    assert {path.name for path in folder.iterdir()} == kept
