"""The waits of a first run, and of a command beside the work that it cannot avoid.

With PILOT_BENCH_AGAINST set to a git revision, that one is measured in turn.
"""

import os
import runpy
import subprocess
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, checkouts, fastest, friedman, seconds
from experiments.cli.console import show
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor


def measure(pictures: Path) -> list[TextTable]:
    with tempfile.TemporaryDirectory() as name, checkouts() as roots, chdir(name):
        runpy.run_path(str(ROOT / "examples/houses.py"))
        pd.read_csv("houses.csv")[:10].to_csv("ten.csv", index=False)
        X, y = friedman(1_000_000, 20)
        pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("large.csv", index=False)
        reading, fitting = fastest(
            partial(pd.read_csv, "large.csv", engine="pyarrow"), partial(PilotRegressor().fit, X, y)
        )
        waits = pd.DataFrame(
            {label: _waits(root, reading + fitting) for label, root in roots.items()}
        )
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


def _waits(root: Path, least_for_large: float) -> dict[str, float]:
    def python(*arguments: str, cache: str = "warm") -> None:
        with tempfile.TemporaryDirectory(dir=".") as empty:
            folder = Path(empty if cache == "cold" else f"numba-{root.name}").resolve()
            environment = os.environ | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(folder)}
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            subprocess.run(
                [sys.executable, *arguments], env=environment, check=True, capture_output=True
            )

    def command(line: str, cache: str = "warm") -> partial[None]:
        return partial(python, "-m", "experiments", *line.split(), cache=cache)

    fit = "fit houses.csv --target price --model compact --out model.json"
    large = command("fit large.csv --target y --no-validation --out large.json")
    seconds(large)
    command(fit)()
    first_fit, first_smoke = fastest(
        command(fit, "cold"),
        command(f"run smoke --fresh --out smoke-{root.name}", "cold"),
        rounds=2,
    )
    later_fit, large_fit = fastest(command(fit), large, rounds=3)
    predict, imports = fastest(
        command("predict model.json ten.csv", "cold"),
        partial(python, "-c", "import pandas, sklearn.base"),
    )
    return {
        "First fit --model compact, in seconds": first_fit,
        "A later one, in seconds": later_fit,
        "First run smoke, in seconds": first_smoke,
        "First predict of ten rows, over importing pandas and sklearn.base": predict / imports,
        "fit on a CSV of a million rows, over reading plus fitting": large_fit / least_for_large,
    }
