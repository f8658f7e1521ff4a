"""Data sets that bring their own folds, and the two pinned collections."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import real_data
import yaml
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_score

import experiments
from experiments import load_dataset
from experiments.study.config import find_config, load_study
from experiments.study.data import collections
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.support.files import sha256

rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": rng.random(60).round(4), "z": rng.random(60).round(4)})
TABLE["target"] = (3 * TABLE.x + rng.normal(size=60)).round(4)
LINE = {"name": "line", "estimator": "sklearn.linear_model.LinearRegression"}


def run(cli, *datasets, status=0, arguments=(), **keys):
    config = {"datasets": list(datasets), "methods": [LINE], "out": "out", **keys}
    Path("c.yaml").write_text(yaml.safe_dump(config), "utf-8")
    return cli("run", "c.yaml", *arguments, status=status)


def with_folds(cli, folds, status=0, **keys):
    TABLE.assign(Part=folds).to_csv("t.csv", index=False)
    entry = {"path": "t.csv", "target": "target", "fold": "part", **keys}
    return run(cli, entry, status=status, repeats=3)


def expected_mse(cv):
    scoring = "neg_mean_squared_error"
    return -cross_val_score(
        LinearRegression(), TABLE[["x", "z"]], TABLE.target, cv=cv, scoring=scoring
    )


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        ([10, 2, 1], [2, 1, 0]),
        (["b", "a", "c"], [1, 0, 2]),
        ([-1, 0, 1], [-1, 0, 1]),
        (["Train", "Train", "test"], [-1, -1, 0]),
    ],
)
def test_a_column_gives_the_folds_in_its_order_and_is_no_predictor(cli, labels, numbers):
    printed = with_folds(cli, labels * 20)
    assert "2 predictors" in printed.err
    cells = pd.read_csv("out/folds.csv")
    assert cells.mse.tolist() == pytest.approx(expected_mse(PredefinedSplit(numbers * 20)))
    assert "their own folds" in Path("out/ratios.md").read_text("utf-8")
    assert experiments.load_results("out").model("t", "line", 0).coef_.shape == (2,)


def test_rows_without_a_target_move_no_other_row(cli):
    table = TABLE.assign(fold=[0, 1, 2] * 20)
    pd.concat([table[:1].assign(target=np.nan), table]).to_csv("t.csv", index=False)
    run(cli, {"path": "t.csv", "target": "target", "fold": "fold"})
    expected = expected_mse(PredefinedSplit(table.fold))
    assert pd.read_csv("out/folds.csv").mse.tolist() == pytest.approx(expected)


def test_other_folds_in_the_same_rows_are_fitted_again(cli):
    with_folds(cli, [0, 1] * 30)
    assert "2 cells to fit" in with_folds(cli, [0, 0, 1, 1] * 15).err


@pytest.mark.parametrize(
    ("folds", "keys", "message"),
    [
        ([1] * 60, {}, "no rows to train on"),
        (["train"] * 60, {}, "none to test"),
        ([0, 1, None] * 20, {}, "empty in 20 rows"),
        ([0, 1] * 30, {"group": "z"}, "Remove group and time"),
        ([0, 1] * 30, {"fold": "target"}, "is the target"),
        ([0, 1] * 30, {"fold": "parts"}, "Did you mean 'Part'"),
        ([0, 1] * 30, {"near_copy_of": "u"}, "names no data set"),
    ],
)
def test_wrong_folds_are_refused(cli, folds, keys, message):
    assert message in " ".join(with_folds(cli, folds, status=2, **keys).err.split())


@pytest.fixture
def upstream(server, monkeypatch):
    """Each collection has one small data set, on a local server."""
    packed = gzip.compress(TABLE.to_csv(sep="\t", index=False).encode())
    folds = [TABLE[k::5].to_csv(index=False).encode() for k in range(5)]
    server.routes["/1_toy/1_toy.tsv.gz"] = [packed]
    for k, content in enumerate(folds):
        server.routes[f"/toy/splits/outer_{k}/test.csv"] = [content]
    members = {
        "pmlb": {"1_toy": {"sha256": sha256(packed), "shape": [60, 2]}},
        "claritree": {
            "toy": {"sha256": list(map(sha256, folds)), "shape": [60, 2], "target": "target"}
        },
    }
    monkeypatch.setattr(collections, "members", members.get)
    monkeypatch.setattr(collections, "_PMLB", server.url)
    monkeypatch.setattr(collections, "_CLARITREE", server.url)
    monkeypatch.delenv("PILOT_BENCH_OFFLINE")
    return server


def test_both_are_downloaded_and_then_come_from_the_cache_or_a_mirror(cli, upstream, monkeypatch):
    entries = {"pmlb": "TOY"}, {"claritree": "all"}
    run(cli, *entries)
    mse = pd.read_csv("out/folds.csv").groupby("dataset").mse.agg(list)
    assert mse["1_toy"] == pytest.approx(expected_mse(KFold(5, shuffle=True, random_state=42)))
    assert mse["claritree-toy"] == pytest.approx(expected_mse(PredefinedSplit(np.arange(60) % 5)))

    upstream.routes.clear()
    assert "10 stored" in run(cli, *entries, arguments=["--offline", "--strict"]).err
    Path("cache").rename("mirror")
    assert Path("mirror/pmlb/1_toy.tsv.gz").exists()
    assert Path("mirror/claritree/toy/splits/outer_4/test.csv").exists()
    monkeypatch.setenv("PILOT_BENCH_MIRROR", "mirror")
    assert "10 stored" in run(cli, *entries, arguments=["--offline", "--strict"]).err
    X, y = load_dataset("1_toy")
    np.testing.assert_allclose(X.assign(target=y), TABLE)


def test_one_changed_fold_makes_a_task_unavailable(cli, upstream):
    upstream.routes["/toy/splits/outer_3/test.csv"] = [TABLE[:12].to_csv(index=False).encode()]
    printed = run(cli, {"pmlb": "1_toy"}, {"claritree": "toy"})
    assert "SHA-256" in printed.err
    cells = pd.read_csv("out/folds.csv")
    assert cells.status[cells.dataset == "claritree-toy"].tolist() == ["unavailable"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"pmlb": "1027_ESX"}, "Did you mean '1027_ESL'"),
        ({"pmlb": "cpu_act"}, "_cpu_act'"),
        ({"pmlb": "1027_ESL", "target": "in1"}, "its own target"),
        ({"claritree": "servo", "fold": "pgain"}, "has its own folds"),
    ],
)
def test_a_wrong_member_is_refused(cli, entry, message):
    assert message in " ".join(run(cli, entry, status=2).err.split())


@pytest.mark.parametrize(("config", "count"), [("pmlb", 115), ("claritree", 15)])
def test_the_pinned_files_read_as_pandas_reads_them(config, count):
    specs = load_study(find_config(config)).datasets
    assert len(specs) == count
    root = real_data.MIRROR / config
    if not root.is_dir():
        pytest.skip("needs a mirror with this collection")
    some = dict(list(specs.items())[::7])
    loaded = load_all(some, Fetcher(str(real_data.MIRROR), offline=True))
    for name, spec in some.items():
        paths = [root / spec.file.format(fold=k) for k in range(len(spec.fold_checksums) or 1)]
        X = pd.concat(pd.read_csv(path, sep="\t" if config == "pmlb" else ",") for path in paths)
        y = X.pop(X.columns[-1] if config == "claritree" else "target")
        np.testing.assert_allclose(loaded[name].y, y)
        np.testing.assert_allclose(loaded[name].X.astype(float), X)
        few = X.columns[X.nunique() < 5] if config == "pmlb" else []
        assert list(loaded[name].X.select_dtypes("category")) == list(few)
