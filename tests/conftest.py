import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import committed
import databases
import numpy as np
import pandas as pd
import pytest
import real_data  # noqa: F401  It reads the mirror's place before `isolated` hides it.
from loopback import Server
from stand_in import API, OpenML

from experiments.cli.console import Terminal
from experiments.study.runner import fingerprint
from experiments.study.runner.workers.evaluation import Evaluator, Stopwatch
from experiments.support import notices


def pytest_runtest_setup(item):
    """On a machine that is too slow for CI's time limit, skip the long tests that are left."""
    deadline = os.environ.get("PILOT_BENCH_TEST_DEADLINE")
    is_long = item.get_closest_marker("slow") or item.get_closest_marker("workers")
    if deadline and is_long and time.time() > float(deadline):
        pytest.skip("a long test, and PILOT_BENCH_TEST_DEADLINE has passed")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """No test sees the user's cache, mirror or proxy, and none is online unless it says so."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(notices, "_listener", Terminal())
    monkeypatch.setenv("PILOT_BENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PILOT_BENCH_OFFLINE", "1")
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PILOT_BENCH_MIRROR", raising=False)


@pytest.fixture
def houses():
    """A table with every kind of column, and a target that needs every kind of node."""
    rng = np.random.default_rng(0)
    n = 400
    X = pd.DataFrame(
        {
            "area": rng.uniform(30, 200, n).round(1),
            "age": rng.integers(0, 90, n),
            "town": pd.Categorical(rng.choice(["Ghent", "Leuven", "Liège", "Namur"], n)),
            "heating": rng.choice(["gas", "oil", None], n),
            "garden": rng.random(n) < 0.4,
        }
    )
    rate = X.town.map({"Ghent": 3.0, "Leuven": 3.6, "Liège": 1.8, "Namur": 2.0}).astype(float)
    y = rate * X.area + 4 * (40 - X.age).clip(lower=0) + 45 * X.garden + 25 * X.heating.isna()
    X.loc[::23, "area"] = np.nan
    return X, (y + rng.normal(0, 8, n)).round(2).rename("price")


class InProcess:
    """Stands in for a worker process, which takes seconds to import its libraries."""

    def __init__(self, on_compile):
        self._evaluator = Evaluator(Stopwatch(lambda message: None))

    def run(self, cell, data):
        with warnings.catch_warnings(action="ignore"):
            return self._evaluator.run(cell, data)

    def abort(self):
        pass

    close = abort


@pytest.fixture
def without_figures(monkeypatch):
    """Leave out a report's figures, which take most of a small study's time."""
    for name in "accuracy_against_time", "accuracy_against_size", "against_the_paper":
        monkeypatch.setattr(f"experiments.study.report.figures.{name}", lambda scores: None)
    for name in "sweep_chart", "focus_chart", "learning_by_dataset_chart":
        monkeypatch.setattr(f"experiments.study.report.question_figures.{name}", lambda *_: None)


@pytest.fixture
def cli(request, tmp_path, capsys, monkeypatch):
    """Call pilot-bench in this process. What would be a traceback fails the test."""
    from experiments.cli import main

    def call(*arguments, status=0):
        # As in a new process, which would see each edit to the test's own modules.
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(str(tmp_path.parent)):
                del sys.modules[name]
        fingerprint.forget_fingerprints()
        monkeypatch.setattr(sys, "path", list(search_path))
        monkeypatch.setattr(sys, "argv", ["pilot-bench", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed

    if not request.node.get_closest_marker("draws"):
        request.getfixturevalue("without_figures")
    # The tests' own objects make a full garbage collection slow.
    monkeypatch.setattr("experiments.study.run.release_memory", lambda: None)
    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr("experiments.study.runner.workers.local.Supervisor", InProcess)
        monkeypatch.setattr("experiments.study.runner.study.cpu_count", lambda: 1)
    # Without the support folder, since each test has its own copy of probes.py.
    search_path = [folder for folder in sys.path if Path(folder).name != "support"]
    search_path.append(str(tmp_path / "site-packages"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # It misses an edit within a second.
    return call


@pytest.fixture(scope="session")
def committed_results(tmp_path_factory):
    return committed.copy_results(tmp_path_factory.mktemp("results"))


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def openml(server, monkeypatch):
    monkeypatch.setenv("PILOT_BENCH_OPENML_SERVER", server.url + API)
    monkeypatch.delenv("PILOT_BENCH_OFFLINE")
    return OpenML(server)


@pytest.fixture(scope="session")
def postgresql():
    with databases.postgresql_server() as address:
        yield address


@pytest.fixture
def servers(request):
    """For a test that uses all the dialects at once: each one's server, if it needs one."""
    found = {"postgresql": request.getfixturevalue("postgresql")} if databases.PG_CTL else {}
    return {"sqlite": None, "duckdb": None} | found


@pytest.fixture(params=databases.DIALECTS)
def database(request):
    """A function from a frame and a query to its result, with `dialect` and `on_csv`."""
    server = request.getfixturevalue("postgresql") if request.param == "postgresql" else None
    run = partial(databases.run_query, request.param, server)
    run.dialect = request.param
    run.on_csv = partial(databases.run_on_csv, request.param, server)
    return run
