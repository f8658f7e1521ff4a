"""What a user waits for: start-up, whole studies, and the runner's own cost."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.common import fastest, real_datasets, seconds
from experiments.support.text_table import TableRow, TextTable

_FIRST_FIT = """
import time, numpy, pilot
X = numpy.random.default_rng(0).random((500, 5))
model = pilot.PilotRegressor()
start = time.perf_counter()
model.fit(X, X[:, 0] ** 2)
print(time.perf_counter() - start)
"""


def measure(pictures: Path) -> list[TextTable]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _command("run", "smoke", "--out", folder / "warm")
        first, *later = (_first_fit(folder / "numba") for _ in range(4))
        help_time = fastest(partial(_command, "--help"))[0]
        names = ",".join(real_datasets())
        study = partial(
            _command, "run", "raw", "--datasets", names, "--jobs", 2, "--out", folder / "raw"
        )
        fresh = seconds(study)
        again = seconds(study)
        per_cell = {
            cells: 1000 * _trivial_study(folder, cells) / cells for cells in (1000, 5000, 10_000)
        }
        large = _large_study(folder)

    rows: list[TableRow] = [
        ["First fit ever, compiling", f"{first:.3g} s"],
        ["First fit in a later process", f"{min(later):.3g} s"],
        ["pilot-bench --help", f"{help_time:.3g} s"],
        ["Raw study, 19 data sets, two cores", f"{fresh:.3g} s"],
        ["The same again, all stored", f"{again:.1f} s"],
        ["Six methods on a synthetic 21,263 × 81", f"{large:.0f} s"],
        ["A trivial cell, of 5,000", f"{per_cell[5000]:.3g} ms"],
        [
            "A trivial cell, of 1,000 and of 10,000",
            f"{per_cell[1000]:.3g} ms, {per_cell[10_000]:.3g} ms",
        ],
    ]
    note = "A trivial cell's time is the whole command's, on one core, over the number of cells."
    return [TextTable("Waiting times", ["Measure", "Measured"], rows, notes=[note])]


def _command(*arguments: object) -> None:
    program = Path(sys.executable).with_name("pilot-bench")
    subprocess.run([program, *map(str, arguments)], check=True, capture_output=True)


def _first_fit(cache: Path) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return float(subprocess.check_output([sys.executable, "-c", _FIRST_FIT], env=environment))


def _study(out: Path, jobs: int, **config: object) -> float:
    path = out.with_suffix(".yaml")
    path.write_text(yaml.safe_dump(config), "utf-8")
    elapsed = seconds(partial(_command, "run", path, "--out", out, "--jobs", jobs))
    if (pd.read_csv(out / "folds.csv").status != "ok").any():
        raise SystemExit(f"Not every cell of {out.name} finished.")
    return elapsed


def _trivial_study(folder: Path, cells: int) -> float:
    problems = [
        {"function": "linear", "rows": 50, "columns": 5, "seed": k} for k in range(cells // 50)
    ]
    datasets = [{"name": f"d{k}", "synthetic": problem} for k, problem in enumerate(problems)]
    methods = ["sklearn.dummy.DummyRegressor"]
    return _study(folder / f"trivial{cells}", 1, datasets=datasets, methods=methods, repeats=10)


def _large_study(folder: Path) -> float:
    problem = {"function": "friedman1", "rows": 21_263, "columns": 81}
    return _study(folder / "large", 2, datasets=[{"synthetic": problem}])
