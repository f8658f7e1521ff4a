"""Fit time, test error and memory beside other implementations, and prediction beside CART."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.common import fastest, friedman, real_datasets
from benchmarks.contender import fit
from benchmarks.contest import AUTHORS_PYTHON, Entrant, contest
from experiments.study.report.scores import geometric_mean
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor
from pilot.support.text import significant

NAMES = ["PILOT", "C++", "CART", "Cubist", "LightGBM", "Sort"]
SYNTHETIC = "Friedman #1"
_MIN_CELLS = 30_000
_ROUNDS = 3


def measure(pictures: Path) -> list[TextTable]:
    problems = first_folds()
    entrants = {name: Entrant(name) for name in NAMES} | {"C++": Entrant("C++", AUTHORS_PYTHON)}
    cells = contest(entrants, problems, ["seconds"] * _ROUNDS + ["memory"])
    times, errors, memory = (cells[k].unstack().loc[list(problems), NAMES] for k in cells)
    slower = times.div(times.PILOT, axis=0).drop(SYNTHETIC)
    means = geometric_mean(slower)
    batch, single = zip(*(_prediction(*problem[:2]) for problem in problems.values()), strict=True)
    speeds: list[TableRow] = [
        ["Fit, against the authors' C++", f"{means['C++']:.1f}×"],
        ["Fit, against CART", f"{means['CART']:.1f}×"],
        [f"Fit, against CART, at worst ({slower.CART.idxmin()})", f"{slower.CART.min():.1f}×"],
        ["Batch prediction, against CART, at worst", f"{min(batch):.1f}×"],
        ["One row, against CART, at worst", f"{min(single):.1f}×"],
        ["An array, against the same data as a DataFrame with categories", f"{_frames():.2f}×"],
    ]

    def side_by_side(name: str, method: str) -> str:
        relative = errors.at[name, method] / errors.at[name, "PILOT"]
        error = "" if np.isnan(relative) else f" ({significant(relative, 3)})"
        return significant(1000 * times.at[name, method], 3) + error

    rows: list[TableRow] = [
        [name, significant(errors.PILOT[name]), *(side_by_side(name, method) for method in NAMES)]
        for name in problems
    ]
    relative = geometric_mean(errors.div(errors.PILOT, axis=0).drop(SYNTHETIC))
    footer: list[TableRow] = [
        ["Time over PILOT's", "", *(f"{value:.3g}×" for value in means)],
        ["MSE over PILOT's", "", *(f"{value:.2f}" for value in relative.dropna())],
    ]
    sizes = pd.Series({name: problem[0].nbytes for name, problem in problems.items()})
    shares = memory.div(sizes, axis=0).loc[sizes.nlargest(3).index]
    peaks: list[TableRow] = [[name, *(f"{v:.1f}" for v in row)] for name, row in shares.iterrows()]
    note = "The last two rows are geometric means over the real data sets."
    return [
        TextTable("Speed", ["Times as fast", "Measured"], speeds),
        TextTable(
            "Fit in ms (test MSE over PILOT's)",
            ["Data", "PILOT's MSE", *NAMES],
            rows,
            footer,
            [note],
        ),
        TextTable("Peak memory of a fit, in multiples of X", ["Data", *NAMES], peaks),
    ]


def first_folds() -> dict[str, list[np.ndarray]]:
    """The study's first fold as float arrays: levels become codes, and gaps the training mean."""
    tables = {}
    for name, dataset in real_datasets().items():
        if dataset.X.size >= _MIN_CELLS:
            codes = {
                n: column.cat.codes for n, column in dataset.X.select_dtypes("category").items()
            }
            tables[name] = dataset.X.assign(**codes).to_numpy(float), dataset.y
    problems = {}
    for name, (X, y) in (tables | {SYNTHETIC: friedman(50_000, 20)}).items():
        train, test = next(KFold(5, shuffle=True, random_state=42).split(X))
        X = np.ascontiguousarray(np.where(np.isnan(X), np.nanmean(X[train], axis=0), X))
        problems[name] = [X[train], y[train], X[test], y[test]]
    return problems


def _frames() -> float:
    """The geometric mean over the sets of all suites that are as large, and have a category."""
    ratios = []
    for dataset in (real_datasets() | real_datasets("journal") | real_datasets("wide")).values():
        labels = dataset.X.select_dtypes("category")
        if labels.shape[1] and dataset.X.size >= _MIN_CELLS:
            X = dataset.X.assign(**{name: column.cat.codes for name, column in labels.items()})
            chosen = [dataset.X.columns.get_loc(name) for name in labels]
            model = PilotRegressor(categorical_features=chosen, level_penalty=0)
            tables = dataset.X, np.ascontiguousarray(X.to_numpy(float))
            frame, array = fastest(
                *(partial(model.fit, table, dataset.y) for table in tables), rounds=20
            )
            ratios.append(frame / array)
    return float(np.exp(np.log(ratios).mean()))


def _prediction(X: np.ndarray, y: np.ndarray) -> list[float]:
    """How many times as fast as CART, on all rows and on one."""
    models = fit("PILOT", X, y), fit("CART", X, y)
    times = [fastest(*(partial(m.predict, rows) for m in models), rounds=30) for rows in (X, X[:1])]
    return [cart / ours for ours, cart in times]
