import re
import subprocess
import sys
from pathlib import Path

import pytest
from studies import launch
from typer.main import get_command

from experiments.cli.app import app


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_help_shows_no_python_types(cli, command):
    text = cli(*command.split(), "--help").out
    assert "Usage" in text
    assert not re.search(r"<(str|path|int|list.*)>", text)


@pytest.mark.workers
@pytest.mark.parametrize("closed", [["stdout"], ["stdout", "stderr"]])
def test_a_reader_that_leaves_ends_nothing(houses, closed):
    houses[0].assign(price=houses[1]).to_csv("h.csv", index=False)
    process = launch("fit", "h.csv", "--target", "price", "--no-validation", "--out", "m.json")
    for name in closed:
        getattr(process, name).close()
    assert process.wait() == 0
    assert Path("m.json").exists()
    assert "stderr" in closed or process.stderr.read().splitlines()[-1].startswith("Saved m.json")


def test_printing_stored_tables_loads_no_slow_library():
    code = "import sys, experiments.cli.console, experiments.study.reporting; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split())
    assert "experiments.study.report.tables" in loaded
    assert not loaded & {"scipy.stats", "sklearn", "numba", "matplotlib"}
