"""The rows that the first edition of the rules skips, for models that were fitted under it."""

import re

import numpy as np

from experiments.reading.columns.numbers import looks_numeric
from experiments.reading.layout.cells import Cells
from pilot.support.gaps import ALWAYS_MISSING, MISSING_NUMBER

_HEAD = 60
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_MISSING = ALWAYS_MISSING | MISSING_NUMBER | {"-", "--", "–", "—", ".", ".."}


def skip_rows(cells: Cells, keep: np.ndarray, start: int, notes: list[str]) -> None:
    """Units, and the totals and remarks that close a table."""
    if start and _are_units(list(cells.rows(range(start, min(_HEAD, len(keep)))).values())):
        keep[start] = False
        notes.append(f"Skipped row {start + 1}, which seems to hold units.")
    rows, several_columns = np.flatnonzero(keep), cells.filled.any(axis=1).sum() > 1
    for row in rows[:0:-1][:_HEAD]:
        columns = np.flatnonzero(cells.filled[:, row])
        text, above = (cells.columns[columns[0]][int(index)].as_py() for index in (row, rows[0]))
        is_total = _TOTAL.fullmatch(text) and cells.count(columns[0], text) == 1
        out_of_place = looks_numeric(above) or not keep[row - 1] or text.count(" ") > 2
        is_remark = several_columns and len(columns) == 1 and out_of_place and " " in text
        is_rule = several_columns and len(columns) == 1 and re.fullmatch(r"[-=_`~*]{3,}", text)
        if not (is_total or is_remark or is_rule) or looks_numeric(text):
            break
        keep[row] = False
        notes.append(f"Skipped row {row + 1}, {text[:40]!r}, as a total or a remark.")


def _are_units(rows: list[list[str]]) -> bool:
    if len(rows) < 4 or any(map(looks_numeric, rows[0])):
        return False
    columns = zip(*rows, strict=True)
    tops = [top for top, *cells in columns if sum(map(looks_numeric, cells)) > len(cells) / 2]
    return len(tops) > 1 and not all(top.casefold() in _MISSING for top in tops)
