"""A compact tree's held-out error against its size."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.modelling.assessment.held_out import Scheme
from experiments.modelling.assessment.record import r_squared
from experiments.modelling.fit import load_table
from experiments.modelling.parameters import ModelOptions
from experiments.modelling.saved import check_output
from experiments.preparation.dataset import Dataset
from experiments.preparation.folds import split
from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.reading.table import about
from experiments.support import notices
from experiments.support.compiling import on_compile
from experiments.support.documents import validate
from experiments.support.errors import InputError
from experiments.support.files import write_files
from experiments.support.sheet import Entry, Row, Sheet
from pilot.support.plotting import ACCENT, house_style, plain_log_axis, render
from pilot.support.text import listing, number, printable, significant

_BUDGETS = 5, 10, 20, 40, 80, 160, 320
_PICTURES = "png", "svg", "pdf"
_UNUSED = 0.6  # A tree that takes less of its budget than this will not grow with a larger one.


def size_curve(
    file: Path,
    columns: dict[str, Any],
    read: dict[str, Any],
    options: ModelOptions,
    budgets: list[str],
    folds: int | None,
    plot: Path | None,
) -> Sheet:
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
    on_compile(notices.announce_compiling)
    with about(file):
        model = options.build().set_params(**options.column_parameters(dataset, table))
        scheme = Scheme.choose(dataset, folds, "curve", options.seed)
        fits = _fit_budgets(model, dataset, scheme, sorted(set(map(int, budgets))))
    curve = _summarise(fits)
    if plot:
        write_files({plot: _draw(curve, dataset.target, plot.suffix.lower()[1:])})
    group, time = (name and table.find(name) for name in (recipe.group, recipe.time))
    return _sheet(curve, dataset.target, scheme.describe(group, time))


def _fit_budgets(model: Any, data: Dataset, scheme: Scheme, budgets: list[int]) -> pd.DataFrame:
    """A line for each budget and held-out row."""
    fits, planned = list[pd.DataFrame](), budgets or _BUDGETS
    with notices.progress() as report_progress, warnings.catch_warnings(action="ignore"):
        for budget in planned:
            for part in scheme.parts():
                report_progress("Trees", len(fits), len(planned) * len(scheme.parts()))
                train, test = split(data, scheme.folds, scheme.seed, part)
                try:
                    model.set_params(max_size=budget).fit(data.X.iloc[train], data.y[train])
                except ValueError as error:
                    raise InputError(str(error)) from None
                squares = (model.predict(data.X.iloc[test]) - data.y[test]) ** 2
                facts = {
                    "budget": budget,
                    "numbers": model.get_size(),
                    "rules": model.get_n_leaves(),
                }
                fits.append(pd.DataFrame({"y": data.y[test], "square": squares, **facts}))
            if (
                not budgets
                and pd.concat(fits[-len(scheme.parts()) :]).numbers.mean() < _UNUSED * budget
            ):
                break
    return pd.concat(fits)


def _summarise(fits: pd.DataFrame) -> pd.DataFrame:
    """For each budget: the means, and the standard error of its MSE's excess over the lowest."""
    by_budget = fits.groupby("budget")
    curve = by_budget.mean().assign(deviation=by_budget.y.std(ddof=0))
    best = by_budget.get_group(curve.square.idxmin()).square.to_numpy()
    excess = by_budget.square.agg(lambda squares: np.std(squares - best) / np.sqrt(len(best)))
    return curve.assign(rmse=np.sqrt(curve.square), excess_error=excess)


def _sheet(curve: pd.DataFrame, target: str, scheme: str) -> Sheet:
    lowest = curve.square.min()
    enough = (curve.square <= lowest + curve.excess_error).idxmax()
    rows: list[Row] = [
        [
            Entry(str(budget), strong=budget == enough),
            *(number(value, 0) for value in (line.numbers, line.rules)),
            significant(line.rmse),
            r_squared(line.rmse, line.deviation),
            number(line.square / lowest if lowest else np.nan),
        ]
        for budget, line in curve.iterrows()
    ]
    notes = [
        f"By {scheme}. Size and rules are what the trees took of the budget, on average.",
        f"--size {enough} is the smallest whose error is within one standard error of the lowest.",
    ]
    header = ["--size", "Size", "Rules", "RMSE", "R²", "MSE ratio"]
    return Sheet(f"Error on unseen rows against size, for {target}", header, rows, notes=notes)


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
