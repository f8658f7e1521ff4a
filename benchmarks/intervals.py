"""The coverage and width of 90% intervals: overall, in parts of the rows, and with gaps."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom
from sklearn.model_selection import KFold

from benchmarks.common import real_datasets
from experiments.modelling.parameters import ModelOptions
from experiments.preparation.dataset import Dataset
from experiments.support.text_table import TableRow, TextTable

_LEVEL = 0.9
_FEWEST_ROWS = 1000
_MOST_ROWS = 4000
_TEST_ROWS = 2000
_PART_ROWS = 150
_KINDS = "tree", "refit", "compact"
_GAP_SHARE = 0.03
_LOW_FIFTH = 0.85
_LOW_WITH_GAPS = 0.8


def measure(pictures: Path) -> list[TextTable]:
    datasets = real_datasets() | real_datasets("journal") | real_datasets("wide")
    large = [dataset for dataset in datasets.values() if len(dataset.y) >= _FEWEST_ROWS]
    with warnings.catch_warnings(action="ignore"):  # Of many levels, and of the new gaps.
        tests = {kind: [test_rows(kind, dataset) for dataset in large] for kind in _KINDS}
        with_gaps = [test_rows("tree", dataset, _GAP_SHARE) for dataset in large]
    return [_overall(tests), _by_fifths(tests), _by_columns(tests, large), _gaps(tests, with_gaps)]


def test_rows(kind: str, dataset: Dataset, gap_share: float = 0) -> pd.DataFrame:
    """A line for each tested row. In training, `gap_share` of the rows lack the main feature."""
    tested: list[pd.DataFrame] = []
    rng = np.random.default_rng(0)
    for train, test in KFold(5, shuffle=True, random_state=0).split(dataset.y):
        train = rng.permutation(train)[:_MOST_ROWS]
        X = dataset.X.iloc[train]
        y = dataset.y[train]
        new = dataset.X.iloc[test]
        model = ModelOptions(kind, {}, [], False, {}, 42, 1).build().fit(X, y)
        main = X.columns[model.feature_importances_.argmax()]
        if gap_share:
            model.fit(X := X.assign(**{main: X[main].mask(rng.random(len(y)) < gap_share)}), y)
        errors = np.abs(model.assess(X, y).predictions - y)
        constant = np.nanquantile(errors, _LEVEL, method="higher")
        predictions = model.predict(new)
        truth = dataset.y[test]
        floor = np.where((y.min() >= 0) & (predictions >= 0), 0, -np.inf)
        facts = {
            "fifth": pd.qcut(pd.Series(predictions).rank(method="first"), 5, labels=False),
            "inside": _is_inside(model, new, truth),
            "inside_with_gap": _is_inside(model, new.assign(**{main: np.nan}), truth),
            "width": np.diff(model.predict_interval(new, _LEVEL))[:, 0],
            "constant": predictions + constant - np.maximum(predictions - constant, floor),
        }
        tested.append(pd.DataFrame(facts).set_axis(test))
        if sum(map(len, tested)) >= _TEST_ROWS:
            break
    return pd.concat(tested)


def _is_inside(model: Any, X: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    lower, upper = model.predict_interval(X, _LEVEL).T
    return (lower <= y) & (y <= upper)


def _percents(shares: Any) -> list[str]:
    return [f"{share:.1%}" for share in shares]


def _overall(tests: dict[str, list[pd.DataFrame]]) -> TextTable:
    rows: list[TableRow] = []
    for kind, tables in tests.items():
        means = pd.DataFrame([table.mean() for table in tables])
        width = means.width / means.constant
        ratios = f"{width.mean():.2f}", f"{width.max():.2f}"
        rows.append([kind, *_percents(means.inside.quantile([0.5, 0, 1])), *ratios])
    header = ["Model", "Median coverage", "Lowest", "Highest", "Mean width", "Widest"]
    note = (
        f"The {len(means)} data sets with at least {_FEWEST_ROWS:,} rows. Folds of each are "
        f"tested until {_TEST_ROWS:,} rows have been, after training on at most {_MOST_ROWS:,}. "
        "Widths are relative to one constant interval from the same test errors, with the same "
        "cut at zero."
    )
    return TextTable("Intervals of 90%", header, rows, notes=[note])


def _by_fifths(tests: dict[str, list[pd.DataFrame]]) -> TextTable:
    rows: list[TableRow] = []
    for kind, tables in tests.items():
        fifths = pd.DataFrame([table.groupby("fifth").inside.mean() for table in tables])
        low = f"{(fifths < _LOW_FIFTH).sum().sum()} of {fifths.size}"
        rows.append([kind, *_percents([*fifths.mean(), fifths.min(axis=None)]), low])
    header = ["Model", "1st", "2nd", "3rd", "4th", "5th", "Lowest", f"Below {_LOW_FIFTH:.0%}"]
    note = (
        "The mean over the same data sets, from the lowest predictions up. The last two columns "
        "are over each fifth of each data set, which has 200 rows or more."
    )
    return TextTable("Coverage by fifths of the predictions", header, rows, notes=[note])


def _by_columns(tests: dict[str, list[pd.DataFrame]], datasets: list[Dataset]) -> TextTable:
    rows: list[TableRow] = []
    for kind, tables in tests.items():
        parts = pd.concat(
            table.inside.groupby(_parts(column.iloc[table.index]).to_numpy()).agg(["mean", "size"])
            for table, dataset in zip(tables, datasets, strict=True)
            for _, column in dataset.X.items()
        )
        parts = parts[parts["size"] >= _PART_ROWS]
        by_chance = binom.cdf(np.ceil(_LOW_FIFTH * parts["size"]) - 1, parts["size"], _LEVEL)
        figures = (parts["mean"] < _LOW_FIFTH).mean(), by_chance.mean(), parts["mean"].min()
        rows.append([kind, f"{len(parts):,}", *_percents(figures)])
    header = ["Model", "Parts", f"Below {_LOW_FIFTH:.0%}", "Expected by chance", "Lowest"]
    note = (
        f"A part is a level or a tenth of one column, with at least {_PART_ROWS} tested rows. "
        "Chance is what intervals that hold exactly 90% would give on so few rows."
    )
    return TextTable("Coverage in the parts that one column names", header, rows, notes=[note])


def _parts(column: pd.Series) -> pd.Series:
    if column.dtype == "category":
        return column.cat.codes
    return np.ceil(10 * column.rank(pct=True)).fillna(0)


def _gaps(tests: dict[str, list[pd.DataFrame]], with_gaps: list[pd.DataFrame]) -> TextTable:
    cases = {f"{kind}, new gaps": tables for kind, tables in tests.items()}
    rows: list[TableRow] = []
    for label, tables in (cases | {f"tree, {_GAP_SHARE:.0%} of gaps": with_gaps}).items():
        coverage = pd.Series([table.inside_with_gap.mean() for table in tables])
        low = f"{(coverage < _LOW_WITH_GAPS).sum()} of {len(coverage)}"
        rows.append([label, *_percents(coverage.quantile([0.5, 0, 1])), low])
    header = ["Model and training", "Median", "Lowest", "Highest", f"Below {_LOW_WITH_GAPS:.0%}"]
    note = "The same tested rows, each without its value of the model's most important feature."
    return TextTable("Coverage where the main feature is missing", header, rows, notes=[note])
