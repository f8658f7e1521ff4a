"""The coverage and width of `predict --interval 0.9`, and the two forms of a saved forest."""

import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.model_selection import KFold

from benchmarks.common import fastest, friedman, real_datasets, seconds
from experiments.modelling.assessment.held_out import Scheme, hold_out
from experiments.modelling.assessment.record import HeldOutRecord
from experiments.modelling.parameters import ModelOptions
from experiments.preparation.dataset import Dataset
from experiments.support.sheet import Row, Sheet
from pilot import PilotForestRegressor, load, save

_LEVEL, _FEWEST_ROWS, _TEST_ROWS = 0.9, 1000, 1000
_KINDS = "tree", "refit", "compact"


def measure(pictures: Path) -> list[Sheet]:
    with warnings.catch_warnings(action="ignore"):  # Of the paper's tree, on many levels.
        return [_intervals(), _files()]


def _files() -> Sheet:
    X, y = friedman(20_000, 20)
    forest, rows = PilotForestRegressor(random_state=0), list[Row]()
    (fit,) = fastest(partial(forest.fit, X, y), rounds=2)
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(folder, "model.json"), Path(folder, "model.pilot"):
            times = seconds(partial(save, forest, path)), seconds(partial(load, path))
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            rows.append([path.suffix, size, *(f"{elapsed / fit:.2f}" for elapsed in times)])
    note = f"100 trees on 20,000 × 20. Times are over that of the fit, {fit:.1f} s on one thread."
    return Sheet("A saved forest", ["Form", "Size", "Save", "Load"], rows, notes=[note])


def _intervals() -> Sheet:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    large = [dataset for dataset in datasets.values() if len(dataset.y) >= _FEWEST_ROWS]
    rows: list[Row] = []
    for kind in _KINDS:
        coverage, width = np.array([coverage_and_width(kind, dataset) for dataset in large]).T
        rows.append(
            [
                kind,
                *(f"{share:.1%}" for share in np.quantile(coverage, [0.5, 0, 1])),
                *(f"{ratio:.2f}" for ratio in (width.mean(), width.max())),
                f"{(width < 1).sum()} of {len(large)}",
            ]
        )
    header = ["Model", "Median coverage", "Lowest", "Highest", "Mean width", "Widest", "Narrower"]
    note = (
        f"The {len(large)} data sets with at least {_FEWEST_ROWS:,} rows. Fifths of each are "
        f"tested until {_TEST_ROWS:,} rows have been. Widths are relative to one constant interval "
        "from the same held-out errors, and are taken before the cut at zero."
    )
    return Sheet("Intervals of 90%", header, rows, notes=[note])


def coverage_and_width(kind: str, dataset: Dataset) -> tuple[float, float]:
    covered, widths = list[bool](), []
    for train, test in KFold(5, shuffle=True, random_state=0).split(dataset.y):
        known = replace(dataset, X=dataset.X.iloc[train], y=dataset.y[train])
        model = ModelOptions(kind, {}, [], False, {}, 42, 1).build().fit(known.X, known.y)
        held = hold_out(model, known, Scheme.choose(known, None, kind, 42), lambda *_: None)[0]
        record, X = HeldOutRecord.of(model, known, held, "", None), dataset.X.iloc[test]
        predictions, y = model.predict(X), dataset.y[test]
        lower, upper = record.interval(_LEVEL, model, X, predictions)
        covered += list((lower <= y) & (y <= upper))
        errors = np.sort(np.abs(known.y[held.rows] - held.model))
        constant = errors[int(np.ceil(_LEVEL * (len(errors) + 1))) - 1]
        widths.append([np.mean(upper - predictions), constant])
        if len(covered) >= _TEST_ROWS:
            break
    ours, constant = np.sum(widths, axis=0)
    return float(np.mean(covered)), float(ours / constant)
