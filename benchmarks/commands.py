"""What a user waits for: start-up, whole studies, the runner's own cost, and a large CSV."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.common import fastest, friedman, real_datasets, seconds
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor

_FIRST_FIT = """
import time, numpy, pilot
X = numpy.random.default_rng(0).random((500, 5))
model = pilot.{}()
start = time.perf_counter()
model.fit(X, X[:, 0] ** 2)
print(time.perf_counter() - start)
"""


def measure(pictures: Path) -> list[TextTable]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _command("run", "smoke", "--out", folder / "warm")
        first, *later = (_first_fit(folder / "numba") for _ in range(4))
        first_compact = _first_fit(folder / "numba_too", "PilotCompactRegressor")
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
        command, start_up, reading, fitting = _large_csv(folder)

    rows: list[TableRow] = [
        ["First fit ever, compiling", f"{first:.3g} s"],
        ["First compact fit ever, compiling", f"{first_compact:.3g} s"],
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
        [
            f"fit --no-validation on a 1,000,000 × 20 CSV ({command:.1f} s), over pandas' pyarrow "
            f"read ({reading:.1f} s) plus the fit ({fitting:.1f} s)",
            f"{command / (reading + fitting):.3g} ×",
        ],
        ["The same command on its first 1,000 rows", f"{start_up:.1f} s"],
    ]
    note = "A trivial cell's time is the whole command's, on one core, over the number of cells."
    return [TextTable("Waiting times", ["Measure", "Measured"], rows, notes=[note])]


def _command(*arguments: object) -> None:
    program = Path(sys.executable).with_name("pilot-bench")
    subprocess.run([program, *map(str, arguments)], check=True, capture_output=True)


def _first_fit(cache: Path, model: str = "PilotRegressor") -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return float(
        subprocess.check_output([sys.executable, "-c", _FIRST_FIT.format(model)], env=environment)
    )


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


def _large_csv(folder: Path) -> list[float]:
    X, y = friedman(1_000_000, 20)
    table = pd.DataFrame(X).add_prefix("x").assign(y=y)
    table.to_csv(path := folder / "large.csv", index=False)
    table[:1000].to_csv(head := folder / "head.csv", index=False)
    options = "--target", "y", "--no-validation", "--out", folder / "model.json"
    commands = (partial(_command, "fit", file, *options) for file in (path, head))
    return fastest(
        *commands, partial(pd.read_csv, path, engine="pyarrow"), partial(PilotRegressor().fit, X, y)
    )
