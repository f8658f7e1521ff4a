"""Learning curves: each method's error against its share of the training rows."""

import pandas as pd

from experiments.study.report.scores import CARRIED, Scores, are_lowest, geometric_mean, ratios_to
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, number


def by_size(scores: Scores) -> dict[float, Scores]:
    """The scores at each share, from the smallest to the whole fold."""
    smaller = {size: Scores(scores.results, size) for size in scores.manifest.train_sizes}
    return smaller | {1.0: scores}


def curve_points(scores: Scores) -> pd.DataFrame:
    """A row for each data set, method and share."""
    parts = []
    for size, at_size in by_size(scores).items():
        tables = {
            "train_rows": at_size.over_folds("train_rows"),
            "mse": at_size.mse,
            scores.manifest.metric: at_size.values,
            "ratio": ratios_to(at_size.errors, scores.lowest),
            "fit_seconds": at_size.over_folds("fit_seconds"),
            "carried": at_size.carried,
        }
        places = [scores.mse.index, scores.mse.columns, [size]]
        index = pd.MultiIndex.from_product(places, names=["dataset", "method", "train_size"])
        parts.append(pd.DataFrame({k: v.to_numpy().ravel() for k, v in tables.items()}, index))
    # Each part lists the entries in one order, so this brings the points of a curve together.
    points = pd.concat([part.reset_index() for part in parts]).sort_index(kind="stable")
    return points.dropna(subset="mse")


def mean_curves(scores: Scores) -> tuple[pd.DataFrame, int]:
    """The geometric mean ratios by method and share, and the number of data sets behind them.

    All points are over the same data sets, so that they can be compared.
    """
    ratios = pd.concat(
        {
            size: ratios_to(at_size.errors, scores.lowest)[scores.shown]
            for size, at_size in by_size(scores).items()
        },
        axis=1,
    )
    shared = ratios.dropna(axis=1, how="all").dropna()
    means = geometric_mean(shared).reindex(ratios.columns)
    return means.unstack(0).reindex(scores.shown), len(shared)


def curve_titles(scores: Scores) -> dict[str, str]:
    """Each method's title, marked if a cell of any share was carried over."""
    cells = scores.results.cells
    carried = set(cells.method[cells.carried])
    return {
        name: record.title + (CARRIED if name in carried else "")
        for name, record in scores.manifest.methods.items()
    }


def curve_table(scores: Scores) -> TextTable | None:
    if not scores.manifest.train_sizes or not scores.shown:
        return None
    means, count = mean_curves(scores)
    titles = curve_titles(scores)
    rows: list[TableRow] = [[titles[name], *map(number, means.loc[name])] for name in scores.shown]
    notes = [
        f"Each entry is the {scores.error_label} of a method that is fitted on that share of the "
        f"training rows, over the lowest on all of them. It is the geometric mean over "
        f"{counted(count, 'data set')} with every point. learning_curves.csv has each data set."
    ]
    if means.isna().any(axis=None):
        notes.append("– No figure: a cell failed or was not run. learning_folds.csv has the cells.")
    if scores.results.cells.carried.any():
        notes.append(f"{CARRIED} A curve with points from an earlier run.")
    header = ["Method", *map(percent, means.columns)]
    return TextTable("Learning curves", header, rows, notes=notes)


def curve_lines(scores: Scores) -> list[str]:
    """Which method leads at the smallest share, and which on the whole fold."""
    if not scores.manifest.train_sizes or len(scores.unswept) < 2:
        return []
    means, count = mean_curves(scores)
    ends = means.loc[scores.unswept].iloc[:, [0, -1]]
    if ends.isna().any(axis=None):
        return []
    first, last = ends.idxmin().map(curve_titles(scores))
    if ends.apply(are_lowest).sum().max() > 1:  # There is no single leader.
        return []
    line = (
        f"Over {counted(count, 'data set')}, {first} has the lowest geometric mean ratio with "
        f"{percent(ends.columns[0])} of the training rows"
    )
    return [f"{line}, as with all." if first == last else f"{line}, and {last} with all."]


def percent(share: float) -> str:
    return f"{100 * share:g}%"
