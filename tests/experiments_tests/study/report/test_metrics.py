"""Any metric from stored cells, and reports of a part of a study."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from papers import as_paper_run
from plain_loops import TABLE, fold_scores, folds, write_table
from sklearn import metrics
from sklearn.linear_model import LinearRegression
from studies import logged_pids, probe, toy, write_config

from experiments.study.report.paper.overlap import published
from experiments.study.results import write_results
from pilot import PilotRegressor

FIXTURES = Path(__file__).parents[3] / "fixtures"
METHODS = ["pilot", {"name": "ols", "estimator": "sklearn.linear_model.LinearRegression"}]
OWN = """
import numpy as np
def worst(y_true, y_pred): return np.abs(y_true - y_pred).max()
def hits(y_true, y_pred): return np.mean(np.abs(y_true - y_pred) < 1)
def broken(y_true, y_pred): raise KeyError("oh")
def unbounded(y_true, y_pred): return np.log(np.mean((y_true - y_pred) ** 2))
"""


@pytest.fixture
def study(cli):
    Path("own.py").write_text(OWN, "utf-8")
    X, y = write_table()
    cli("run", write_config(datasets=[TABLE], methods=METHODS, folds=3))

    def expected(metric):
        models = PilotRegressor(), LinearRegression()
        return np.array([fold_scores(m, X, y, folds().split(X), metric).mean() for m in models])

    return expected


def row(path):
    return pd.read_csv(path, index_col="dataset").iloc[0].to_numpy()


def test_the_built_in_metrics_are_scikit_learns_and_need_only_committed_files(cli, study):
    shutil.rmtree("out/.state")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for name, metric, perfect in [
        ("rmse", metrics.root_mean_squared_error, 0),
        ("mae", metrics.mean_absolute_error, 0),
        ("r2", metrics.r2_score, 1),
    ]:
        cli("report", "out", "--metric", name.upper(), "--out", "other")
        assert row(f"other/{name}.csv") == pytest.approx(study(metric))
        errors = np.abs(study(metric) - perfect)
        assert row("other/ratios.csv") == pytest.approx(errors / errors.min())
    assert "1 − R² relative to the best" in Path("other/ratios.md").read_text("utf-8")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_function_is_applied_to_the_stored_predictions(cli, study):
    cli("report", "out", "--metric", "own:worst", "--out", "other")
    assert row("other/own.worst.csv") == pytest.approx(study(metrics.max_error))


def test_a_score_that_rises_is_ranked_the_right_way(cli, study):
    printed = cli("report", "out", "--metric", "own.hits", "--out", "other").out
    hits = study(lambda actual, predicted: np.mean(np.abs(actual - predicted) < 1))
    assert row("other/own.hits.csv") == pytest.approx(hits)
    assert row("other/ratios.csv") == pytest.approx((1 - hits) / (1 - hits.max()))
    assert "distance from a perfect hits" in printed


@pytest.mark.parametrize("name, cause", [("broken", "KeyError"), ("unbounded", "gives -inf")])
def test_a_function_that_fails_is_told(cli, study, name, cause):
    assert cause in cli("report", "out", "--metric", f"own.{name}", "--out", "o", status=2).err
    assert not Path("o").exists()
    config = write_config(datasets=[TABLE], methods=METHODS, folds=3, metric=f"own.{name}")
    assert cause in cli("run", config, status=1).err


def test_a_configs_function_refits_nothing_and_is_not_imported_by_a_later_report(cli, study):
    config = write_config(datasets=[TABLE], methods=METHODS, folds=3, metric="own.worst")
    assert "0 cells to fit" in cli("run", config).err
    shutil.rmtree("out/.state")
    Path("own.py").unlink()
    Path("out/own.worst.csv").unlink()
    cli("report", "out")
    assert row("out/own.worst.csv") == pytest.approx(study(metrics.max_error))
    cli("run", write_config(datasets=[TABLE], methods=METHODS, folds=3))
    assert not Path("out/own.worst.csv").exists()


@pytest.mark.parametrize("damage", ["remove", "tear"])
def test_missing_predictions_are_told_and_a_run_restores_them(cli, study, damage):
    for path in Path("out/.state/predictions-v1").iterdir():
        path.unlink() if damage == "remove" else path.write_bytes(path.read_bytes()[:-8])
    arguments = "report", "out", "--metric", "own.worst", "--out", "other"
    assert "Run the config again" in cli(*arguments, status=2).err
    assert "6 cells to fit" in cli("run", "study.yaml").err
    cli(*arguments)
    assert row("other/own.worst.csv") == pytest.approx(study(metrics.max_error))


def test_an_older_folder_gives_rmse_and_says_that_it_lacks_the_mae(cli):
    shutil.copytree(FIXTURES / "results-v4", "old")
    cli("report", "old", "--metric", "rmse", "--out", "new")
    cells = pd.read_csv("old/folds.csv")
    expected = (cells.mse**0.5).groupby([cells.dataset, cells.method], sort=False).mean()
    assert row("new/rmse.csv")[0] == pytest.approx(expected.iloc[0])
    error = cli("report", "old", "--metric", "mae", "--out", "new", status=2).err
    assert "before format 5 do not record it. Run the config again" in error


def test_an_entry_with_one_unscored_fold_has_no_figure(cli):
    table = pd.DataFrame({"x": np.sin(np.arange(30)), "day": np.arange(30), "y": 0.1})
    table.loc[:14, "y"] = np.arange(15)
    table.to_csv("t.csv", index=False)
    datasets = [TABLE | {"time": "day"}, toy("a")]
    printed = cli("run", write_config(datasets=datasets, metric="r2")).out
    assert pd.read_csv("out/r2.csv")["mean"].isna().tolist() == [True, False]
    assert "R² is undefined" in printed
    assert "fewer than 20 rows in: t." in " ".join(printed.split())


def test_the_papers_claims_are_judged_on_mse_alone(cli):
    write_results(as_paper_run(published("none").dropna()), Path("out"))
    cli("report", "out", "--metric", "rmse", "--out", "other")
    findings = Path("other/findings.md").read_text("utf-8")
    assert "judged on MSE alone" in findings
    assert "| Claim |" not in findings
    assert "How close to the paper" not in findings


def test_a_part_of_a_study_has_ratios_of_its_own_and_leaves_the_cells(cli):
    methods = [probe("best"), probe("b", shift=5), probe("c", shift=9)]
    cli("run", write_config(datasets=[toy("a"), toy("z", 1)], methods=methods))
    before = {path: path.read_bytes() for path in Path("out").glob("*.*") if path.is_file()}
    mse = pd.read_csv("out/mse.csv", index_col=0)
    fits = len(logged_pids())
    cli("report", "out", "--methods", "c", "--focus", "B", "--datasets", "z", "--metric", "mae")
    cli("report", "out", "--methods", "c,b", "--datasets", "z")
    ratios = pd.read_csv("out/ratios.csv", index_col=0)
    assert ratios.to_dict("index") == {"z": {"b": 1, "c": pytest.approx(mse.c.z / mse.b.z)}}
    cli("report", "out")
    assert {path: path.read_bytes() for path in before} == before
    assert len(logged_pids()) == fits
    cli("run", "study.yaml")
    assert not Path("out/mae.csv").exists()  # It would no longer follow from the cells.


@pytest.mark.parametrize(
    "options, message",
    [
        (["--methods", "pilt"], "Did you mean 'pilot'"),
        (["--datasets", "u"], "no data set 'u'"),
        (["--focus", "x"], "--focus names no method"),
        (["--metric", "../x"], "unknown metric"),
        (["--metric", "nowhere.f"], "cannot import nowhere.f"),
        (["--paper", "out"], "is a results folder"),
        (["--out", "t.csv"], "is a file"),
    ],
)
def test_a_wrong_option(cli, options, message):
    write_table()
    cli("run", write_config(datasets=[TABLE], methods=["pilot"]))
    assert message in cli("report", "out", *options, status=2).err


@pytest.mark.parametrize("option, name", [("--out", "ratios.md"), ("--paper", "ratios.tex")])
def test_a_report_overwrites_only_its_own_unedited_files(cli, option, name):
    cli("run", write_config())
    cli("report", "out", option, "other")
    cli("report", "out", option, "other", "--metric", "mae")
    assert "MAE" in Path("other", name).read_text("utf-8")
    Path("other", name).write_text("edited", "utf-8")
    assert name in cli("report", "out", option, "other", status=2).err
    assert Path("other", name).read_text("utf-8") == "edited"
