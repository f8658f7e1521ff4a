"""Figures and offline web pages in one style. The same numbers give the same bytes."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib import ticker
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from pilot.support.text import isolated, printable

INK = "#333333"
ACCENT = "#1f5fa8"
# The metadata that would differ between two runs, or two releases of matplotlib.
_STAMPS = {
    "svg": ("Date", "Creator"),
    "png": ("Software",),
    "pdf": ("CreationDate", "Creator", "Producer"),
}
_STYLE: dict[Any, Any] = {
    "svg.hashsalt": "pilot-bench",
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # Many journals refuse Type 3 fonts.
    "text.parse_math": False,
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Use our settings, whatever the user's matplotlibrc says, and hide missing-glyph warnings."""
    with matplotlib.rc_context(), warnings.catch_warnings(action="ignore"):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, as many as fit."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,)))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda v, _: f"{v:,.0f}" if 1e3 <= v < 1e9 else f"{v:g}")
    )
    axis.set_minor_locator(ticker.NullLocator())


def render(figure: Figure, kind: str = "svg") -> bytes:
    buffer = io.BytesIO()
    metadata = dict.fromkeys(_STAMPS.get(kind, ())) or None
    figure.savefig(buffer, format=kind, dpi=130, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def render_page(template: Path, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plain": printable, "base64": lambda b: base64.b64encode(b).decode()}
    return environment.get_template(template.name).render(values)


class Label(Text):
    """Users' text in a plot. It is never read as math, and stays text in an SVG file."""

    def __init__(self, x: float, y: float, text: str, **style: Any) -> None:
        super().__init__(x, y, text, parse_math=False, usetex=False, **style)

    def draw(self, renderer: Any) -> None:
        if not isinstance(getattr(renderer, "_renderer", renderer), RendererSVG):
            return super().draw(renderer)
        # The viewer finds a font for each script, so ours need not have it.
        text = self.get_text()
        with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            self.set_text(isolated(text, "{}\u200e"))
            super().draw(renderer)
            self.set_text(text)


def width_of(line: str, size: float, weight: str | None = None) -> float:
    """A line's width in points. A letter that the font lacks is given a full square."""
    font = FontProperties(size=size, weight=weight or "normal")
    has_letter = get_font(findfont(font)).get_char_index
    known = "".join(letter for letter in line if has_letter(ord(letter)))
    # Hinting widens text on a screen, and leading spaces are not measured.
    measured = text_to_path.get_text_width_height_descent(f".{known}", font, ismath=False)[0]
    return 1.06 * (measured + size * (len(line) - len(known)))
