"""The figures that a config asks for with `focus`, `sweep` and `train_sizes`."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from experiments.study.methods import setting_text
from experiments.study.report import learning
from experiments.study.report.figures import Chart, shortened
from experiments.study.report.focus import Rival, worst_losses
from experiments.study.report.scores import Scores
from experiments.study.report.summary import p_clause
from experiments.study.report.sweeps import Sweep
from experiments.support.documents import is_number, spelled
from pilot.support.style import ACCENT, house_style, plain_log_axis
from pilot.support.text import counted

_MOST_RIVALS = 20
_MOST_LINES = 8
_MOST_PANELS = 24
_MOST_TICKS = 8
_GRID = "#e5e5e5"
# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers serve in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vPX<>"


@house_style()
def focus_chart(scores: Scores, rivals: list[Rival]) -> Chart | None:
    drawn = [rival for rival in rivals if len(rival.ratios)][:_MOST_RIVALS]
    if not drawn:
        return None
    ours = shortened(scores.pooled_title(drawn[0].pair.first))
    figure = Figure(figsize=(4.2, 0.3 + 0.5 * len(drawn)))
    axes = figure.add_axes((0, 0, 1, 1), xscale="log", ylim=(len(drawn) - 0.5, -0.5))
    axes.set_xlabel(f"{scores.error_label} of {ours} over the other's")
    axes.set_yticks(
        range(len(drawn)), [shortened(scores.pooled_title(r.pair.second), 40) for r in drawn]
    )
    axes.axvline(1, color="#999999", linewidth=0.8)
    for row, rival in enumerate(drawn):
        axes.scatter(
            rival.ratios, np.full(len(rival.ratios), row + 0.2), 16, "#aaaaaa", linewidths=0
        )
    # On two or three data sets an interval can be vast. The axis follows the data sets alone.
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.05, high * 1.05)

    for row, rival in enumerate(drawn):
        pair = rival.pair
        axes.plot(rival.interval, [row, row], color=ACCENT, linewidth=2.5)
        axes.plot(rival.ratio, row, "o", color=ACCENT, markersize=7)
        text = f"Won {pair.wins}, tied {pair.ties}, lost {pair.losses}"
        if not math.isnan(pair.p):
            text += f"; {p_clause(pair.p)}"
        if losses := worst_losses(scores, rival):
            text += f"\nLoses most on {shortened(losses, 60)}"
        axes.text(1.03, row, text, transform=axes.get_yaxis_transform(), va="center", size=9)
    plain_log_axis(axes.xaxis)
    caption = (
        f"Each grey dot is a data set. Left of 1, {ours} is better. The blue dot is the geometric "
        "mean, and the bar its 95% interval."
    )
    if len(drawn) == _MOST_RIVALS < len(rivals):
        caption += f" These are the first {_MOST_RIVALS} methods of the table."
    return Chart.of(f"Where {ours} wins and loses", figure, caption)


@house_style()
def sweep_chart(sweep: Sweep) -> Chart | None:
    """A row of panels for each parameter: the error, the size and the time against its values."""
    measures = {
        f"{sweep.scores.error_label} ratio": sweep.points.ratio,
        "Numbers to read": sweep.points["size"],
        "Fit time (ms)": 1000 * sweep.points.fit_seconds,
    }
    measures = {label: v.where(v > 0) for label, v in measures.items() if (v > 0).any()}
    if not measures:
        return None
    figure = Figure((2.9 * len(measures), 2.7 * len(sweep.parameters)), layout="constrained")
    rows = figure.subplots(len(sweep.parameters), len(measures), squeeze=False)
    for parameter, row in zip(sweep.parameters, rows, strict=True):
        for (label, values), axes in zip(measures.items(), row, strict=True):
            axes.set(xlabel=shortened(parameter), ylabel=label)
            _draw_sweep(axes, sweep, parameter, values)
        if len(row[-1].lines) > 1:
            row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    caption = (
        f"The error over the study's lowest, a tree's size and the time, across "
        f"{counted(len(sweep.ratios), 'data set')}. The size is a median, and the others are "
        "geometric means."
    )
    if len(sweep.parameters) > 1:
        caption += (
            " Each line holds the other parameters fixed. Where that would make more than "
            f"{_MOST_LINES} lines, one line shows their geometric mean."
        )
    return Chart.of(f"Error and cost in the sweep {sweep.title}", figure, caption)


def _draw_sweep(axes: Any, sweep: Sweep, parameter: str, values: pd.Series) -> None:
    settings = sweep.settings.values()
    positions = _value_axis(axes, [setting[parameter] for setting in settings])
    others = [setting_text({k: v for k, v in s.items() if k != parameter}) for s in settings]
    if len(set(others)) > _MOST_LINES:
        others = [""] * len(others)
    points = pd.DataFrame({"x": positions, "log": np.log(values.to_numpy()), "others": others})
    for (name, line), style in zip(points.groupby("others", sort=False), _styles(), strict=False):
        means = np.exp(line.groupby("x").log.mean())
        # A single line through values that have no order would suggest a trend.
        if len(set(others)) == 1 and not any(is_number(s[parameter]) for s in settings):
            style["linestyle"] = "none"
        axes.plot(means.index, means, label=_legend_label(name), **style)
    _log_y_axis(axes)


def _value_axis(axes: Any, values: list[Any]) -> list[float]:
    """Set the x axis up for a parameter's values, and return their positions on it."""
    texts = list(map(spelled, values))
    is_numeric = all(map(is_number, values))
    order = list(dict.fromkeys(texts))
    positions = values if is_numeric else list(map(order.index, texts))
    if is_numeric and min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    ticks = sorted(dict(zip(positions, texts, strict=True)).items())
    ticks = ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]
    labels = [shortened(text, 24) for _, text in ticks]
    slant = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 20 else {}
    axes.set_xticks([position for position, _ in ticks], labels, size=9, **slant)
    return positions


@house_style()
def learning_chart(scores: Scores) -> Chart | None:
    if not scores.manifest.train_sizes or not scores.shown:
        return None
    means, count = learning.mean_curves(scores)
    if not (means > 0).any(axis=None):
        return None
    figure = Figure(figsize=(5, 3.8))
    axes = figure.add_subplot(xlabel="Share of the training rows")
    axes.set_ylabel(f"{scores.error_label} ratio")
    _draw_curves(axes, scores, means)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    caption = (
        f"The {scores.error_label} over the lowest on the whole training fold: geometric means "
        f"over {counted(count, 'data set')}."
    )
    return Chart.of("Error against training size", figure, caption)


@house_style()
def learning_by_dataset_chart(scores: Scores) -> Chart | None:
    if not scores.manifest.train_sizes or not scores.shown:
        return None
    points = learning.curve_points(scores)
    points = points[(points.ratio > 0) & points.method.isin(scores.shown)]
    datasets = points.groupby("dataset", sort=False)
    if not 1 < len(datasets) <= _MOST_PANELS:
        return None
    columns = min(len(datasets), 4)
    rows = math.ceil(len(datasets) / columns)
    figure = Figure((2.2 * columns, 1.9 * rows))
    figure.subplots_adjust(0, 0, 1, 1, wspace=0.35, hspace=0.55)
    for place, (name, curves) in enumerate(datasets, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(shortened(scores.dataset_title(name), 22), size=11)
        ratios = curves.pivot(index="method", columns="train_size", values="ratio")
        _draw_curves(axes, scores, ratios.reindex(scores.shown))
        axes.tick_params(labelsize=9)
    figure.legend(handles=list(axes.lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    caption = f"The {scores.error_label} ratio against the share of the training rows."
    return Chart.of("Learning curves by data set", figure, caption)


def _draw_curves(axes: Any, scores: Scores, ratios: pd.DataFrame) -> None:
    titles = learning.curve_titles(scores)
    for (method, curve), style in zip(ratios.where(ratios > 0).iterrows(), _styles(), strict=False):
        axes.plot(curve.index, curve, label=_legend_label(titles[method]), **style)
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    # Labels that would touch are left out, starting from the whole fold.
    spacing = (1 / ratios.columns.min()) ** 0.2
    ticks = [1.0]
    for share in reversed(ratios.columns):
        if share * spacing < ticks[-1]:
            ticks.append(share)
    axes.set_xticks(ticks, list(map(learning.percent, ticks)))
    _log_y_axis(axes)


def _log_y_axis(axes: Any) -> None:
    """With a range of at least 10%, so that a tiny difference does not look large."""
    axes.set_yscale("log")
    low, high = axes.dataLim.intervaly
    margin = max(1.1 / (high / low), (high / low) ** 0.1) ** 0.5
    axes.set_ylim(low / margin, high * margin)
    axes.grid(color=_GRID)
    plain_log_axis(axes.yaxis)


def _legend_label(text: str) -> str:
    # A legend leaves out a label that starts with an underscore.
    return "\xa0" + shortened(text, 40)


def _styles() -> Any:
    for colour, marker in zip(cycle(_COLOURS), cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
