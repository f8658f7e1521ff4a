"""The default compact tree's error, size, weak slopes and unrest, beside EBM's.

With PILOT_BENCH_AGAINST set to a git revision, it is also measured against that one's default.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.common import real_datasets
from benchmarks.readability import unrest, weak_slopes, what_ifs
from experiments.cli.console import show
from experiments.preparation.dataset import Dataset
from experiments.study.data.specs import registry
from experiments.study.methods import MethodEntry
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotCompactRegressor, export_rules

_ROOT = Path(__file__).parents[1]
_FOLDS = KFold(5, shuffle=True, random_state=42)
_FOR_EBM = ["medical_charges", "qsar_fish", "real_estate", "slump"]
_PRINTED = "king_county", "county_cancer", "medical_charges", "bike_hourly"
# It runs in a process of its own, with the `pilot` of the current folder.
_FIT = """
import pickle, sys, time, pilot
def fit(X, y):
    start = time.process_time()
    return pilot.PilotCompactRegressor(random_state=42).fit(X, y), time.process_time() - start
jobs = pickle.load(sys.stdin.buffer)
fit(*jobs["walmart"][0])
pickle.dump({name: [fit(*fold) for fold in jobs[name]] for name in jobs}, sys.stdout.buffer)
"""


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    revision = os.environ.get("PILOT_BENCH_AGAINST")
    with tempfile.TemporaryDirectory() as old, warnings.catch_warnings(action="ignore"):
        if revision:
            archive = subprocess.check_output(["git", "archive", revision, "pilot"], cwd=_ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(old, filter="data")
        with ThreadPoolExecutor() as pool:  # Side by side, so that both meet the same load.
            fits = list(
                pool.map(
                    lambda root: _fit_all(root, datasets), [_ROOT, old][: 2 if revision else 1]
                )
            )
        now, *earlier = (_measures(fitted, datasets) for fitted in fits)
        now.to_csv(_ROOT / "build" / "compact.csv")
        for table in earlier:
            table.to_csv(_ROOT / "build" / "compact-earlier.csv")
            show(_against(now, table, str(revision)))
        return [_summary(now), _beside_ebm(now, datasets), _lines(datasets)]


def _training_folds(dataset: Dataset) -> list[tuple[pd.DataFrame, np.ndarray]]:
    return [(dataset.X.iloc[train], dataset.y[train]) for train, _ in _FOLDS.split(dataset.y)]


def _fit_all(root: Path | str, datasets: dict[str, Dataset]) -> dict[str, list[tuple[Any, float]]]:
    jobs = pickle.dumps({name: _training_folds(dataset) for name, dataset in datasets.items()})
    return pickle.loads(subprocess.check_output([sys.executable, "-c", _FIT], input=jobs, cwd=root))


def _error_and_unrest(models: list[Any], data: Dataset) -> dict[str, float]:
    folds = zip(models, _FOLDS.split(data.y), strict=True)
    errors = [np.mean((m.predict(data.X.iloc[test]) - data.y[test]) ** 2) for m, (_, test) in folds]
    return {"mse": np.mean(errors), "unrest": unrest([what_ifs(model, data.X) for model in models])}


def _measures(
    fits: dict[str, list[tuple[Any, float]]], datasets: dict[str, Dataset]
) -> pd.DataFrame:
    rows = {}
    for name, dataset in datasets.items():
        models, seconds = zip(*fits[name], strict=True)
        folds = zip(models, _training_folds(dataset), strict=True)
        weak, slopes = np.sum([weak_slopes(model, *fold) for model, fold in folds], axis=0)
        rows[name] = _error_and_unrest(list(models), dataset) | {
            "size": np.mean([model.get_size() for model in models]),
            "rules": np.mean([model.get_n_leaves() for model in models]),
            "weak": weak,
            "slopes": slopes,
            "seconds": np.mean(seconds),
        }
    return pd.DataFrame(rows).T


def _groups(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    held_out = table[[registry()[name].held_out for name in table.index]]
    return {f"All {len(table)}": table, f"The {len(held_out)} held out": held_out}


def _mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def _summary(now: pd.DataFrame) -> TextTable:
    rows: list[TableRow] = [
        [
            label,
            f"{_mean(part['size']):.0f}",
            f"{_mean(part.rules):.1f}",
            f"{part.weak.sum() / part.slopes.sum():.1%}",
            f"{_mean(part.unrest):.2f}",
            f"{_mean(part.seconds):.2f}",
        ]
        for label, part in _groups(now).items()
    ]
    note = "Geometric means over the data sets, except that the weak slopes are of all together."
    header = ["Data sets", "Size", "Rules", "Weak slopes", "Unrest", "Fit (s)"]
    return TextTable("The default tree", header, rows, notes=[note])


def _against(now: pd.DataFrame, earlier: pd.DataFrame, revision: str) -> TextTable:
    groups = _groups(now / earlier)
    rows: list[TableRow] = [
        [
            name,
            *(f"{f(part[name]):.3f}" for part in groups.values() for f in (_mean, np.median, max)),
        ]
        for name in ("mse", "size", "unrest", "seconds")
    ]
    header = [word for label in groups for word in (f"{label}: mean", "median", "worst")]
    weak = earlier.weak.sum() / earlier.slopes.sum()
    note = f"The means are geometric. Weak slopes then: {weak:.1%}."
    return TextTable(f"Over the default of {revision}", ["Measure", *header], rows, notes=[note])


def ebm_measures(datasets: dict[str, Dataset]) -> pd.DataFrame:
    """EBM's fits take long, so it gets a few small tables, and its measures are kept in build/."""
    method = MethodEntry(name="ebm").method
    rows = {}
    for name in _FOR_EBM:
        path = _ROOT / "build" / f"ebm-{metadata.version('interpret-core')}-{name}.json"
        if not path.exists():
            models = [method.build(42).fit(*fold) for fold in _training_folds(datasets[name])]
            pd.Series(_error_and_unrest(models, datasets[name])).to_json(path)
        rows[name] = pd.read_json(path, typ="series")
    return pd.DataFrame(rows).T


def _beside_ebm(now: pd.DataFrame, datasets: dict[str, Dataset]) -> TextTable:
    ebm = ebm_measures(datasets)
    table = pd.concat([now.mse / ebm.mse, now.unrest, ebm.unrest], axis=1).loc[ebm.index]
    table.loc["Median"] = table.median()
    *rows, footer = ([name, *(f"{value:.2f}" for value in row)] for name, row in table.iterrows())
    header = ["Data set", "MSE over EBM's", "Unrest", "EBM's unrest"]
    note = f"EBM has its defaults, in interpret-core {metadata.version('interpret-core')}."
    return TextTable("Beside the Explainable Boosting Machine", header, rows, [footer], [note])


def validated_tree(dataset: Dataset) -> PilotCompactRegressor:
    """As `pilot-bench fit` makes it."""
    model = PilotCompactRegressor().fit(dataset.X, dataset.y)
    model.assess(dataset.X, dataset.y)
    return model


def _lines(datasets: dict[str, Dataset]) -> TextTable:
    rows: list[TableRow] = []
    for name in _PRINTED:
        model = validated_tree(datasets[name])
        lines = (export_rules(model, width=width).count("\n") + 1 for width in (100, 80))
        firm = f"{model.effects().firm.sum()} of {len(model.effects())}"
        rows.append([name, *map(str, (model.get_size(), model.get_n_leaves(), *lines)), firm])
    header = ["Data set", "Size", "Rules", "Lines of 100", "Lines of 80", "Firm statements"]
    return TextTable("In print, after cross-validation", header, rows)
