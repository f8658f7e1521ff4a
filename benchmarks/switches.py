"""What each special case of boosting and of the compact tree is worth, by switching it off.

Only the data sets that are not held out are used. PILOT_BENCH_SWITCHES picks rows by a pattern.
"""

import os
import re
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.common import real_datasets
from experiments.preparation.dataset import Dataset
from experiments.study.data.specs import registry
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotBoostingRegressor, PilotCompactRegressor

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
    "no tree without the teacher": {"compact.student._STRONG_SIGNAL": 0.0},
    "the teacher always keeps its weight": {"compact.student._BY_CHANCE": np.inf},
    "no case for a nearly exact tree": {"compact.student._NEARLY_EXACT": 0.0},
    "no allowance for cancelling terms": {"compact.sharing._EASINGS": 0},
    "no ridge": {"compact.problem._PRIOR_ROWS": 1e-6},
    "no cost for many levels": {"compact.problem._CHANCE": 0.0},
    "no sideways step in synthetic rows": {"compact.synthetic_rows._SIDEWAYS": 0.0},
    "few values are interpolated too": {"compact.synthetic_rows._FEW_VALUES": 0},
    "no margin for lines": {"compact.finishing._MARGIN": 0.0},
    "no second look at the top splits": {"compact.regions.search._OTHER_SPLITS_DEPTH": 0},
    "no growing beyond the budget": {"compact.regions.search._TOO_FAR": 1.0},
    "no prior for levels": {"compact.regions.equations._LEVEL_PRIOR": 1e-9},
    "no stricter test below the top": {"compact.terms.selection._BELOW_THE_TOP": 1.0},
}


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    tuning = {name: data for name, data in datasets.items() if not registry()[name].held_out}
    wanted = re.compile(os.environ.get("PILOT_BENCH_SWITCHES", ""))
    tables = []
    for kind, switches in (PilotBoostingRegressor, BOOSTING), (PilotCompactRegressor, COMPACT):
        labels = [label for label in switches if wanted.search(f"{kind.__name__} {label}")]
        if labels:
            usual = errors(kind(random_state=0), tuning, {})
            rows = [_row("another seed", errors(kind(random_state=1), tuning, {}), usual)]
            for label in labels:
                rows.append(
                    _row(label, errors(kind(random_state=0), tuning, switches[label]), usual)
                )
                print(*rows[-1], sep=" | ", flush=True)
            header = ["Switch", "Geometric mean", "Median", "Worst", "On", "Changed", "Time"]
            note = f"MSE over the default on {len(tuning)} data sets, cut to {_MOST_ROWS:,} rows."
            tables.append(TextTable(kind.__name__, header, rows, notes=[note]))
    return tables


def errors(model: Any, datasets: dict[str, Dataset], constants: dict[str, Any]) -> pd.DataFrame:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for path, value in constants.items():
            stack.enter_context(mock.patch(f"pilot.fitting.{path}", value))
        found = {name: _error(model, dataset) for name, dataset in datasets.items()}
    return pd.DataFrame(found, ["mse", "seconds"]).T


def _error(model: Any, data: Dataset) -> tuple[float, float]:
    """Folds are tested until enough rows have been."""
    squares: list[float] = []
    started = time.process_time()
    for train, test in KFold(_FOLDS, shuffle=True, random_state=0).split(data.y):
        train = np.random.default_rng(0).permutation(train)[:_MOST_ROWS]
        model.fit(data.X.iloc[train], data.y[train])
        squares += list((model.predict(data.X.iloc[test]) - data.y[test]) ** 2)
        if len(squares) >= _TEST_ROWS:
            break
    return float(np.mean(squares)), time.process_time() - started


def _row(label: str, found: pd.DataFrame, usual: pd.DataFrame) -> TableRow:
    ratios = found.mse / usual.mse
    figures = np.exp(np.log(ratios).mean()), ratios.median(), ratios.max()
    changed = (ratios != 1).sum()
    slower = found.seconds.sum() / usual.seconds.sum()
    return [label, *(f"{x:.3f}" for x in figures), ratios.idxmax(), str(changed), f"{slower:.2f}"]
