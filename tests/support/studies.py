"""Small configs and results for tests."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import yaml

from experiments.study.results import DatasetRecord, Manifest, MethodRecord, Results, as_cells


def probe(name, **params):
    return {"name": name, "estimator": "probes.Probe", "params": params}


def toy(name, seed=0):
    return {
        "name": name,
        "synthetic": {"function": "linear", "rows": 60, "columns": 5, "seed": seed},
    }


def write_config(path="study.yaml", **keys):
    if not Path("probes.py").exists():
        shutil.copy(Path(__file__).with_name("probes.py"), ".")
    config = {"datasets": [toy("a")], "methods": [probe("mean")], "folds": 2, "out": "out"} | keys
    Path(path).write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
    return path


def logged_pids():
    return (
        [int(line) for line in Path("fits.log").read_text("utf-8").split()]
        if Path("fits.log").exists()
        else []
    )


def read_cells(folder="out"):
    return pd.read_csv(Path(folder, "folds.csv"), keep_default_na=False, na_values={"mse": [""]})


def launch(*arguments, **options):
    command = [sys.executable, "-m", "experiments", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", **options
    )


def wait_for(condition, seconds=90):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.03)


def all_gone(pids):
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, pids))


def results_from(table, folds=2, **manifest):
    """`table` maps data set -> method -> an MSE, a status, or a list of these for each cell."""
    rows = []
    for dataset, methods in table.items():
        for method, entry in methods.items():
            for place, value in enumerate(entry if isinstance(entry, list) else [entry] * folds):
                cell = {
                    "dataset": dataset,
                    "method": method,
                    "repeat": place // folds,
                    "fold": place % folds,
                }
                done = {
                    "status": "ok",
                    "mse": value,
                    "fit_seconds": 0.1 * len(method),
                    "test_variance": 9,
                }
                rows.append(
                    cell
                    | {"carried": False}
                    | ({"status": value} if isinstance(value, str) else done)
                )
    names = dict.fromkeys(row["method"] for row in rows)
    usual = {"title": "Test", "seed": 0, "preprocessing": "none", "repeats": 1, "time_limit": None}
    usual["datasets"] = {name: DatasetRecord(title=name, definition="") for name in table}
    usual["methods"] = {
        n: MethodRecord(title=n, estimator=n, params={}, categories="native") for n in names
    }
    return Results(Manifest(folds=folds, **usual | manifest), as_cells(rows))
