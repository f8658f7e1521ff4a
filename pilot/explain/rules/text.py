"""A tree in plain words, wrapped to a terminal."""

import shutil
from collections.abc import Mapping, Sequence

from pilot.explain.outline import SingleTree
from pilot.explain.rules import by_branch, by_leaf
from pilot.explain.rules.phrases import Phrases
from pilot.explain.rules.wrapping import wrap
from pilot.inputs.parameters import check_count
from pilot.support.docstrings import documented

_WIDEST, _NARROWEST = 100, 30


@documented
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

    A compact tree gives each statement once, under the conditions where it holds, and marks those
    that are unsure. Another tree gives each leaf's conditions, and its equation around a typical
    row. The numbers are rounded for reading. `leaf_equations` has the exact ones.

    Parameters
    ----------
    $model $target
    width : int or None, default=None
        The longest line. None takes the terminal's width, up to 100.
    $max_levels $units $feature_names

    Returns
    -------
    str
        The rules, with a few lines on how to read them.
    """
    phrases = Phrases.of(model, max_levels, units, feature_names)
    check_count("width", width, _NARROWEST)
    width = width or max(min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST), _NARROWEST)
    form = by_branch if phrases.outline.evidence else by_leaf
    lines = wrap("", form.introduction(phrases, target), width)
    for block in *form.blocks(phrases), phrases.lists():
        if block:
            lines += ["", *(line for label, text in block for line in wrap(label, text, width))]
    return "\n".join(lines)
