"""What each special case of boosting and of the compact tree is worth, by switching it off.

Only the data sets that are not held out are used. PILOT_BENCH_SWITCHES picks rows by a pattern.
"""

import os
import re
import warnings
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.common import real_datasets
from experiments.modelling.saved import trees_of
from experiments.preparation.dataset import Dataset
from experiments.study.data.specs import registry
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotBoostingRegressor, PilotCompactRegressor
from pilot.fitting.boosting.booster import Boosted, Booster

_MOST_ROWS = 3000
_TEST_ROWS = 600
_FOLDS = 4
# For each switch, the constants that it sets: a path below pilot.fitting, and a value.
Switches = dict[str, dict[str, Any]]
BOOSTING: Switches = {
    "no share of the start": {"boosting.trials._START_SHARE": 0.0},
    "equal starting trees": {
        "boosting.passes._START_ROWS": 1.0,
        "boosting.passes._START_FEATURES": 1.0,
    },
    "no start from one whole tree": {"boosting.trials._FAR_BETTER": 0.0},
    "no higher share if wide": {"boosting.trials._SHARE_IF_WIDE": 0.25},
    "a fixed share in the blend": {"boosting.validation._SHARE_VARIANCE": 1e-12},
    "no share of the first pass": {"boosting.booster._FIRST_PASS_SHARE": (0.0, 0.0)},
    "a fixed share of the first pass": {"boosting.booster._FIRST_PASS_SHARE": (0.3, 0.3)},
    "no search for useless columns": {
        "boosting.validation.FeatureScores.doubtful_features": lambda *a, **k: []
    },
    "no trials without minor columns": {"boosting.trials._without_minor_features": lambda t: t},
    "no caution in noise": {"boosting.validation._LITTLE_NOISE": np.inf},
    "no doubt about one column": {"boosting.validation._TOLERATED_RISE": 0.0},
    "no shrinking of a weak model": {"boosting.validation._PLAIN_SIGNAL": np.inf},
}
COMPACT: Switches = {
    "no teacher": {"compact.student._TEACHER_SHARE": 0.0, "compact.student._LAST_PRICES": 4.0},
    "no tree without the teacher": {
        "compact.student._STRONG_SIGNAL": 0.0,
        "compact.student._NEARLY_EXACT": 0.0,
    },
    "no last backward pass": {"compact.student._LAST_PRICES": 0.0},
    "no shrinking towards the teacher": {"compact.estimate._BY_CHANCE": 0.0},
    "a bend at a slope's price": {"compact.problem._BEND": 1.5},
    "no higher price on a branch": {"compact.problem._ON_A_BRANCH": 1.0},
    "no price for many levels": {"compact.problem._LEVEL": 0.0},
    "no slack": {"compact.forward.SLACK": 1.0, "compact.splits.SLACK": 1.0},
    "no growing beyond the budget": {"compact.search._OVERSHOOT": 1.0},
    "no second start": {"compact.search._CLEARLY_BETTER": np.inf},
    "no sideways step in synthetic rows": {"compact.synthetic_rows._SIDEWAYS": 0.0},
    "no margin for lines": {"compact.printed_form._MARGIN": 0.0},
}


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    tuning = {name: data for name, data in datasets.items() if not registry()[name].held_out}
    del tuning["naval"]  # It has no noise, so the luck of the search would decide each mean.
    wanted = re.compile(os.environ.get("PILOT_BENCH_SWITCHES", ""))
    tables = []
    for model, switches in (
        (PilotBoostingRegressor(), BOOSTING),
        (PilotCompactRegressor(bends=True), COMPACT),
    ):
        name = type(model).__name__
        labels = [label for label in switches if wanted.search(f"{name} {label}")]
        if not labels:
            continue
        with _reusing_teachers() if switches is COMPACT else nullcontext():
            other = errors(model.set_params(random_state=1), tuning, {})
            usual = errors(model.set_params(random_state=0), tuning, {})
            rows = [_row("another seed", other, usual)]
            for label in labels:
                rows.append(_row(label, errors(model, tuning, switches[label]), usual))
                print(*rows[-1], sep=" | ", flush=True)
        header = ["Switch", "Geometric mean", "Median", "Worst", "On", "Changed", "Size"]
        note = f"MSE over the default on {len(tuning)} data sets, cut to {_MOST_ROWS:,} rows."
        tables.append(TextTable(name, header, rows, notes=[note]))
    return tables


def _reusing_teachers() -> Any:
    """No switch of the compact tree changes its teacher, so each is fitted only once."""
    run = Booster.run
    known: dict[tuple[bytes, str], tuple[Boosted, Any]] = {}

    def remembered(booster: Booster) -> Boosted:
        generator = booster.rng.bit_generator
        key = booster.data.y.tobytes(), str(generator.state)
        if key not in known:
            known[key] = run(booster), generator.state
        boosted, generator.state = known[key]
        return boosted

    return mock.patch.object(Booster, "run", remembered)


def errors(model: Any, datasets: dict[str, Dataset], constants: dict[str, Any]) -> pd.DataFrame:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for path, value in constants.items():
            stack.enter_context(mock.patch(f"pilot.fitting.{path}", value))
        found = {name: _error(model, dataset) for name, dataset in datasets.items()}
    return pd.DataFrame(found, ["mse", "size"]).T


def _error(model: Any, data: Dataset) -> tuple[float, float]:
    """The MSE, and the last model's nodes. Folds are tested until enough rows have been."""
    squares: list[float] = []
    for train, test in KFold(_FOLDS, shuffle=True, random_state=0).split(data.y):
        train = np.random.default_rng(0).permutation(train)[:_MOST_ROWS]
        model.fit(data.X.iloc[train], data.y[train])
        squares += list((model.predict(data.X.iloc[test]) - data.y[test]) ** 2)
        if len(squares) >= _TEST_ROWS:
            break
    return float(np.mean(squares)), sum(len(tree.nodes) for tree in trees_of(model))


def _row(label: str, found: pd.DataFrame, usual: pd.DataFrame) -> TableRow:
    ratios = found.mse / usual.mse
    figures = np.exp(np.log(ratios).mean()), ratios.median(), ratios.max()
    changed = (ratios != 1).sum()
    size = np.exp(np.log(found["size"] / usual["size"]).mean())
    return [label, *(f"{x:.3f}" for x in figures), ratios.idxmax(), str(changed), f"{size:.2f}"]
