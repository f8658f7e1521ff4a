"""The compact tree's error, size, unrest and firmness, with bends and without, beside its peers.

With PILOT_BENCH_AGAINST set to a git revision, it is also measured against that one's default.
"""

import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from benchmarks.common import ROOT, STUDY_FOLDS, checkouts, real_datasets
from benchmarks.readability import firm_statements, unrest, what_ifs
from experiments.cli.console import show
from experiments.preparation.dataset import Dataset
from experiments.study.data.specs import registry
from experiments.study.methods import MethodEntry
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotCompactRegressor, export_rules

_FORMS: dict[str, dict[str, Any]] = {"With bends": {"bends": True}, "Without": {}}
_SMALL = (
    "admission auto_mpg bodyfat diabetes fiat500 medical_charges no2 qsar_fish real_estate slump"
)
_PEERS = {"EBM": "interpret-core", "APLR": "aplr"}
_PRINTED = "king_county", "county_cancer", "medical_charges", "auto_mpg", "bike_hourly"
_NOISELESS = "naval"
# It runs in a process of its own, with the `pilot` of the current folder.
_FIT = """
import pickle, sys, time, pilot
parameters, jobs = pickle.load(sys.stdin.buffer)
def fit(X, y):
    start = time.process_time()
    return pilot.PilotCompactRegressor(**parameters).fit(X, y), time.process_time() - start
fit(*jobs["medical_charges"][0])
pickle.dump({name: [fit(*fold) for fold in jobs[name]] for name in jobs}, sys.stdout.buffer)
"""
Fits = dict[str, list[tuple[Any, float]]]  # For each data set, each fold's model and seconds.


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    revision = os.environ.get("PILOT_BENCH_AGAINST")
    runs: dict[str, tuple[Path | str, dict[str, Any]]]
    runs = {form: (ROOT, parameters) for form, parameters in _FORMS.items()}
    with checkouts() as roots, warnings.catch_warnings(action="ignore"):
        if revision:
            runs[revision] = roots[revision], {}
        with ThreadPoolExecutor() as pool:  # Side by side, so that all meet the same load.
            fitted = pool.map(lambda run: _fit_all(*run, datasets), runs.values())
            fits = dict(zip(runs, fitted, strict=True))
        measures = {form: _measures(fits[form], datasets) for form in runs}
        pd.concat(measures).to_csv(ROOT / "build" / "compact.csv")
        if revision:
            show(_against(measures, revision))
        # This is what `assess` does, on folds that have been fitted already.
        assessed = {
            name: PilotCompactRegressor(bends=True)
            .fit(data.X, data.y)
            .record_folds([model for model, _ in fits["With bends"][name]], data.X)
            for name, data in datasets.items()
        }
        return [
            _summary(measures),
            _in_print(assessed),
            _beside_peers(measures["With bends"], datasets),
        ]


def _training_folds(dataset: Dataset) -> list[tuple[pd.DataFrame, np.ndarray]]:
    return [(dataset.X.iloc[train], dataset.y[train]) for train, _ in STUDY_FOLDS.split(dataset.y)]


def _fit_all(root: Path | str, parameters: dict[str, Any], datasets: dict[str, Dataset]) -> Fits:
    jobs = {name: _training_folds(dataset) for name, dataset in datasets.items()}
    command = [sys.executable, "-c", _FIT]
    return pickle.loads(
        subprocess.check_output(command, input=pickle.dumps((parameters, jobs)), cwd=root)
    )


def _error_and_unrest(models: list[Any], data: Dataset) -> dict[str, float]:
    folds = zip(models, STUDY_FOLDS.split(data.y), strict=True)
    errors = [np.mean((m.predict(data.X.iloc[test]) - data.y[test]) ** 2) for m, (_, test) in folds]
    return {"mse": np.mean(errors), "unrest": unrest([what_ifs(model, data.X) for model in models])}


def _measures(fits: Fits, datasets: dict[str, Dataset]) -> pd.DataFrame:
    rows = {}
    for name, dataset in datasets.items():
        models, seconds = zip(*fits[name], strict=True)
        rows[name] = _error_and_unrest(list(models), dataset) | {
            "size": np.mean([model.get_size() for model in models]),
            "rules": np.mean([model.get_n_leaves() for model in models]),
            "seconds": np.mean(seconds),
        }
    return pd.DataFrame(rows).T


def _groups(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    held_out = table[[registry()[name].held_out for name in table.index]]
    return {f"all {len(table)}": table, f"the {len(held_out)} held out": held_out}


def _summary(measures: dict[str, pd.DataFrame]) -> TextTable:
    stored = pd.read_csv(ROOT / "results/compact/mse.csv", index_col=0)
    rows: list[TableRow] = []
    for form in _FORMS:
        for label, part in _groups(measures[form]).items():
            over_cubist = part.mse / stored.cubist[part.index]
            rows.append(
                [
                    f"{form}, {label}",
                    f"{gmean(part['size']):.0f}",
                    f"{gmean(part.rules):.1f}",
                    f"{gmean(part.unrest.dropna()):.2f}",
                    f"{over_cubist.median():.2f}",
                    f"{(over_cubist < 1).sum()} of {len(part)}",
                ]
            )
    note = "Size, rules and unrest are geometric means. The MSE over Cubist's is the median."
    header = ["Form and data sets", "Size", "Rules", "Unrest", "MSE over Cubist's", "Wins"]
    return TextTable("The default trees", header, rows, notes=[note])


def _against(measures: dict[str, pd.DataFrame], revision: str) -> TextTable:
    rows: list[TableRow] = []
    for form in _FORMS:
        for label, part in _groups(measures[form] / measures[revision]).items():
            noisy = part.mse.drop(_NOISELESS, errors="ignore")
            figures = [gmean(part.mse), gmean(noisy), part.mse.median(), noisy.max()]
            figures += [
                gmean(part[name].dropna()) for name in ("rules", "size", "unrest", "seconds")
            ]
            rows.append([f"{form}, {label}", *(f"{x:.3f}" for x in figures), noisy.idxmax()])
    header = [
        "Form",
        "MSE",
        "… noisy",
        "Median",
        "Worst",
        "Rules",
        "Size",
        "Unrest",
        "Time",
        "Worst on",
    ]
    note = f"Geometric means, unless named. Noisy and worst leave out {_NOISELESS}."
    return TextTable(f"Over the default of {revision}", header, rows, notes=[note])


def _peer(name: str) -> Any:
    if name == "EBM":
        return MethodEntry(name="ebm").method.build(42)
    from aplr import APLRRegressor

    levels = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer(
        (levels, make_column_selector(dtype_include="category")),
        remainder=SimpleImputer(strategy="median"),
    )
    return make_pipeline(columns, APLRRegressor(random_state=42))


def peer_measures(peer: str, datasets: dict[str, Dataset]) -> pd.DataFrame:
    """A peer's fits take long, so it gets small tables, and its measures are kept in build/."""
    rows = {}
    for name in _SMALL.split():
        path = ROOT / "build" / f"{peer}-{metadata.version(_PEERS[peer])}-{name}.json"
        if not path.exists():
            models = [_peer(peer).fit(*fold) for fold in _training_folds(datasets[name])]
            pd.Series(_error_and_unrest(models, datasets[name])).to_json(path)
        rows[name] = pd.read_json(path, typ="series")
    return pd.DataFrame(rows).T


def _beside_peers(ours: pd.DataFrame, datasets: dict[str, Dataset]) -> TextTable:
    peers = {peer: peer_measures(peer, datasets) for peer in _PEERS}
    columns = {f"MSE over {peer}'s": ours.mse / theirs.mse for peer, theirs in peers.items()}
    columns["Unrest"] = ours.unrest
    columns |= {f"{peer}'s": theirs.unrest for peer, theirs in peers.items()}
    table = pd.DataFrame(columns).loc[_SMALL.split()]
    table.loc["Median"] = table.median()
    *rows, footer = ([name, *(f"{value:.2f}" for value in row)] for name, row in table.iterrows())
    versions = " and ".join(f"{name} {metadata.version(name)}" for name in _PEERS.values())
    note = (
        "The Explainable Boosting Machine and Automatic Piecewise Linear Regression have their "
        f"defaults, in {versions}. Neither has a limit on its size."
    )
    return TextTable(
        "With bends, beside EBM and APLR", ["Data set", *table], rows, [footer], [note]
    )


def _in_print(assessed: dict[str, Any]) -> TextTable:
    counts = pd.DataFrame({name: firm_statements(model) for name, model in assessed.items()}).T
    rows: list[TableRow] = []
    for name in _PRINTED:
        model = assessed[name]
        lines = export_rules(model, width=100).count("\n") + 1
        firm = "{} of {}".format(*counts.loc[name])
        rows.append([name, *map(str, (model.get_size(), model.get_n_leaves(), lines)), firm])
    notes = [
        f"On {label}, {part[0].sum() / part[1].sum():.0%} of the statements are firm, and "
        f"{(part[0] / part[1]).mean():.0%} in the mean data set."
        for label, part in _groups(counts).items()
    ]
    header = ["Data set", "Size", "Rules", "Lines of 100 letters", "Firm statements"]
    return TextTable("With bends, after cross-validation", header, rows, notes=[" ".join(notes)])
