"""A tree as a matplotlib picture. It runs from left to right, so that equations have room."""

from collections.abc import Sequence
from typing import Any

from pilot.explain.diagram.boxes import FILLS, Box, boxes
from pilot.explain.outline import SingleTree

# In points, at full size.
_FONT_SIZE = 10.0
_LINE_HEIGHT = 13.5
_PAD = 7.0
_GAP_ACROSS = 26.0
_GAP_DOWN = 9.0
_LINE_CHARACTERS = 34
_LARGEST_SIDE = 200 * 72
_STYLES = {"weight": "bold"}, {"color": "#555555"}, {"color": "black"}
_KEY = "Follow the bold rules from the left. A blue leaf's equation is the prediction."
_MODEL_KEY = "Each box adds: con a constant, lin a line, pcon a step, blin a bend, plin two lines."
_CUT_KEY = "Orange boxes split further than is shown."


def plot_tree(
    model: SingleTree,
    *,
    max_depth: int | None = 3,
    max_terms: int | None = 6,
    precision: int = 3,
    feature_names: Sequence[str] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the tree with matplotlib.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    max_depth : int or None, default=3
        The maximum number of splits to show on a path. None shows all.
    max_terms : int or None, default=6
        The maximum number of terms to show of an equation, largest first. None shows all.
    precision : int, default=3
        The significant digits of each number.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.
    ax : matplotlib Axes or None, default=None
        The axes to draw in, to which the text is scaled. None makes a figure of the right size.

    Returns
    -------
    matplotlib Axes
        The axes with the drawing.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyBboxPatch

    from pilot.support.style import Label, width_of

    shown = boxes(model, max_depth, max_terms, precision, feature_names)
    texts = {
        box.number: [
            (line, style)
            for part, style in zip(box.lines(_LINE_CHARACTERS), _STYLES, strict=True)
            for line in part
        ]
        for box in shown
    }
    needed = {
        number: max(width_of(line, _FONT_SIZE, style.get("weight")) for line, style in lines)
        + 2 * _PAD
        for number, lines in texts.items()
    }
    lefts, widths = _columns(shown, needed)
    heights = {number: len(lines) * _LINE_HEIGHT + 2 * _PAD for number, lines in texts.items()}
    middles, bottom = _stack(shown, heights)
    key = [_KEY, _MODEL_KEY]
    if any(box.kind == "cut" for box in shown):
        key.append(_CUT_KEY)
    size = (
        max(lefts[-1] + widths[-1], width_of(_MODEL_KEY, _FONT_SIZE)) + 2 * _PAD,
        bottom + len(key) * _LINE_HEIGHT + 3 * _PAD,
    )
    ax, scale = _canvas(ax, size)

    def write(x: float, y: float, line: str, style: dict[str, Any]) -> None:
        ax.add_artist(Label(x, y, line, size=_FONT_SIZE * scale, **style))

    edges = []
    for box in shown:
        left = lefts[box.depth]
        width = widths[box.depth]
        height = heights[box.number]
        middle = middles[box.number]
        top = middle - height / 2
        frame = FancyBboxPatch((left, top), width, height, "round,pad=0,rounding_size=4")
        frame.set(facecolor=FILLS[box.kind], edgecolor="#777777", linewidth=0.8 * scale)
        ax.add_patch(frame)
        for row, (line, style) in enumerate(texts[box.number]):
            write(left + _PAD, top + _PAD + _FONT_SIZE + row * _LINE_HEIGHT, line, style)
        if box.parent is not None:
            bend = left - _GAP_ACROSS / 2
            start = middles[box.parent]
            edges.append(
                [(left - _GAP_ACROSS, start), (bend, start), (bend, middle), (left, middle)]
            )
    ax.add_collection(LineCollection(edges, colors="#777777", linewidths=scale), autolim=False)
    for row, line in enumerate(key):
        write(0, bottom + _FONT_SIZE + row * _LINE_HEIGHT, line, _STYLES[1])
    return ax


def _columns(shown: list[Box], needed: dict[int, float]) -> tuple[list[float], list[float]]:
    """The left edge and the width of the boxes at each depth."""
    widths = [0.0] * (max(box.depth for box in shown) + 1)
    for box in shown:
        widths[box.depth] = max(widths[box.depth], needed[box.number])
    return [sum(widths[:depth]) + depth * _GAP_ACROSS for depth in range(len(widths))], widths


def _stack(shown: list[Box], heights: dict[int, float]) -> tuple[dict[int, float], float]:
    """Each box's vertical middle, and the total height. A subtree has a band to itself."""
    children: dict[int | None, list[int]] = {}
    for box in shown:
        children.setdefault(box.parent, []).append(box.number)
    bands: dict[int, float] = {}  # The height of each subtree.
    below: dict[int, float] = {}  # The height of each box's children together.
    tops = {shown[0].number: 0.0}
    middles = {}
    for box in reversed(shown):
        below[box.number] = sum(bands[child] for child in children.get(box.number, ()))
        bands[box.number] = max(below[box.number], heights[box.number] + _GAP_DOWN)
    for box in shown:
        top = tops[box.number] + (bands[box.number] - below[box.number]) / 2
        middles[box.number] = tops[box.number] + (bands[box.number] - _GAP_DOWN) / 2
        for child in children.get(box.number, ()):
            tops[child] = top
            top += bands[child]
    return middles, bands[shown[0].number]


def _canvas(ax: Any, size: tuple[float, float]) -> tuple[Any, float]:
    """Axes whose units are points at full size, and the factor by which they are shrunk."""
    if ax is None:
        from matplotlib import pyplot

        inches = min(1, _LARGEST_SIDE / max(size)) / 72
        ax = pyplot.figure(figsize=(size[0] * inches, size[1] * inches)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(-_PAD, size[0] - _PAD), ylim=(size[1] - _PAD, -_PAD))
    ax.set_axis_off()
    points = ax.get_window_extent().size * 72 / ax.figure.dpi
    return ax, min(points[0] / size[0], points[1] / size[1], 1.0)
