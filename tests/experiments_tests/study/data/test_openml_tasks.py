"""OpenML's tasks and suites, through the real package and a stand-in server."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import loopback
import numpy as np
import pandas as pd
import pytest
from real_data import real_dataset
from sklearn.datasets import load_diabetes
from stand_in import API, refusal
from studies import launch, logged_pids, probe, read_cells, toy, wait_for, write_config

from experiments.study.data.load import load_all
from experiments.study.data.specs import DatasetSpec
from pilot import PilotRegressor

FIXTURES = Path(__file__).parents[3] / "fixtures"
DIABETES = load_diabetes(scaled=False, as_frame=True).frame.rename(columns={"target": "y"})
SMALL = DIABETES[:30]


def plain_loop(frame, lines, target="y"):
    errors = []
    for _, fold in lines.groupby(["repeat", "fold"]):
        train, test = (
            frame.iloc[fold.rowid[fold.type == kind]].dropna(subset=target)
            for kind in ("TRAIN", "TEST")
        )
        model = PilotRegressor().fit(train.drop(columns=target), train[target])
        errors.append(np.mean((model.predict(test.drop(columns=target)) - test[target]) ** 2))
    return errors


def cells_of(task):
    return read_cells().query(f"dataset == 'openml-task-{task}'")


def words(text):
    return " ".join(text.split())


def test_a_suite_of_real_tables_gives_the_errors_of_a_plain_loop(cli, openml, server):
    tables = {}
    expected = {}
    for task, name, folds, repeats in (1, "abalone", 4, 1), (2, "yacht", 2, 3), (3, "energy", 1, 1):
        data = real_dataset(name)
        tables[task] = data.X.assign(y=data.y)[:600]
        expected[task] = plain_loop(
            tables[task], openml.task(task, tables[task], folds, repeats, name=name)
        )
    openml.suite(9, [1, 2, 3])
    config = write_config(datasets=[{"openml_suite": 9}, toy("a")], methods=["pilot"], repeats=2)
    printed = words(cli("run", config).out)
    for task, errors in expected.items():
        np.testing.assert_allclose(cells_of(task).mse, errors, rtol=1e-9)
    mse = pd.read_csv("out/mse.csv", index_col=0).pilot
    np.testing.assert_allclose(mse[:3], [np.mean(errors) for errors in expected.values()])
    note = "4 folds for abalone; 3 repeats of 2 folds for yacht; a hold-out for energy; the other"
    assert note in printed
    assert note in Path("out/report.html").read_text("utf-8")
    assert len(read_cells().query("dataset == 'a'")) == 4
    assert note in words(cli("report", "out").out)

    asked = len(server.requests)
    cli("run", config, "--offline", "--out", "again")
    assert Path("again/mse.csv").read_bytes() == Path("out/mse.csv").read_bytes()
    write_config(datasets=[{"openml_suite": 9}], methods=["pilot"], folds=7)
    assert "0 cells to fit, 11 stored" in cli("run", config, "--repeats", 9).err
    assert len(server.requests) == asked


def test_rows_keep_their_places_and_the_task_sets_the_target(cli, openml):
    frame = SMALL.assign(index=range(30), k=pd.Categorical(["null", "N/A", "nan"] * 10))
    frame.loc[[3, 17], "bmi"] = np.nan
    numbers = frame.columns[:-1]
    frame.loc[29, numbers] = frame[numbers][:29].sum()
    lines = openml.task(1, frame, 3, target="bmi")
    printed = cli(
        "run", write_config(datasets=[{"openml_task": 1, "target": "y"}], methods=["pilot"])
    )
    np.testing.assert_allclose(read_cells().mse, plain_loop(frame, lines, "bmi"))
    assert "28 rows, 12 predictors" in printed.err
    assert "k (3 levels)" in printed.err
    assert "The task sets the target" in printed.err


def test_other_splits_are_other_cells(cli, openml):
    lines = openml.task(1, SMALL, 3)
    config = write_config(datasets=[{"openml_task": 1}])
    cli("run", config)
    shutil.rmtree("cache")
    openml.splits(1, lines.assign(rowid=29 - lines.rowid))
    assert "3 cells to fit" in cli("run", config).err


def changed(row, **values):
    return lambda lines: pd.concat([lines.drop(row), lines.loc[[row]].assign(**values)])


@pytest.mark.parametrize(
    "damage, reason",
    [
        (changed(5, rowid=999), "names row 999, but the data have 30"),
        (changed(5, rowid=-1), "names row -1"),
        (changed(5, rowid=1.5), "three whole numbers"),
        (changed(5, type="VALID"), "not TRAIN or TEST"),
        (changed(5, fold=10**9), "lacks a fold"),
        (lambda lines: lines[:-4], "fold 2 of repeat 1 does not divide"),
        (lambda lines: lines[:30], "does not test each row once"),
        (lambda lines: lines[:90], "1 of the task's 2 repeats"),
        (lambda lines: lines[:120], "lacks a fold"),
        (lambda lines: lines[:0], "not a table"),
        (lambda lines: pd.concat([lines, lines.assign(type="TRAIN")]), "rows that it trains on"),
        ({"/1.splits": b"<html>Sign in</html>"}, "not a table"),
        ({"/1.splits": 404}, "its split file: HTTP 404"),
        ({f"{API}/task/1": refusal(151, "Unknown task")}, "Unknown task"),
        ({f"{API}/task/1": b"<oml:task xmlns:oml='o'/>"}, "package cannot read it (KeyError"),
        ({f"{API}/data/1": refusal(112, "No access granted")}, "it is private"),
        ({"kind": 1}, "not a regression task, but 'Supervised Classification'"),
        ({"target": "gone"}, "no target column 'gone'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_task_is_named_and_the_others_go_on(cli, openml, server, damage, reason):
    options = damage if isinstance(damage, dict) else {}
    lines = openml.task(1, SMALL, 3, 2, **{k: v for k, v in options.items() if "/" not in k})
    server.routes |= {route: [reply] for route, reply in options.items() if "/" in route}
    if callable(damage):
        openml.splits(1, damage(lines))
    openml.task(2, SMALL, 2)
    openml.suite("Some-Alias", [1, 2])
    printed = cli("run", write_config(datasets=[{"openml_suite": "Some-Alias"}]))
    assert reason in words(printed.err)
    assert "openml-task-1" in printed.err
    assert read_cells().status.tolist() == ["unavailable", "ok", "ok"]


@pytest.mark.parametrize("route", [f"{API}/task/1", f"{API}/data/1", "/1.splits"])
@pytest.mark.parametrize("fault", [loopback.stalls, loopback.never_ends])
def test_our_limits_hold_for_the_packages_requests(openml, server, capsys, route, fault):
    openml.task(1, SMALL, 3)
    server.routes[route] = [fault]
    spec = DatasetSpec(title="T", sources=[{"openml_task": 1}], recipe={})
    assert not load_all({"t": spec}, loopback.fetcher(silence_seconds=0.1))
    assert ("silent" if fault is loopback.stalls else "the limit") in capsys.readouterr().err


def test_fetch_takes_a_config_and_a_lost_task_keeps_its_results(cli, openml, server):
    for task in 1, 2:
        openml.task(task, SMALL, 3, 2, status="deactivated" if task == 2 else "active")
    openml.suite(9, [1, 2])
    config = write_config(
        datasets=[{"openml_suite": 9}, {"openml_task": 2, "name": "Two"}], folds=5
    )
    assert "2 of 2 data sets" in cli("fetch", config).out
    assert "2 of 2 data sets" in cli("fetch", "openml-suite-9", "--offline").out
    printed = cli("run", config, "--offline", "--strict", "--datasets", "openml-suite-9")
    assert printed.err.count("has deactivated") == 1
    assert "two: OpenML has deact" in printed.err
    assert read_cells().dataset.unique().tolist() == ["openml-task-1", "two"]

    before = Path("out/mse.csv").read_bytes()
    Path("cache/openml/task-1.splits").write_bytes(b"")
    assert "damaged" in cli("run", config, "--offline").err
    assert Path("out/mse.csv").read_bytes() == before
    assert "†" in cli("report", "out").out
    assert "0 cells to fit" in cli("run", config, "--strict").err


def test_an_unknown_suite_leaves_the_rest(cli, openml, server):
    server.routes[f"{API}/study/9"] = [refusal(601, "Study does not exist")]
    config = write_config(datasets=[{"openml_suite": 9}, toy("a")])
    assert "Study does not exist" in cli("run", config).err
    assert len(read_cells()) == 2
    assert "openml-suite-9" in cli("run", config, "--strict", status=1).err
    assert "No data set" in cli("run", config, "--datasets", "openml-suite-9", status=1).err


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"openml_task": 1, "group": "g"}, "its own folds"),
        ({"openml_task": 1, "openml": 1}, "exactly one"),
        ({"openml_suite": 1, "drop": "a"}, "only a name"),
        ({"openml_suite": "../x"}, "openml_suite"),
    ],
)
def test_wrong_entries(cli, entry, message):
    assert message in cli("run", write_config(datasets=[entry]), status=2).err


@pytest.mark.slow
def test_a_killed_run_resumes_offline_and_the_users_home_is_untouched(cli, openml, server):
    openml.task(1, SMALL, 4, 2)
    openml.suite(9, [1])
    Path("home/.config/openml").mkdir(parents=True)
    Path("home/.config/openml/config").write_text("apikey=secret\nserver=nowhere\n", "utf-8")
    home = {"HOME": str(Path("home").resolve()), "XDG_CONFIG_HOME": ""}
    home["MPLCONFIGDIR"] = str(Path("fonts").resolve())  # Any run that draws leaves a font cache.
    config = write_config(datasets=[{"openml_suite": 9}], methods=[probe("slow", seconds=0.2)])
    process = launch("run", config, "--jobs", 1, env=os.environ | home)
    wait_for(lambda: len(logged_pids()) >= 4)  # The first is a warm-up.
    process.kill()
    assert "WARNING" not in process.communicate()[1]
    assert len(list(Path("home").rglob("*"))) == 3
    assert not any(server.queries)
    fits = len(logged_pids())
    cli("run", config, "--offline")
    assert 0 < len(logged_pids()) - fits < 8
    assert (read_cells().status == "ok").sum() == 8


@pytest.mark.workers
def test_a_released_cache_runs_offline_without_the_package():
    shutil.copytree(FIXTURES / "openml-v3", "cache")
    code = "import atexit, sys; atexit.register(lambda: print('openml' in sys.modules))\n"
    code += "from experiments.cli import main; main()"
    command = [sys.executable, "-c", code, "run", write_config(datasets=[{"openml_suite": 9}])]
    assert subprocess.check_output([*command, "--jobs", "1"], encoding="utf-8").endswith("False\n")
    record = json.loads(Path("out/manifest.json").read_bytes())["datasets"]["openml-task-1"]
    assert (record["title"], record["folds"], record["repeats"], record["rows"]) == ("r", 3, 2, 12)
