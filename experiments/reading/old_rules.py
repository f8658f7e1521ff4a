"""Rules of the reader that later versions replaced. Models that were fitted under them use them."""

import re

import numpy as np

from experiments.reading.columns.number_cells import FLAG, NumberCells
from experiments.reading.columns.numbers import MARK, looks_numeric, parse_measure, unit_name
from experiments.reading.grid import TextGrid
from pilot.support.missing import ALWAYS_MISSING, MISSING_NUMBER


def early_numbers(cells_as_numbers: NumberCells, unit: str, mark: str) -> list[float | None]:
    """A column's numbers by versions 1 and 2 of the rules.

    They accepted every accounting sign, footnote and flag, and did not multiply by letters such as
    K.
    """
    values: list[float | None] = []
    for word in cells_as_numbers.column.words:
        number = parse_measure(re.sub(r"(?<=\d[.,])-", "0-", word))  # So 100,- was negative.
        suffix = number.suffix if number else ""
        fits = unit_name(suffix) in ("", unit) or MARK.fullmatch(suffix) or FLAG.fullmatch(suffix)
        value = (number.point if mark == "." else number.comma) if number and fits else None
        values.append(float("nan") if cells_as_numbers.is_gap(word, unit) else value)
    return values


_HEAD = 60
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_MISSING = ALWAYS_MISSING | MISSING_NUMBER | {"-", "--", "–", "—", ".", ".."}


def skip_rows_as_version_1(cells: TextGrid, keep: np.ndarray, start: int, notes: list[str]) -> None:
    """Clear `keep` for a row of units, and for the totals and remarks that close a table."""
    if start and _are_units(list(cells.rows(range(start, min(_HEAD, len(keep)))).values())):
        keep[start] = False
        notes.append(f"Skipped row {start + 1}, which seems to hold units.")
    rows = np.flatnonzero(keep)
    several_columns = cells.filled.any(axis=1).sum() > 1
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
    """Whether the first row has words above at least two columns of numbers."""
    if len(rows) < 4 or any(map(looks_numeric, rows[0])):
        return False
    columns = zip(*rows, strict=True)
    tops = [top for top, *cells in columns if sum(map(looks_numeric, cells)) > len(cells) / 2]
    return len(tops) > 1 and not all(top.casefold() in _MISSING for top in tops)
