"""The report's figures, as SVG that is the same for the same cells."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from experiments.study.report import duels, statistics
from experiments.study.report.paper.overlap import FAR, Overlap
from experiments.study.report.scores import Scores, geometric_mean
from pilot.support.plotting import INK, house_style, plain_log_axis, render
from pilot.support.text import printable

_LONGEST_NAME, _NAMED_POINTS = 28, 4


@house_style()
def critical_difference(scores: Scores, pairs: list[statistics.Pair]) -> bytes | None:
    table = statistics.ranks(scores.mse)
    if len(table) < statistics.MIN_DATASETS or table.shape[1] < 2:
        return None
    means, count = table.mean().sort_values(kind="stable"), table.shape[1]
    groups, half = statistics.cliques(list(means.index), pairs), (count + 1) // 2
    top = 0.45 * len(groups) + 1
    figure = Figure(figsize=(4.2, 0.5 + 0.32 * (top + half)))
    axes = figure.add_subplot(xlim=(1, count), ylim=(top + half - 0.5, 0), yticks=[])
    axes.xaxis.set(ticks_position="top", label_position="top", label_text="Mean rank (1 is best)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
    axes.spines[:].set_visible(False)
    axes.spines.top.set_visible(True)
    for place, (method, rank) in enumerate(means.items()):
        left = place < half
        level, edge = top + (place if left else count - 1 - place), 1 if left else count
        axes.plot([rank, rank, edge], [0, level, level], color=INK, lw=1, clip_on=False)
        label = f" {_name(scores, method)} {rank:.2f} "
        axes.text(
            edge, level, label.replace(" ", "\xa0"), ha="right" if left else "left", va="center"
        )
    for row, (first, last) in enumerate(groups):
        ends = means.iloc[first], means.iloc[last]
        axes.plot(ends, [0.5 + 0.45 * row] * 2, color=INK, lw=4, clip_on=False)
    return render(figure)


@house_style()
def accuracy_against_time(scores: Scores) -> bytes | None:
    ratios = scores.complete_ratios
    if ratios.empty or not (ratios > 0).all(axis=None):
        return None
    seconds = geometric_mean(scores.over_folds("fit_seconds").loc[ratios.index].clip(lower=1e-6))
    return render(
        _scatter(scores, 1000 * seconds, geometric_mean(ratios), "Fit time (ms), tuning included")
    )


@house_style()
def accuracy_against_size(scores: Scores, kind: str = "svg") -> bytes | None:
    table = duels.sizes(scores)
    if len(table) < 2:
        return None
    return render(
        _scatter(scores, table.numbers, table.ratio, "Numbers to read, in the median"),
        kind,
    )


@house_style()
def against_the_paper(overlap: Overlap) -> dict[str, bytes]:
    """A panel for each method, by its title, so that a page can wrap them."""
    scores, panels = overlap.scores, {}
    ours, theirs = overlap.over_ridge or (pd.DataFrame(), pd.DataFrame())
    for method in ours:
        pairs = pd.DataFrame(
            {"x": theirs[method], "y": ours[method].where(ours[method] > 0)}
        ).dropna()
        if pairs.empty:
            continue
        ends = np.array([pairs.min(axis=None) / 1.4, pairs.max(axis=None) * 1.4])
        figure = Figure(figsize=(3.3, 3.3))
        axes = figure.add_subplot(xscale="log", yscale="log", xlim=ends, ylim=ends)
        axes.set(title=_name(scores, method), xlabel="In the paper", ylabel="Here")
        axes.fill_between(ends, ends / FAR, ends * FAR, color="#eeeeee")
        axes.plot(ends, ends, color="#999999", linewidth=0.8)
        axes.scatter(pairs.x, pairs.y, 18, INK, zorder=2)
        for axis in axes.xaxis, axes.yaxis:
            plain_log_axis(axis)
        gaps = np.abs(np.log(pairs.y / pairs.x)).nlargest(_NAMED_POINTS)
        far = gaps.index[gaps > np.log(FAR)]
        with matplotlib.rc_context({"font.size": 9}):
            named = [(scores.dataset_title(name), *pairs.loc[name]) for name in far]
            label_points(axes, named + [("", *point) for point in pairs.drop(far).to_numpy()])
        panels[scores.method_title(method)] = render(figure)
    return panels


def _scatter(scores: Scores, costs: pd.Series, errors: pd.Series, label: str) -> Figure:
    figure = Figure(figsize=(5.6, 4))
    axes = figure.add_subplot(xscale="log", yscale="log")
    axes.set(xlabel=label, ylabel="MSE ratio")
    axes.scatter(costs, errors, color=INK, zorder=2)
    axes.margins(0.15)
    axes.grid(color="#e5e5e5")
    for axis in axes.xaxis, axes.yaxis:
        plain_log_axis(axis)
    label_points(axes, [(_name(scores, m), costs[m], errors[m]) for m in errors.index])
    return figure


def label_points(axes: Any, points: list[tuple[Any, ...]]) -> None:
    """Put each label in the nearest spot that covers no point and no other label."""
    from matplotlib.transforms import Bbox

    pixels = axes.transData.transform([point[1:] for point in points])
    taken = [Bbox.from_bounds(x - 4, y - 4, 8, 8) for x, y in pixels]
    spots = [
        (side * 8, rise) for rise in (0, 13, -13, 26, -26, 39, -39, 52, 65) for side in (1, -1)
    ]
    for text, x, y in (point for point in points if point[0]):
        for right, up in spots:
            label = axes.annotate(
                text, (x, y), (right, up), textcoords="offset points", va="center",
                ha="left" if right > 0 else "right",
            )  # fmt: skip
            box = label.get_window_extent()
            is_inside = axes.bbox.x0 < box.x0 and box.x1 < axes.bbox.x1
            if (is_inside and not box.count_overlaps(taken)) or (right, up) == spots[-1]:
                break
            label.remove()
        taken.append(box)
        if up:
            line = {"arrowstyle": "-", "color": "#999999", "shrinkA": 0}
            axes.annotate("", (x, y), (right, up), textcoords="offset points", arrowprops=line)


def _name(scores: Scores, method: str) -> str:
    title = printable(scores.method_title(method))
    return title if len(title) <= _LONGEST_NAME else title[: _LONGEST_NAME - 1] + "…"
