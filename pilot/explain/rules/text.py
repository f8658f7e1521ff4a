"""A tree in plain words, wrapped to a terminal."""

import shutil
from collections.abc import Mapping, Sequence

from pilot.explain.outline import SingleTree
from pilot.explain.rules import by_branch, by_leaf
from pilot.explain.rules.phrases import Phrases
from pilot.explain.rules.wrapping import wrap
from pilot.inputs.parameters import check_count

_WIDEST, _NARROWEST = 100, 30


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
    model : a fitted PilotCompactRegressor or PilotRegressor
    target : str or None
        The name of what is predicted.
    width : int or None
        The longest line. By default the terminal's width, up to 100.
    max_levels : int or None
        A list of many more levels than this follows the rules. None leaves all in their lines.
    units : dict or None
        For features that stand for times: "date" (days since 1970), "weekday" (Monday is 0) or
        "month" (January is 1). The features of a date column have theirs already.
    feature_names : sequence of str or None
        By default the columns of the training data, or x0, x1, and so on.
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
