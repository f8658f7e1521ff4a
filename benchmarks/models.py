"""Our models against their peers, from the stored results, their size, and the README's picture."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import real_datasets
from experiments.data.dataset import Dataset
from experiments.report.scores import geometric_mean
from experiments.results import read_results
from experiments.support.sheet import Row, Sheet
from pilot import PilotRegressor, plot_tree

_RESULTS = Path(__file__).parents[1] / "results" / "extended_repeated"
_PAIRS = [
    ("pilot_refit", "cubist"),
    ("pilot_forest", "random_forest"),
    ("pilot_boosting", "hist_gradient_boosting"),
]


def measure(pictures: Path) -> list[Sheet]:
    datasets = real_datasets()
    model = PilotRegressor().fit(datasets["concrete"].X, datasets["concrete"].y)
    plot_tree(model, max_depth=2).figure.savefig(pictures / "concrete.png", dpi=110)
    return [_against_peers(), _sizes(list(datasets.values()))]


def _against_peers() -> Sheet:
    results = read_results(_RESULTS)
    cells, methods = results.cells[results.cells.status == "ok"], results.manifest.methods
    mse = cells.groupby(["repeat", "dataset", "method"]).mse.mean().unstack()
    times = cells.groupby(["dataset", "method"]).fit_seconds.mean().unstack()
    rows: list[Row] = []
    for ours, theirs in _PAIRS:
        errors = geometric_mean((mse[ours] / mse[theirs]).unstack("repeat"))
        time = geometric_mean(times[ours] / times[theirs])
        pair = f"{methods[ours].title} against {methods[theirs].title}"
        rows.append([pair, *(f"{e:.3f}" for e in errors), f"{time:.2f}"])
    seeds = [f"Seed {results.manifest.seed + repeat}" for repeat in errors.index]
    header = ["Pair", *seeds, "Time"]
    note = f"Geometric means of ratios over {len(times)} data sets, on one thread."
    return Sheet("Against the peers", header, rows, notes=[note])


def _sizes(datasets: list[Dataset]) -> Sheet:
    rows: list[Row] = []
    choices = {
        "Plain": {},
        "Refit": {"refit": "ridge"},
        "Refit, penalty=2": {"refit": "ridge", "penalty": 2},
    }
    for label, parameters in choices.items():
        tables = [
            PilotRegressor(**parameters).fit(own.X, own.y).leaf_equations() for own in datasets
        ]
        terms = [
            (table.select_dtypes("number").iloc[:, 2:] != 0).sum(axis=1).mean() for table in tables
        ]
        sizes = pd.DataFrame({"leaves": map(len, tables), "terms": terms})
        rows.append(
            [
                label,
                *(
                    f"{np.median(own):.0f} ({own.min():.0f} to {own.max():.0f})"
                    for _, own in sizes.items()
                ),
            ]
        )
    note = "The median and the range over the data sets, each fitted whole."
    return Sheet(
        "What there is to read", ["Tree", "Leaves", "Terms in an equation"], rows, notes=[note]
    )
