"""Let implementations take turns at the same fits, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import ROOT
from experiments.cli import console

AUTHORS_PYTHON = ROOT / ".venv-authors/bin/python"


class Entrant(NamedTuple):
    name: str  # As `contender.fit` knows it.
    python: Path = Path(sys.executable)
    checkout: Path | None = None  # From which `pilot` is imported, if not as it is installed.

    def start(self) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [self.python, "-P", ROOT / "benchmarks/contender.py", self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            env=os.environ | ({"PYTHONPATH": str(self.checkout)} if self.checkout else {}),
        )


def contest(
    entrants: dict[str, Entrant], problems: dict[str, list[np.ndarray]], turns: list[str]
) -> pd.DataFrame:
    """The least of each measure, by problem and entrant. A turn is "seconds" or "memory"."""

    def ask(process: Any, *request: str) -> dict[str, float]:
        print(json.dumps(request), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    rows = []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        processes = {label: stack.enter_context(one.start()) for label, one in entrants.items()}
        for name, arrays in problems.items():
            console.inform(f"Timing {name}.")
            np.savez(path := f"{folder}/data.npz", *arrays)
            for wanted in turns:
                rows += [
                    {"data": name, "by": label} | ask(process, path, wanted)
                    for label, process in processes.items()
                ]
    return pd.DataFrame(rows).groupby(["data", "by"]).min()
