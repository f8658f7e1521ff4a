"""Studies from Python."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plain_loops import TABLE, folds, write_table
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_predict
from studies import probe, write_config

from experiments import load_dataset, load_results, run_study
from pilot import PilotRegressor, export_text

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(autouse=True)
def in_this_process(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [p for p in sys.path if Path(p).name != "support"])


def test_a_built_in_data_set_and_its_predictions_and_models_are_a_plain_loops():
    X, y = load_dataset("Diabetes")
    assert y.tolist() == load_diabetes().target.tolist()
    results = run_study({"datasets": ["diabetes"], "methods": ["pilot"], "folds": 3, "repeats": 2})
    assert results.folder == Path("results/study").absolute()
    assert len(results.cells) == 6

    table = results.predictions("diabetes", "PILOT")
    assert list(table) == ["row", "repeat", "fold", "actual", "prediction"]
    assert table.actual.tolist() == y[table.row].tolist()
    second = table[table["repeat"] == 1].sort_values("row")
    expected = cross_val_predict(PilotRegressor(), X, y, cv=folds(seed=43))
    assert second.prediction.to_numpy() == pytest.approx(expected)

    shutil.rmtree("results/study/.state")  # As in a new clone.
    train, _ = list(folds(seed=43).split(X))[2]
    model = load_results("results/study").model("diabetes", "pilot", 2, repeat=1)
    assert export_text(model) == export_text(PilotRegressor().fit(X.iloc[train], y[train]))
    with pytest.raises(ValueError, match="Run the config again"):
        results.predictions("diabetes", "pilot")


def test_rows_count_in_the_users_file_also_where_some_lack_a_target():
    write_table()
    table = pd.read_csv("t.csv")
    table.assign(y=table.y.mask(table.index % 7 == 0)).to_csv("t.csv", index=False)
    predictions = run_study(write_config(datasets=[TABLE])).predictions("t", "mean")
    assert len(predictions) == 102
    assert predictions.actual.tolist() == table.y[predictions.row].tolist()


def test_a_tuned_model_is_fitted_again_from_another_folder(monkeypatch, recwarn):
    X, _ = write_table(block=np.arange(120) // 6)
    method = {"name": "p", "estimator": PilotRegressor, "tune": {"penalty": np.array([9.0, 0.3])}}
    config = {"datasets": [TABLE | {"group": "block"}], "methods": [method], "train_sizes": [0.5]}
    folder = run_study(config).folder
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    results = load_results(folder)
    state = np.random.get_state()[1].tolist()
    for size in 1, 0.5:
        model = results.model("t", "p", 1, train_size=size)
        stored = results.predictions("t", "p", train_size=size).query("fold == 1")
        tested = pd.DataFrame(X[stored.row], columns=model.feature_names_in_)
        assert model.predict(tested) == pytest.approx(stored.prediction)
    assert model.penalty == 0.3
    assert np.random.get_state()[1].tolist() == state
    assert not recwarn

    write_table("../t.csv", seed=1, block=np.arange(120) // 6)
    with pytest.raises(ValueError, match="data of t have changed"):
        results.model("t", "p", 1)
    shutil.rmtree(folder / ".state")
    with pytest.raises(ValueError, match="Run that once"):
        results.model("t", "p", 1)


def test_a_model_that_no_longer_gives_the_stored_error_warns():
    run_study(write_config(methods=["ridge"]))
    pd.read_csv("out/folds.csv").assign(mse=1.0).to_csv("out/folds.csv", index=False)
    with pytest.warns(UserWarning, match="but the stored one is 1"):
        load_results("out").model("a", "ridge", 0)


def test_failed_cells_warn_and_the_rest_is_returned():
    with pytest.warns(UserWarning, match="2 cells failed"):
        results = run_study(write_config(methods=[probe("bad", does="raise"), "ridge"]))
    assert results.cells.status.tolist() == ["error", "error", "ok", "ok"]
    with pytest.raises(ValueError, match="has the status error: raised RuntimeError"):
        results.predictions("a", "bad")


@pytest.mark.parametrize(
    "call, kind, message",
    [
        (lambda: load_dataset("bostn"), ValueError, "Did you mean 'boston'"),
        (lambda: load_dataset("boston"), RuntimeError, "boston is unavailable"),
        (lambda: load_results("nowhere"), ValueError, "has no manifest.json"),
        (
            lambda: run_study({"datasets": "diabetes", "fold": 3}),
            ValueError,
            "Did you mean 'folds'",
        ),
        (lambda: run_study({"methods": [PilotRegressor()]}), ValueError, "by its import path"),
        (lambda: run_study("smoke", jobs=0), ValueError, "jobs must be"),
        (
            lambda: run_study({"datasets": "diabetes", "methods": "__main__.M"}),
            ValueError,
            "a file of its own",
        ),
        (lambda: run_study(write_config()).model("a", "mean", 2), ValueError, "folds are 0 to 1"),
        (lambda: run_study(write_config()).model("a", "man", 0), ValueError, "Did you mean 'mean'"),
    ],
)
def test_a_wrong_call_names_its_remedy(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_the_cells_of_every_format_load(version):
    folder = FIXTURES / f"results-v{version}"
    cells = load_results(folder).cells
    assert cells.mse.tolist() == pytest.approx(pd.read_csv(folder / "folds.csv").mse, nan_ok=True)


def test_stored_predictions_and_origins_of_version_1_open():
    shutil.copytree(FIXTURES / "results-v5", "old")
    Path("old/state").rename("old/.state")  # Under that name, git would ignore it.
    Path("old/t.csv").rename("t.csv")
    results = load_results("old")
    stored = results.predictions("t", "tuned")
    assert stored.actual.tolist() == pd.read_csv("t.csv").y[stored.row].tolist()
    tested = stored[stored.fold == 1]
    X = pd.read_csv("t.csv").drop(columns="y").iloc[tested.row]
    assert results.model("t", "tuned", 1).predict(X) == pytest.approx(tested.prediction)


NOTEBOOK = """
import pathlib, sys
import experiments
sys.path.append("code")
source = pathlib.Path("code/mine.py")
source.write_text("from sklearn.dummy import DummyRegressor\\nclass M(DummyRegressor): pass\\n")
import mine
config = {"datasets": "diabetes", "folds": 2, "methods": [{"estimator": mine.M}]}
print(experiments.run_study(config, jobs=1).cells.mse.mean())
source.write_text("from sklearn.linear_model import Ridge\\nclass M(Ridge): pass\\n")
config["methods"][0]["params"] = {"alpha": 2}
print(experiments.run_study(config, jobs=1).cells.mse.mean())
assert sys.modules["mine"] is mine
"""


@pytest.mark.slow
def test_a_notebook_can_edit_its_estimator_between_two_runs():
    Path("code").mkdir()
    printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK], encoding="utf-8")
    constant, linear = map(float, printed.split())
    assert linear < 0.6 * constant
