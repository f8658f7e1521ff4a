"""A panel for each feature of a compact tree: its effect, how certain that is, and the rows."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pilot.evidence import BINS, Curve
from pilot.explain import wording
from pilot.explain.outline import Outline
from pilot.explain.rounding import amount, in_unit, percentage, rounded
from pilot.explain.rules.phrases import Phrases
from pilot.inputs.parameters import check_count
from pilot.kernels.layout import Array, Floats
from pilot.support.text import counted, printable, shortened

_LINE_COLOUR = "#1f5fa8"
_BAND_COLOUR = "#1f5fa833"
_BAR_COLOUR = "#00000022"
_PANEL = 3.1, 2.4  # Inches.
_NAMED_LEVELS = 24
_LONGEST_LEVEL = 12
_TITLE_WIDTH = 32
_BAR_HEIGHT = 0.2  # The tallest bar's share of a panel.
_Bars = tuple[Array, Floats, float]  # Their positions, their shares of the rows, and their width.


class _CompactTree(Protocol):
    def _outline(self, feature_names: Sequence[str] | None = None) -> Outline: ...

    def _curves(self, X: Any) -> tuple[Curve, ...]: ...


def plot_effects(
    model: _CompactTree,
    X: Any = None,
    *,
    target: str | None = None,
    units: Mapping[str, str] | None = None,
    n_columns: int = 3,
    feature_names: Sequence[str] | None = None,
    figure: Any = None,
) -> Any:
    """Draw each feature's effect, the most important first, and return the figure.

    A line shows how the prediction changes, on average, when that feature alone is set to each
    value. Grey bars show where the rows lie. A band spans two standard errors on either side.
    Of a category with many levels, those with the lowest and the highest effects are shown. All
    panels have one vertical scale.

    Parameters
    ----------
    model : PilotCompactRegressor
        A fitted compact tree.
    X : array-like, DataFrame or None, default=None
        The rows to average over. None takes the training rows, of which the model keeps a summary.
    target : str or None, default=None
        The name of what is predicted.
    units : dict or None, default=None
        The units of features that stand for times. See `export_rules`.
    n_columns : int, default=3
        The number of panels side by side.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.
    figure : matplotlib Figure or None, default=None
        An empty figure to draw in, which is resized. None lets pyplot make one.

    Returns
    -------
    matplotlib Figure
        The figure with the panels.
    """
    if not hasattr(model, "_curves"):
        raise TypeError(f"plot_effects takes a PilotCompactRegressor; got {type(model).__name__}.")
    check_count("n_columns", n_columns or 0, 1)
    phrases = Phrases.of(model, None, units, feature_names)
    curves = model._curves(X)
    stored = (
        {curve.feature: curve for curve in model._curves(None)} if phrases.outline.evidence else {}
    )
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    columns = max(min(n_columns, len(curves)), 1)
    rows = max(math.ceil(len(curves) / columns), 1)
    figure.set(
        size_inches=(_PANEL[0] * columns + 0.7, _PANEL[1] * rows), layout_engine="constrained"
    )
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, curve in zip(panels, curves, strict=False):
        _draw_panel(axes, phrases, curve, stored.get(curve.feature, curve))
    for axes in panels[len(curves) :]:
        axes.set_axis_off()
    if not curves:
        panels[0].set_title("The model uses no feature.", size=10)
    if phrases.outline.loss.is_log and curves:
        _mark_percentages(panels[0])
    label = f"Change in {printable(target) if target else 'the prediction'}"
    figure.supylabel(textwrap.fill(label, 28 * rows), size=10, parse_math=False)
    return figure


def _mark_percentages(axes: Any) -> None:
    """Label an axis of logarithms at round factors."""
    ends = axes.get_ylim()
    low, high = np.exp(np.clip(ends, -50, 50))
    if high / low > 4:
        step = math.ceil(math.log2(high / low) / 7)
        factors = 2.0 ** (step * np.arange(-80 // step, 80 // step))
    else:
        from matplotlib.ticker import MaxNLocator

        factors = np.add(1, MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low - 1, high - 1))
    ticks = np.log(factors[(low <= factors) & (factors <= high)])
    labels = [
        f"{'−' if t < 0 else '+'}{percentage(t, 0.1)}" if abs(t) > 1e-12 else "0" for t in ticks
    ]
    axes.set_yticks(ticks, labels)
    axes.set_ylim(ends)


def _draw_panel(axes: Any, phrases: Phrases, curve: Curve, trained: Curve) -> None:
    """Draw one feature.

    `trained` is its curve on the training rows, which has the band.
    """
    axes.set_title(
        textwrap.fill(phrases.name(curve.feature), _TITLE_WIDTH), size=10, parse_math=False
    )
    axes.axhline(0, color="#999999", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.yaxis.set_major_formatter(lambda value, _: amount(rounded(value, 0, 6)))
    is_level = curve.feature in phrases.outline.encoding.levels
    draw = _draw_levels if is_level else _draw_numbers
    places, shares, width = draw(axes, phrases, curve, trained)
    heights = _BAR_HEIGHT * shares / curve.shares.max()
    # The bars stand on the panel's floor, whatever its scale.
    for place, height in zip(places, heights, strict=True):
        axes.axvspan(
            place - width / 2, place + width / 2, 0, height, color=_BAR_COLOUR, linewidth=0
        )


def _band(trained: Curve) -> tuple[Floats, Floats] | None:
    """A model of an earlier release has no errors here, but may have its folds' curves."""
    if trained.std_errors is not None:
        return trained.values - 2 * trained.std_errors, trained.values + 2 * trained.std_errors
    return (trained.folds.min(axis=0), trained.folds.max(axis=0)) if len(trained.folds) else None


def _draw_levels(axes: Any, phrases: Phrases, curve: Curve, trained: Curve) -> _Bars:
    """A point for each level, lowest first."""
    order = np.argsort(curve.values, kind="stable")
    half = _NAMED_LEVELS // 2
    if between := len(order[half:-half]):
        order = np.delete(order, slice(half, -half))
        axes.axvline(half - 0.5, color="#999999", linewidth=0.6, linestyle=":")
        axes.set_xlabel(f"not shown: {counted(between, 'level')} between", size=8)
    places = np.arange(len(order))
    if (band := _band(trained)) and np.array_equal(trained.grid, curve.grid):
        width = min(8, 150 / len(order))
        axes.vlines(places, band[0][order], band[1][order], color=_BAND_COLOUR, linewidth=width)
    axes.plot(places, curve.values[order], "o", color=_LINE_COLOUR, markersize=4)
    codes = curve.grid[order].astype(int)
    _name_levels(axes, [wording.level_name(phrases.outline, curve.feature, code) for code in codes])
    return places, curve.shares[order], 0.8


def _name_levels(axes: Any, levels: Sequence[str]) -> None:
    named = np.unique(np.linspace(0, len(levels) - 1, _NAMED_LEVELS).round().astype(int))
    names = [shortened(levels[k], _LONGEST_LEVEL) for k in named]
    rotation = 90 if len(names) * max(map(len, names)) > 32 else 0
    axes.set_xticks(
        named, names, rotation=rotation, parse_math=False, size=8 if len(names) < 16 else 6
    )


def _draw_numbers(axes: Any, phrases: Phrases, curve: Curve, trained: Curve) -> _Bars:
    """A line over the feature's values."""
    grid = curve.grid[~np.isnan(curve.grid)]
    unit = phrases.unit(curve.feature)
    if band := _band(trained):
        axes.fill_between(trained.grid, *band, color=_BAND_COLOUR, linewidth=0)
    is_binned = len(curve.shares) != len(grid)
    axes.plot(
        curve.grid, curve.values, "-" if is_binned else "o-", color=_LINE_COLOUR, markersize=3
    )
    if len(grid) < len(curve.grid):
        gap = curve.values[-1]
        change = amount(rounded(gap, 0, 2))
        if phrases.outline.loss.is_log:
            change = f"{'−' if gap < 0 else '+'}{percentage(gap, 0)}"
        axes.set_xlabel(f"if missing: {change}", size=8)
    is_whole = unit or not (grid[[0, -1]] % 1).any()
    axes.locator_params("x", nbins=3 if unit else 4, integer=bool(is_whole))
    letters = 3 if unit in ("weekday", "month") else None
    axes.xaxis.set_major_formatter(lambda value, _: in_unit(rounded(value, 0, 12), unit)[:letters])
    if isinstance(unit, tuple):
        _name_levels(axes, unit)
    if not is_binned:
        return (
            grid,
            curve.shares,
            0.6 * max(np.diff(grid).min(initial=np.ptp(grid) or 1), np.ptp(grid) / 40),
        )
    width = np.ptp(grid) / BINS
    return grid[0] + width * (np.arange(BINS) + 0.5), curve.shares, width
