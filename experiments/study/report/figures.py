"""The figures that compare a run's methods. The same cells give the same bytes."""

from itertools import product
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from experiments.study.report import comparisons, statistics
from experiments.study.report.paper.overlap import FAR, PaperOverlap
from experiments.study.report.scores import Scores, geometric_mean
from pilot.support.style import INK, house_style, plain_log_axis, render
from pilot.support.text import printable

_LONGEST_NAME = 28
_NAMED_POINTS = 4
_LINE_HEIGHT = 15  # In points, of which an inch has 72.


class Chart(NamedTuple):
    """A figure of the report, in one panel or in several that a page can wrap."""

    title: str
    panels: dict[str, Figure]  # By their descriptions.
    caption: str

    @classmethod
    def of(cls, title: str, figure: Figure, caption: str) -> "Chart":
        return cls(title, {title: figure}, caption)

    @house_style()
    def rendered(self, kind: str = "svg") -> dict[str, bytes]:
        return {name: render(figure, kind) for name, figure in self.panels.items()}


@house_style()
def critical_difference(scores: Scores, pairs: list[statistics.Pair]) -> Chart | None:
    """The methods' mean ranks, with a bar through each group that does not differ significantly."""
    table = statistics.ranks(scores.errors[scores.unswept])
    if len(table) < statistics.MIN_DATASETS or table.shape[1] < 2:
        return None
    means = table.mean().sort_values(kind="stable")
    count = table.shape[1]
    groups = statistics.cliques(list(means.index), pairs)
    caption = (
        "A bar joins methods of which no two differ at the 5% level, by Wilcoxon's test with "
        "Holm's correction. It does not show that they are equal."
    )
    if not any(pair.is_decidable for pair in pairs):
        groups = []  # One bar through all methods would pass for a finding.
        caption = (
            "The mean ranks alone. There are too few data sets for any two methods to differ "
            "significantly."
        )
    half = (count + 1) // 2
    top = 0.45 * len(groups) + 1
    figure = Figure(figsize=(4.2, 0.5 + 0.32 * (top + half)))
    axes = figure.add_subplot(xlim=(1, count), ylim=(top + half - 0.5, 0), yticks=[])
    axes.xaxis.set(ticks_position="top", label_position="top", label_text="Mean rank (1 is best)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
    axes.spines[:].set_visible(False)
    axes.spines.top.set_visible(True)
    for place, (method, rank) in enumerate(means.items()):
        left = place < half
        level = top + (place if left else count - 1 - place)
        edge = 1 if left else count
        axes.plot([rank, rank, edge], [0, level, level], color=INK, lw=1, clip_on=False)
        label = f" {_name(scores, method)} {rank:.2f} "
        axes.text(
            edge, level, label.replace(" ", "\xa0"), ha="right" if left else "left", va="center"
        )
    for row, (first, last) in enumerate(groups):
        ends = means.iloc[first], means.iloc[last]
        axes.plot(ends, [0.5 + 0.45 * row] * 2, color=INK, lw=4, clip_on=False)
    return Chart.of("Critical differences", figure, caption)


@house_style()
def accuracy_against_time(scores: Scores) -> Chart | None:
    ratios = scores.complete_ratios
    if ratios.empty or not (ratios > 0).all(axis=None):
        return None
    seconds = geometric_mean(scores.over_folds("fit_seconds").reindex_like(ratios).clip(lower=1e-6))
    figure = _scatter(
        scores, 1000 * seconds, geometric_mean(ratios), "Fit time (ms), tuning included"
    )
    caption = (
        "Geometric means over the data sets that every method finished. Lower and further left is "
        "better. Cells run side by side on one thread each, so the times are rough."
    )
    return Chart.of("Accuracy against fit time", figure, caption)


@house_style()
def accuracy_against_size(scores: Scores) -> Chart | None:
    table = comparisons.sizes(scores)
    if len(table) < 2:
        return None
    figure = _scatter(scores, table.numbers, table.ratio, "Numbers to read, in the median")
    caption = (
        "The single trees: their median size and their geometric mean ratio. Lower and further "
        "left is better."
    )
    return Chart.of("Accuracy against size", figure, caption)


@house_style()
def against_the_paper(overlap: PaperOverlap) -> Chart | None:
    scores = overlap.scores
    panels = {}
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
        panels[f"{scores.method_title(method)}: our MSE over Ridge's against the paper's"] = figure
    caption = (
        "Each point is a data set: the method's MSE over Ridge's. On the line we agree with the "
        f"paper, and the band is a factor of {FAR} to either side."
    )
    return Chart("Our errors against the paper's", panels, caption) if panels else None


def _scatter(scores: Scores, costs: pd.Series, errors: pd.Series, label: str) -> Figure:
    figure = Figure(figsize=(5.6, max(4, len(errors) * _LINE_HEIGHT / 60)))
    axes = figure.add_subplot(xscale="log", yscale="log")
    axes.set(xlabel=label, ylabel=f"{scores.error_label} ratio")
    axes.scatter(costs, errors, color=INK, zorder=2)
    axes.margins(0.15)
    axes.grid(color="#e5e5e5")
    for axis in axes.xaxis, axes.yaxis:
        plain_log_axis(axis)
    label_points(axes, [(_name(scores, m), costs[m], errors[m]) for m in errors.index])
    return figure


def label_points(axes: Any, points: list[tuple[Any, ...]]) -> None:
    """Put each label beside its point. If one finds no room, all go in a column at the right."""
    pixels = axes.transData.transform([point[1:] for point in points])
    taken = [Bbox.from_bounds(x - 4, y - 4, 8, 8) for x, y in pixels]
    named = [point for point in points if point[0]]
    offsets = []
    for point in named:
        offset = _free_offset(axes, point, taken)
        if not offset:
            _label_in_a_column(axes, named)
            return
        offsets.append(offset)
    for point, offset in zip(named, offsets, strict=True):
        _label(axes, point, offset)
        if offset[1]:
            _leader(axes, point, offset, "offset points")


def _free_offset(axes: Any, point: tuple[Any, ...], taken: list[Bbox]) -> tuple[int, int] | None:
    """The nearest spot at which the label covers nothing in `taken`, to which it is added."""
    for up, right in product((0, 13, -13, 26, -26, 39, -39, 52, 65), (8, -8)):
        label = _label(axes, point, (right, up))
        box = label.get_window_extent()
        label.remove()
        is_inside = axes.bbox.x0 < box.x0 and box.x1 < axes.bbox.x1
        if is_inside and not box.count_overlaps(taken):
            taken.append(box)
            return right, up
    return None


def _label_in_a_column(axes: Any, points: list[tuple[Any, ...]]) -> None:
    inches_high = axes.bbox.height / axes.figure.dpi
    step = _LINE_HEIGHT / 72 / inches_high
    for line, point in enumerate(sorted(points, key=lambda point: point[2])):
        spot = 1.04, 0.5 + step * (line - (len(points) - 1) / 2)
        _label(axes, point, spot, "axes fraction")
        _leader(axes, point, spot, "axes fraction")


def _label(
    axes: Any, point: tuple[Any, ...], spot: tuple[float, float], unit: str = "offset points"
) -> Any:
    side = "left" if spot[0] > 0 else "right"
    return axes.annotate(point[0], point[1:], spot, textcoords=unit, va="center", ha=side)


def _leader(axes: Any, point: tuple[Any, ...], spot: tuple[float, float], unit: str) -> None:
    """A line from a point to its label."""
    line = {"arrowstyle": "-", "color": "#999999", "shrinkA": 0, "linewidth": 0.7}
    axes.annotate("", point[1:], spot, textcoords=unit, arrowprops=line, zorder=1.8)


def _name(scores: Scores, method: str) -> str:
    return shortened(scores.pooled_title(method))


def shortened(title: str, longest: int = _LONGEST_NAME) -> str:
    title = printable(title)
    if len(title) <= longest:
        return title
    # The end is kept, since variants of one method often differ only there.
    return f"{title[: longest - 11]}…{title[-10:]}"
