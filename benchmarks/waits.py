"""The waits of a first run, and of a command beside the work that it cannot avoid.

With PILOT_BENCH_AGAINST set to a git revision, that one is measured in turn.
"""

import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, checkouts, fastest, friedman
from experiments.cli.console import show
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor


def measure(pictures: Path) -> list[TextTable]:
    with tempfile.TemporaryDirectory() as name, checkouts() as roots, chdir(name):
        runpy.run_path(str(ROOT / "examples/houses.py"))
        pd.read_csv("houses.csv")[:10].to_csv("ten.csv", index=False)
        X, y = friedman(1_000_000, 20)
        pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("large.csv", index=False)
        least = (
            partial(pd.read_csv, "large.csv", engine="pyarrow"),
            partial(PilotRegressor().fit, X, y),
        )
        waits = _waits(list(roots.values()), least).set_axis(list(roots), axis=1)
    for label in waits.columns[1:]:
        ours, theirs = waits.iloc[:, 0], waits[label]
        table = pd.DataFrame({"Now": ours, label: theirs, "Ratio": ours / theirs})
        show(_as_text(f"Beside {label}", table))
    return [_as_text("A first run, and a command's own cost", waits.iloc[:, :1])]


def _as_text(title: str, table: pd.DataFrame) -> TextTable:
    rows: list[TableRow] = [[name, *(f"{x:.2f}" for x in row)] for name, row in table.iterrows()]
    note = (
        "A first run has nothing compiled, and is the better of two. The fits are of the 1,000 "
        "example houses. The large file has 20 columns, is fitted with --no-validation, and "
        "is read by pandas with pyarrow."
    )
    return TextTable(title, ["Wait", *table], rows, notes=[note], prose=(0,))


def _python(root: Path, *arguments: str, is_cold: bool = False) -> None:
    with tempfile.TemporaryDirectory(dir=".") as empty:
        folder = Path(empty if is_cold else f"numba-{root.name}").resolve()
        environment = os.environ | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(folder)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )


def _waits(roots: list[Path], least_for_large: Sequence[Callable[[], Any]]) -> pd.DataFrame:
    """A column for each checkout. They take turns, also with what their times are divided by."""

    def commands(line: str, is_cold: bool = False) -> list[partial[None]]:
        return [
            partial(
                _python, root, "-m", "experiments", *line.format(root.name).split(), is_cold=is_cold
            )
            for root in roots
        ]

    fit = "fit houses.csv --target price --model compact --out model-{}.json"
    large = commands("fit large.csv --target y --no-validation --out large.json")
    fastest(*commands(fit), *large, rounds=1)  # This compiles for the later runs.
    reading, fitting, *large_fit = fastest(*least_for_large, *large)
    imports, *predict = fastest(
        partial(_python, ROOT, "-c", "import pandas, sklearn.base"),
        *commands("predict model-{}.json ten.csv", is_cold=True),
    )
    waits = {
        "First fit --model compact, in seconds": fastest(*commands(fit, is_cold=True), rounds=2),
        "A later one, in seconds": fastest(*commands(fit), rounds=3),
        "First run smoke, in seconds": fastest(
            *commands("run smoke --fresh --out smoke-{}", is_cold=True), rounds=2
        ),
        "First predict of ten rows, over importing pandas and sklearn.base": np.divide(
            predict, imports
        ),
        "fit on a CSV of a million rows, over reading plus fitting": np.divide(
            large_fit, reading + fitting
        ),
    }
    return pd.DataFrame(waits).T
