import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from studies import all_gone, launch, logged_pids, probe, read_cells, toy, wait_for, write_config

from pilot import PilotRegressor

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def run(cli, *options, status=0, **keys):
    """Run a config, and return what was printed and the number of fits."""
    before = len(logged_pids())
    printed = cli("run", write_config(**keys), "--jobs", 1, *options, status=status)
    return printed, len(logged_pids()) - before


@pytest.mark.workers
def test_numbers_are_scikit_learns_whatever_the_jobs(cli):
    neighbours = {
        "estimator": "sklearn.neighbors.KNeighborsRegressor",
        "params": {"n_neighbors": 9},
    }
    methods = [probe("vandal", does="scribble"), "PILOT", neighbours]
    config = write_config(datasets=["Diabetes"], methods=methods, folds=5, repeats=2)
    printed = cli("run", config, "--jobs", 1)
    cli("run", config, "--jobs", 2, "--out", "two")
    assert Path("out/mse.csv").read_bytes() == Path("two/mse.csv").read_bytes()
    cells = read_cells()
    X, y = load_diabetes(return_X_y=True, scaled=False)
    for name, model in ("pilot", PilotRegressor()), ("kneighborsregressor", KNeighborsRegressor(9)):
        splits = [KFold(5, shuffle=True, random_state=seed) for seed in (42, 43)]
        expected = [
            -cross_val_score(model, X, y, cv=cv, scoring="neg_mean_squared_error") for cv in splits
        ]
        np.testing.assert_allclose(cells.mse[cells.method == name], np.concatenate(expected))
    assert max(map(len, printed.out.splitlines())) <= 80
    assert "±" in printed.out
    assert "noise" not in printed.out
    assert str(Path.cwd()) not in Path("out/manifest.json").read_text("utf-8")
    assert {path.name for path in Path("out").iterdir()} == {
        *("folds.csv", "mse.csv", "ratios.csv", "ratio_spread.csv", "ratios.md", "ratios.tex"),
        *("datasets.md", "findings.md", "manifest.json", "report.html", ".state"),
    }
    assert Path("out/.state/.gitignore").read_text("utf-8") == "*\n"


@pytest.mark.slow
def test_only_what_changed_is_refitted(cli):
    Path("own.csv").write_text("x,y\n" + "".join(f"{k},{k % 7}\n" for k in range(30)), "utf-8")
    datasets = [toy("a"), {"path": "own.csv", "target": "y"}]
    methods = [probe("p"), probe("q", shift=1)]
    assert run(cli, datasets=datasets, methods=methods)[1] == 8
    assert run(cli, methods=methods[::-1], datasets=datasets[::-1], time_limit=50)[1] == 0
    methods[1] = probe("q", shift=2)
    assert run(cli, datasets=datasets, methods=methods)[1] == 4
    Path("own.csv").write_text(Path("own.csv").read_text("utf-8").replace("29,1", "29,2"), "utf-8")
    assert run(cli, datasets=datasets, methods=methods)[1] == 4
    assert run(cli, datasets=datasets, methods=methods, seed=1)[1] == 8
    assert run(cli, "--fresh", datasets=datasets, methods=methods, seed=1)[1] == 8
    assert not read_cells().carried.any()
    assert not Path("out/earlier").exists()


@pytest.mark.slow
def test_a_change_to_a_methods_code_refits_its_cells():
    write_config(methods=[probe("p"), "sklearn.dummy.DummyRegressor"])
    assert "4 cells to fit" in launch("run", "study.yaml", "--jobs", 1).communicate()[1]
    Path("probes.py").write_text(
        Path("probes.py").read_text("utf-8") + "\nCHANGED = True\n", "utf-8"
    )
    assert "2 cells to fit, 2 stored" in launch("run", "study.yaml", "--jobs", 1).communicate()[1]


@posix
@pytest.mark.slow
@pytest.mark.workers
def test_each_failure_is_told_apart_and_tried_again(cli):
    methods = [
        probe(name, does=name, fewest_rows=30) for name in ("raise", "nan", "die", "nothing")
    ]
    printed, _ = run(cli, methods=methods, status=1)
    reasons = read_cells().groupby("method").message.first()
    assert reasons["raise"] == "raised RuntimeError: =bad <b>luck</b>"
    assert "non-finite" in reasons["nan"]
    assert "died (signal 9" in reasons["die"]
    assert read_cells().groupby("method").status.first()["nothing"] == "ok"
    assert "6 cells failed" in printed.err
    assert "&lt;b&gt;luck" in Path("out/report.html").read_text("utf-8")
    assert run(cli, "--methods", "nan,nothing", methods=methods, status=1)[1] == 2


@posix
@pytest.mark.slow
@pytest.mark.workers
def test_the_limit_kills_compiled_code_and_spares_compiling(cli):
    methods = [probe("spin", does="spin"), probe("compiler", does="compile_slowly")]
    printed, _ = run(cli, methods=methods, time_limit=1)
    cells = read_cells().set_index("method")
    assert cells.status.tolist() == ["timeout", "timeout", "ok", "ok"]
    assert "**" in printed.out
    wait_for(lambda: all_gone(logged_pids()))
    assert run(cli, methods=methods, time_limit=1)[1] == 0


@posix
@pytest.mark.parametrize("how, status", [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
@pytest.mark.slow
def test_an_interrupted_run_goes_on(cli, how, status):
    slow = probe("slow", seconds=0.3, fewest_rows=50)
    config = write_config(methods=[slow], folds=8)
    process = launch(
        "run", config, "--jobs", 1, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    wait_for(lambda: len(logged_pids()) >= 3)
    process.send_signal(getattr(signal, how))
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    wait_for(lambda: all_gone(logged_pids()))
    assert 0 < run(cli, methods=[slow], folds=8)[1] < 8
    run(cli, "--out", "calm", methods=[probe("slow")], folds=8)
    assert Path("out/mse.csv").read_bytes() == Path("calm/mse.csv").read_bytes()


@posix
@pytest.mark.workers
def test_a_second_run_is_told_and_no_process_outlives_a_killed_one(cli):
    process = launch("run", write_config(methods=[probe("spin", does="spin")]), "--jobs", 1)
    wait_for(lambda: len(logged_pids()) == 2)
    try:
        assert "Another run is using out" in cli("run", "study.yaml", status=1).err
    finally:
        process.kill()
        process.communicate()
    wait_for(lambda: all_gone(logged_pids()))


@posix
@pytest.mark.workers
def test_a_full_disk_loses_one_cell(cli, monkeypatch):
    import resource

    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # The limit would cut those files short.

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (700, 700))

    process = launch("run", write_config(folds=10), "--jobs", 1, preexec_fn=little_room)
    errors = process.communicate()[1]
    assert process.returncode == 1
    assert "Finished cells are kept" in errors
    assert "Traceback" not in errors
    assert not Path("out/.state/cells-v1.jsonl").read_text("utf-8").endswith("}]")
    assert 0 < run(cli, folds=10)[1] < 10
    assert (read_cells().status == "ok").sum() == 10


def test_a_thinner_run_keeps_and_marks_the_rest(cli):
    keys = {"datasets": [toy("a"), toy("b", 1)], "methods": [probe("p"), probe("q", shift=1)]}
    run(cli, **keys)
    full = Path("out/mse.csv").read_bytes()
    printed, _ = run(cli, "--datasets", "A", "--methods", "q", **keys)
    assert Path("out/mse.csv").read_bytes() == full
    assert "b †" in printed.out
    assert "1.00†" in printed.out
    assert read_cells().carried.tolist() == [True] * 2 + [False] * 2 + [True] * 4

    printed, _ = run(cli, "--datasets", "a", seed=7, **keys)
    assert set(read_cells().dataset) == {"a"}
    assert "earlier results are kept" in printed.err
    (earlier,) = Path("out/earlier").iterdir()
    cli("report", earlier)
    assert (earlier / "mse.csv").read_bytes() == full


def test_missing_data_is_a_warning_and_destroys_nothing(cli, server, monkeypatch):
    from experiments.support.files import sha256

    content = ("x,y\n" + "".join(f"{k},{k % 7}\n" for k in range(30))).encode()
    server.routes["/t.csv"] = [content]
    remote = {"url": f"{server.url}/t.csv", "sha256": sha256(content), "target": "y"}
    keys = {"datasets": [toy("a"), remote]}
    printed, _ = run(cli, **keys)
    assert "unavailable" in printed.out
    assert "covers 1 of 2" in " ".join(printed.out.split())
    assert str(Path("cache/t/t.csv")) in printed.err
    assert not server.requests
    run(cli, "--strict", status=1, **keys)

    monkeypatch.delenv("PILOT_BENCH_OFFLINE")
    run(cli, "--strict", **keys)
    full = Path("out/mse.csv").read_bytes()
    monkeypatch.setenv("PILOT_BENCH_CACHE", "empty")
    Path("out/.state/cells-v1.jsonl").unlink()  # As in a new clone.
    assert "t †" in run(cli, "--offline", **keys)[0].out
    assert "No data set" in run(cli, "--offline", "--datasets", "t", status=1, **keys)[0].err
    assert Path("out/mse.csv").read_bytes() == full


def test_yeo_johnson_is_relative_to_the_raw_run_and_computes_it_if_need_be(cli):
    methods = [probe("p"), "sklearn.linear_model.LinearRegression"]
    write_config("base.yaml", methods=methods, out="base")
    keys = {"methods": methods, "preprocessing": "Yeo-Johnson", "relative_to": "base.yaml"}
    assert run(cli, "--methods", "p", **keys)[1] == 4
    assert not Path("base").exists()
    cli("run", "base.yaml", "--jobs", 1)
    assert run(cli, "--out", "other", **keys)[1] == 2
    lowest = pd.read_csv("base/mse.csv", index_col=0).min(axis=1)
    for folder in "out", "other":
        expected = pd.read_csv(f"{folder}/mse.csv", index_col=0).div(lowest, axis=0)
        pd.testing.assert_frame_equal(pd.read_csv(f"{folder}/ratios.csv", index_col=0), expected)


def test_a_folder_from_a_newer_release_is_left_alone(cli):
    Path("out").mkdir()
    Path("out/manifest.json").write_text(json.dumps({"format_version": 99}), "utf-8")
    printed, fits = run(cli, status=2)
    assert "version 99" in printed.err
    assert fits == 0


def test_a_method_marked_reuse_keeps_its_cells_without_the_journal(cli):
    methods = [probe("quick"), probe("slow", shift=1) | {"reuse": True}]
    assert run(cli, methods=methods)[1] == 4
    before = read_cells()
    shutil.rmtree("out/.state")  # As in a fresh clone.
    assert run(cli, methods=methods)[1] == 2
    assert read_cells().mse.equals(before.mse)
    assert read_cells().carried.tolist() == [False, False, True, True]
    assert run(cli, "--methods", "slow", methods=methods)[1] == 0
    assert run(cli, methods=[probe("slow", shift=2) | {"reuse": True}])[1] == 2
    assert run(cli, "--fresh", methods=methods)[1] == 4


def test_cells_with_gaps_kept_never_join_those_with_gaps_filled(cli):
    run(cli, methods=[probe("p"), probe("q", shift=1)])
    assert run(cli, methods=[probe("p")], gaps="keep")[1] == 2
    assert set(read_cells().method) == {"p"}
    assert Path("out/earlier").exists()


def test_a_run_adds_to_a_version_1_folder(cli):
    shutil.copytree(Path(__file__).parents[3] / "fixtures" / "results-v1", "out")
    old = read_cells()
    manifest = json.loads(Path("out/manifest.json").read_text("utf-8"))
    run(cli, **{key: manifest[key] for key in ("folds", "seed", "preprocessing")})
    kept = read_cells().query("carried")
    assert kept.mse.tolist() == pytest.approx(old.mse.dropna().tolist())
    assert not Path("out/earlier").exists()
    assert json.loads(Path("out/manifest.json").read_text("utf-8"))["format_version"] == 6


def test_a_run_with_nothing_to_fit_writes_the_same_report_again(cli):
    config = write_config(datasets=["diabetes"])
    page = Path("out/report.html")
    cli("run", config)
    text = page.read_text("utf-8")
    page.write_text("spoilt", "utf-8")
    assert "0 cells to fit, 2 stored" in cli("run", config).err
    assert page.read_text("utf-8") == text


@pytest.mark.workers
def test_numbers_do_not_hang_on_the_order_of_sets(cli):
    for out in "first", "second":
        cli("run", write_config(methods=[probe("sets", does="hash")]), "--out", out, "--jobs", 1)
    assert read_cells("first").mse.equals(read_cells("second").mse)
