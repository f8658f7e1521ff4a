"""Names, counts and figures in messages and tables."""

import html
import math
import re
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


_RIGHT_TO_LEFT = re.compile(
    "{0}+(?:[ _]+{0}+)*".format("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]")
)


def printable(text: object) -> str:
    """The text on one line. Control characters are spelled out, so that none reaches a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def isolated(text: str, frame: str) -> str:
    """Wrap each run of right-to-left words in `frame`, or it would reverse the text around it."""
    return _RIGHT_TO_LEFT.sub(lambda found: frame.format(found[0]), text)


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table whose rows each have a label, then figures."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for label, *figures in rows:
        cells = [label + " " * (widths[0] - cell_len(label)), *map(str.rjust, figures, widths[1:])]
        lines.append("  ".join(cells).rstrip())
    return lines


def html_table(rows: list[list[str]]) -> str:
    """The same table for a page. The first row is its header."""
    header, *body = ([isolated(html.escape(cell), "<bdi>{}</bdi>") for cell in row] for row in rows)
    lines = (
        f'<tr><th scope="row">{label}</th><td>{"</td><td>".join(figures)}</td></tr>'
        for label, *figures in body
    )
    return (
        f"<table><thead><tr><th class=prose>{'</th><th>'.join(header)}</th></tr></thead>"
        f"<tbody>{''.join(lines)}</tbody></table>"
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float, digits: int = 2) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:.{digits}f}" if abs(value) < 1e4 else f"{value:.1e}"


def share(value: float) -> str:
    """An R², with no sign on a zero."""
    return number(round(value, 3) + 0.0, 3)


def significant(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:#.{digits}g}"
