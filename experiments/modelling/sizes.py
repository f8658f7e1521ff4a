"""A compact tree's test error against its size."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from experiments.modelling.fit import assess, expect_compiling
from experiments.modelling.parameters import ModelOptions
from experiments.modelling.saved import check_output
from experiments.modelling.tables import load_table
from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError, as_input_error
from experiments.support.files import write_outputs
from experiments.support.text_table import Entry, TableRow, TextTable
from pilot.support.style import ACCENT, house_style, plain_log_axis, render
from pilot.support.text import listing, number, printable, share, significant

_BUDGETS = 5, 10, 20, 40, 80, 160, 320
_PICTURES = "png", "svg", "pdf"
_UNUSED = 0.6  # A tree that takes a smaller share of its budget would not grow with a larger one.
_MANY_ROWS = 3000  # With more, one part is tested.


def size_curve(
    file: Path,
    columns: dict[str, Any],
    read: dict[str, Any],
    options: ModelOptions,
    budgets: list[str],
    folds: int | None,
    plot: Path | None,
) -> TextTable:
    """Cross-validate a compact tree at each budget, on the same folds. With `plot`, draw it too."""
    if not all(budget.isdecimal() and int(budget) for budget in budgets):
        raise InputError(f"--sizes takes whole numbers, such as 10,20,40; got {listing(budgets)}.")
    if plot:
        check_output(plot, file)
        if plot.suffix.lower()[1:] not in _PICTURES:
            raise InputError(
                f"--plot writes {listing(_PICTURES)}. Give the file one of those endings."
            )
    recipe = validate(Recipe, columns, "Options")
    dataset, table = load_table(file, recipe, validate(ReadOptions, read, "Options"))
    expect_compiling(options)
    folds = folds or (1 if len(dataset.y) > _MANY_ROWS else None)
    planned = sorted(map(int, budgets))
    models: dict[int, Any] = {}
    with naming_source(file), as_input_error(), notices.progress() as report_progress:
        settings = options.build().set_params(**options.column_parameters(dataset, table))
        for budget in dict.fromkeys(planned or _BUDGETS):
            report_progress("Sizes", len(models), len(planned or _BUDGETS))
            model = clone(settings).set_params(max_size=budget)
            models[budget] = model
            with warnings.catch_warnings(action="ignore"):
                assess(model, dataset, table, recipe, folds, options.seed)
            if not planned and model.get_size() < _UNUSED * budget:
                break
    curve = _summarise(models, dataset.y)
    if plot:
        write_outputs({plot: _draw(curve, dataset.target, plot.suffix.lower()[1:])})
    return _curve_table(curve, dataset.target, model.assessment_.method)


def _summarise(models: dict[int, Any], y: np.ndarray) -> pd.DataFrame:
    """For each budget: its tree, its error, and the standard error of its excess over the best."""
    reports = {budget: model.assessment_ for budget, model in models.items()}
    squares = pd.DataFrame({b: (report.predictions - y) ** 2 for b, report in reports.items()})
    excess = squares.sub(squares[squares.mean().idxmin()], axis=0)
    return pd.DataFrame(
        {
            "numbers": {budget: model.get_size() for budget, model in models.items()},
            "rules": {budget: model.get_n_leaves() for budget, model in models.items()},
            "square": squares.mean(),
            "rmse": np.sqrt(squares.mean()),
            "r2": {budget: report.r2 for budget, report in reports.items()},
            "excess_error": excess.sem(ddof=0),
        }
    )


def _curve_table(curve: pd.DataFrame, target: str, scheme: str) -> TextTable:
    lowest = curve.square.min()
    enough = (curve.square <= lowest + curve.excess_error).idxmax()
    rows: list[TableRow] = [
        [
            Entry(str(budget), strong=budget == enough),
            *(number(value, 0) for value in (line.numbers, line.rules)),
            significant(line.rmse),
            share(line.r2),
            number(line.square / lowest if lowest else np.nan),
        ]
        for budget, line in curve.iterrows()
    ]
    notes = [
        f"By {scheme}. Size and rules are those of the tree on all rows.",
        f"--size {enough} is the smallest whose error is within one standard error of the lowest.",
    ]
    header = ["--size", "Size", "Rules", "RMSE", "R²", "MSE ratio"]
    return TextTable(f"Error on unseen rows against size, for {target}", header, rows, notes=notes)


@house_style()
def _draw(curve: pd.DataFrame, target: str, kind: str) -> bytes:
    figure = Figure(figsize=(5.6, 4))
    axes = figure.add_subplot(xscale="log")
    axes.plot(curve.numbers, curve.rmse, "o-", color=ACCENT)
    axes.set(xlabel="Numbers to read", ylabel=f"RMSE of {printable(target)} on unseen rows")
    axes.grid(color="#e5e5e5")
    plain_log_axis(axes.xaxis)
    if curve.rmse.max() > 1000:
        axes.yaxis.set_major_formatter("{x:,.0f}")
    return render(figure, kind)
