"""A tree as text, and in Graphviz's language."""

import html
from collections.abc import Sequence

from pilot.explain.diagram.boxes import FILLS, boxes
from pilot.explain.outline import SingleTree

_BOX_WIDTH = 40


def export_text(
    model: SingleTree,
    *,
    max_depth: int | None = None,
    max_terms: int | None = None,
    precision: int = 4,
    feature_names: Sequence[str] | None = None,
) -> str:
    """The tree as indented text. Follow the rules to a leaf; its equation is the prediction.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    max_depth : int or None, default=None
        The maximum number of splits to show on a path. None shows all.
    max_terms : int or None, default=None
        The maximum number of terms to show of an equation, largest first. None shows all.
    precision : int, default=4
        The significant digits of each number.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.

    Returns
    -------
    str
        The lines of the tree.

    Examples
    --------
    >>> import pandas as pd
    >>> from pilot import PilotRegressor, export_text
    >>> X = pd.DataFrame({"age": range(101)})
    >>> y = 10 + 2 * X.age + 3 * (X.age - 30).clip(lower=0)
    >>> print(export_text(PilotRegressor().fit(X, y)))
    all rows  [101 rows: blin on age]
    │  so far: 183.8
    ├─ age <= 30  [leaf 1, 31 rows: con]
    │     y = 10 + 2 * age
    └─ age > 30  [leaf 2, 70 rows: con]
          y = -80 + 5 * age
    """
    shown = boxes(model, max_depth, max_terms, precision, feature_names)
    last_child = {box.parent: box.number for box in shown}
    indents: dict[int | None, str] = {}
    lines = []
    for box in shown:
        above = indents.get(box.parent, "")
        is_last = last_child[box.parent] == box.number
        if box.parent is None:
            branch = stem = ""
        else:
            branch = "└─ " if is_last else "├─ "
            stem = "   " if is_last else "│  "
        indents[box.number] = above + stem
        lines.append(f"{above}{branch}{box.rule}  [{'; '.join(box.facts)}]")
        lines.append(
            f"{above}{stem}{'│  ' if box.kind == 'split' else '   '}{' '.join(box.equation)}"
        )
    return "\n".join(lines)


def export_graphviz(
    model: SingleTree,
    *,
    max_depth: int | None = None,
    max_terms: int | None = 6,
    precision: int = 3,
    feature_names: Sequence[str] | None = None,
) -> str:
    """The tree in the DOT language.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    max_depth : int or None, default=None
        The maximum number of splits to show on a path. None shows all.
    max_terms : int or None, default=6
        The maximum number of terms to show of an equation, largest first. None shows all.
    precision : int, default=3
        The significant digits of each number.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.

    Returns
    -------
    str
        A graph that Graphviz can draw.
    """
    lines = [
        "digraph Tree {",
        "  rankdir=LR; ordering=out;",
        '  node [shape=box, style="rounded,filled", fontname=Helvetica, fontsize=11, margin=0.12];',
    ]
    for box in boxes(model, max_depth, max_terms, precision, feature_names):
        rule, facts, equation = (list(map(_escape, part)) for part in box.lines(_BOX_WIDTH))
        rows = [f"<b>{line}</b>" for line in rule]
        rows += [f'<font color="#555555">{line}</font>' for line in facts] + equation
        label = "".join(f'{row}<br align="left"/>' for row in rows)
        lines.append(f'  {box.number} [label=<{label}>, fillcolor="{FILLS[box.kind]}"];')
        if box.parent is not None:
            lines.append(f"  {box.parent} -> {box.number};")
    return "\n".join([*lines, "}"]) + "\n"


def _escape(text: str) -> str:
    # Graphviz reads \N and the like, also within an HTML label.
    return html.escape(text).replace("\\", "\\\\").replace("]", "&#93;")
