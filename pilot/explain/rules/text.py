"""A tree in plain words, wrapped to a terminal."""

import re
import shutil
from collections.abc import Mapping, Sequence

from rich.cells import cell_len, chop_cells

from pilot.explain.outline import SingleTree
from pilot.explain.rules import by_leaf
from pilot.explain.rules.by_column import CompactText
from pilot.explain.rules.phrases import Phrases, spaced
from pilot.inputs.parameters import check_count

_WIDEST = 100
_NARROWEST = 30


def export_rules(
    model: SingleTree,
    *,
    target: str | None = None,
    width: int | None = None,
    max_levels: int | None = 6,
    units: Mapping[str, str] | None = None,
    feature_names: Sequence[str] | None = None,
) -> str:
    """The tree in plain words.

    A compact tree gives what matters most, then all that holds for each column, then its rules. It
    marks what is unsure. Another tree gives each leaf's conditions, and its equation around a
    typical row. The numbers are rounded for reading. `effects` and `leaf_equations` have the exact
    ones.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    target : str or None, default=None
        The name of what is predicted.
    width : int or None, default=None
        The longest line. None takes the terminal's width, up to 100.
    max_levels : int or None, default=6
        A condition's list with many more levels than this is printed after the rules, and a compact
        tree cuts short the lists that would fill pages. None keeps every list whole, in its line.
    units : dict or None, default=None
        The units of features that stand for times: "date" (days since 1970), "weekday" (Monday is
        0) or "month" (January is 1). The features of a date column need none.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.

    Returns
    -------
    str
        The rules, with a few lines on how to read them.
    """
    phrases = Phrases.of(model, max_levels, units, feature_names)
    check_count("width", width, _NARROWEST)
    width = width or max(min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST), _NARROWEST)
    if phrases.outline.evidence:
        blocks = CompactText(phrases, target).blocks()
    else:
        blocks = [[("", by_leaf.introduction(phrases, target))], *by_leaf.blocks(phrases)]
    return "\n\n".join(
        "\n".join(line for label, text in block for line in wrap(label, text, width))
        for block in (*blocks, phrases.lists())
        if block
    )


def wrap(label: str, text: str, width: int) -> list[str]:
    """Wrap a text beside its label. Letters that a terminal shows twice as wide count twice."""
    label = label[-(width // 2) :]  # That of a very deep branch is cut.
    room = width - len(label)
    words = []
    for group in map(spaced, text.split(" ")):
        words += [group] if cell_len(group) <= room else group.split(" ")
    lines = [""]
    for word in words:
        joined = f"{lines[-1]} {word}" if lines[-1] else word
        if cell_len(joined) <= room:
            lines[-1] = joined
        else:
            lines[-1:] = filter(None, [lines[-1], *chop_cells(word, room)])
    indent = re.sub("[^│]", " ", label)
    return [(indent if row else label) + line for row, line in enumerate(lines)]
