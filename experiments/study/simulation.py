"""The paper's convergence results, checked by experiment."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from sklearn.linear_model import LinearRegression

from experiments.baselines.cart import Cart
from experiments.study.data import synthetic
from experiments.study.data.synthetic import Synthetic
from experiments.study.results import to_csv
from experiments.support import notices
from experiments.support.files import check_writable, refuse_to_overwrite, write_files
from experiments.support.notices import announce_compiling
from experiments.support.text_table import TableRow, TextTable, to_markdown
from pilot import PilotRegressor
from pilot.support.compiling import on_compile
from pilot.support.style import house_style, plain_log_axis, render
from pilot.support.text import number, significant

SMALLEST = 250
_COLUMNS = 5
_TEST_ROWS = 20_000
_DEPTH = 30  # So that the stopping rules decide, and no limit.
_DEPTH_NOTE = (
    f"A depth limit K of {_DEPTH} is outside the condition of the consistency theorem, that "
    "2^K p log(np) / n goes to 0. This shows how the method behaves, and does not test the theorem."
)
_COLOURS = {"PILOT": "#1b7f5c", "CART": "#7b4fa3", "Least squares": "#555555"}
_SLOPES = {"CART": ("−½", -0.5), "PILOT": ("−1", -1.0)}  # Each starts above that method's curve.
_METHODS: dict[str, Callable[[], Any]] = {
    "PILOT": partial(PilotRegressor, max_depth=_DEPTH),
    "CART": partial(Cart, max_depth=_DEPTH, random_state=0),
    "Least squares": LinearRegression,
}
_PROBLEMS: dict[str, tuple[Any, list[str]]] = {
    "Additive": ("steps", ["PILOT", "CART"]),
    "Linear": ("linear", list(_METHODS)),
}


def simulate(max_rows: int, seeds: int, out: Path) -> TextTable:
    if not _holds_a_simulation(out):
        refuse_to_overwrite(out, ["errors.csv", "slopes.md", "convergence.png"])
    out.mkdir(parents=True, exist_ok=True)
    check_writable(out)
    on_compile(announce_compiling)
    sizes = [SMALLEST << step for step in range((max_rows // SMALLEST).bit_length())]
    runs = list(product(_PROBLEMS, range(seeds), sizes))
    rows = []
    with notices.progress() as report_progress:
        for done, run in enumerate(runs):
            report_progress("Simulating", done, len(runs))
            rows += _excess_errors(*run)
    errors = pd.DataFrame(rows)
    table = _slope_table(errors)
    write_files(
        {
            out / "errors.csv": to_csv(errors),
            out / "slopes.md": to_markdown(table),
            out / "convergence.png": _plot(errors),
        }
    )
    return table


def _holds_a_simulation(folder: Path) -> bool:
    errors = folder / "errors.csv"
    return errors.is_file() and errors.read_bytes().startswith(b"problem,n,seed,method,")


def log_log_slope(errors: pd.DataFrame) -> tuple[float, float]:
    """The mean over seeds of the slope of log error on log n, and its standard error."""
    slopes = [
        stats.linregress(np.log(draws.n), np.log(draws.excess_error)).slope
        for _, draws in errors.groupby("seed")
    ]
    return float(np.mean(slopes)), float(stats.sem(slopes))


def _excess_errors(problem: str, seed: int, n: int) -> list[dict[str, Any]]:
    """The mean squared distance from the true function, on new rows."""
    function, methods = _PROBLEMS[problem]
    draw = partial(Synthetic, function=function, columns=_COLUMNS)
    X, y = synthetic.draw(draw(rows=n, seed=1 + seed + 1000 * n))
    new, truth = synthetic.draw(draw(rows=_TEST_ROWS, noise=0, seed=0))
    errors = {m: np.mean((_METHODS[m]().fit(X, y).predict(new) - truth) ** 2) for m in methods}
    common = {"problem": problem, "n": n, "seed": seed}
    return [common | {"method": method, "excess_error": error} for method, error in errors.items()]


def _slope_table(errors: pd.DataFrame) -> TextTable:
    rows: list[TableRow] = []
    for (problem, method), runs in errors.groupby(["problem", "method"], sort=False):
        means = runs.groupby("n").excess_error.mean()
        slope, error = log_log_slope(runs)
        ends = [significant(means.iloc[place], 3) for place in (0, -1)]
        rows.append([problem, method, *ends, f"{number(slope)} ± {number(error)}"])
    header = ["Truth", "Method", f"n = {errors.n.min():,}", f"n = {errors.n.max():,}", "Slope"]
    note = (
        f"Means over {errors.seed.nunique()} seeds, with {_COLUMNS} uniform predictors and noise "
        "of variance 1. The slope is that of log error on log n, ± its standard error. "
        "A consistent method's error keeps falling; -1 is the rate of a correct parametric model."
    )
    return TextTable(
        "Excess test error against n", header, rows, notes=[note, _DEPTH_NOTE], prose=(1,)
    )


@house_style()
def _plot(errors: pd.DataFrame) -> bytes:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    lines = {}
    sizes = np.unique(errors.n)
    for axes, problem in zip(panels, _PROBLEMS, strict=True):
        runs = errors[errors.problem == problem]
        for method, rows in runs.groupby("method", sort=False):
            by_size = rows.groupby("n").excess_error.agg(["mean", "min", "max"])
            colour = _COLOURS[method]
            (lines[method],) = axes.loglog(by_size["mean"], "o-", color=colour, markersize=4)
            axes.fill_between(sizes, by_size["min"], by_size["max"], color=colour, alpha=0.15, lw=0)
        starts = 2 * runs[runs.n == sizes[0]].groupby("method").excess_error.mean()
        for method, (name, slope) in _SLOPES.items():
            reference = starts[method] * (sizes[[0, -1]] / sizes[0]) ** slope
            (dotted,) = axes.plot(sizes[[0, -1]], reference, ":", color="#888888")
            axes.annotate(
                f" {name}",
                (sizes[-1], reference[-1]),
                (4, 0),
                textcoords="offset points",
                va="center",
                color="#666666",
            )
        axes.set(
            title=f"{problem} truth", xlabel="Training rows", xlim=(sizes[0] / 1.2, sizes[-1] * 1.6)
        )
        shown = sizes[:: (len(sizes) + 3) // 4]
        axes.set_xticks(shown, [f"{size:,}" for size in shown])
        axes.tick_params(which="minor", bottom=False, labelbottom=False)
    panels[0].set_ylabel("Excess error (band: all seeds)")
    plain_log_axis(panels[0].yaxis)
    lines["Reference slopes"] = dotted
    figure.legend(
        lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False
    )
    figure.supxlabel(_DEPTH_NOTE.partition(". This")[0] + ".", size=9, color="#555555")
    return render(figure, "png")
