"""The two forms of a saved forest."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import fastest, friedman, seconds
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotForestRegressor, load, save


def measure(pictures: Path) -> list[TextTable]:
    X, y = friedman(20_000, 20)
    forest = PilotForestRegressor(random_state=0)
    rows: list[TableRow] = []
    (fit,) = fastest(partial(forest.fit, X, y), rounds=2)
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(folder, "model.json"), Path(folder, "model.pilot"):
            times = seconds(partial(save, forest, path)), seconds(partial(load, path))
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            rows.append([path.suffix, size, *(f"{elapsed / fit:.2f}" for elapsed in times)])
    note = f"100 trees on 20,000 × 20. Times are over that of the fit, {fit:.1f} s on one thread."
    return [TextTable("A saved forest", ["Form", "Size", "Save", "Load"], rows, notes=[note])]
