"""Paragraphs that fit a terminal, also in scripts whose letters are twice as wide."""

import re

from rich.cells import cell_len, chop_cells

_GLUE = "\0"  # No name holds one: control characters are spelled out.


def unbroken(text: str) -> str:
    """Keep some words on one line, if they fit on one."""
    return text.replace(" ", _GLUE)


def spaced(text: str) -> str:
    return text.replace(_GLUE, " ")


def wrap(label: str, text: str, width: int) -> list[str]:
    """The text in lines that hang from its label."""
    label = label[-(width // 2) :] if len(label) > width // 2 else label  # A very deep branch.
    room, lines, below = width - len(label), [""], re.sub("[^│]", " ", label)
    groups = map(spaced, text.split(" "))
    for word in (piece for g in groups for piece in ([g] if cell_len(g) <= room else g.split(" "))):
        joined = f"{lines[-1]} {word}" if lines[-1] else word
        if cell_len(joined) <= room:
            lines[-1] = joined
        else:
            lines[-1:] = filter(None, [lines[-1], *chop_cells(word, room)])
    return [(below if row else label) + line for row, line in enumerate(lines)]
