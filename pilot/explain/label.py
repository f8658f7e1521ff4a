"""Users' text in a plot: never read as math, and in an SVG file still text."""

import warnings
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from pilot.explain.wording import isolated


class Label(Text):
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
    """In points. A letter that the font lacks is given a full square."""
    font = FontProperties(size=size, weight=weight or "normal")
    has_letter = get_font(findfont(font)).get_char_index
    known = "".join(letter for letter in line if has_letter(ord(letter)))
    # Hinting widens text on a screen, and leading spaces are not measured.
    measured = text_to_path.get_text_width_height_descent(f".{known}", font, ismath=False)[0]
    return 1.06 * (measured + size * (len(line) - len(known)))
