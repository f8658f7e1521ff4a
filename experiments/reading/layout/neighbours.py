"""Other tables on the same sheet: beyond an empty column, or below an empty row."""

import re
from typing import NamedTuple

import numpy as np

from experiments.reading.columns.numbers import looks_numeric
from experiments.reading.grid import ReadContext, TextGrid
from experiments.reading.layout.header import TextRow
from experiments.reading.layout.margins import Margins

_NEARLY_EMPTY = 0.3  # The share of its cells that a block of notes fills at most.
_AS_LONG = 0.8  # Blocks whose lengths have at least this ratio belong to one table.
_MOST_BREAKS = 200
_MOST_TITLES = 3


class TableBelow(NamedTuple):
    first: int  # Its first row, which may be a title.
    header: int
    names: TextRow


def beside(cells: TextGrid, header: TextRow, rows: np.ndarray, context: ReadContext) -> list[int]:
    """The columns that belong to another table, or to notes, beyond an empty column.

    Such a block has a different length than the main one, or is unnamed and nearly empty.
    """
    used = np.array(
        [bool(name) or row[rows].any() for name, row in zip(header, cells.filled, strict=True)]
    )
    places = np.flatnonzero(used)
    blocks = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    if len(blocks) < 2:
        return []
    filled = [cells.filled[block][:, rows] for block in blocks]
    names = [[header[index] for index in block] for block in blocks]
    lengths = [np.flatnonzero(part.any(axis=0)).max(initial=-1) + 1 for part in filled]
    main = max(range(len(blocks)), key=lambda k: (context.matches(names[k]), filled[k].sum()))
    requested_format = ReadContext(context.expected + context.wanted)
    columns = []
    for block, part, labels, length in zip(blocks, filled, names, lengths, strict=True):
        is_other = 0 < min(length, lengths[main]) < _AS_LONG * max(length, lengths[main])
        is_note = not any(labels) and part.mean() < _NEARLY_EMPTY
        if (
            block is not blocks[main]
            and (is_other or is_note)
            and not requested_format.matches(labels)
        ):
            columns += block.tolist()
    return columns


def below(
    cells: TextGrid, header: TextRow, rows: np.ndarray, above: list[TextRow]
) -> TableBelow | None:
    """A second table: a row of names above numbers, after an empty row.

    The same names under the same title only start a new page. `above` has the first table's titles.
    """
    known = set(map(_without_digits, above))
    for place in (np.flatnonzero(np.diff(rows) > 1) + 1)[:_MOST_BREAKS]:
        margins = Margins(cells, rows[:place], is_strict=True)
        block = list(cells.rows(rows[place : place + _MOST_TITLES + 2]).items())
        for index, (number, row) in enumerate(block[:-1]):
            if margins.has_values(row):
                break
            if row == header:
                is_new = any(_without_digits(title) not in known for _, title in block[:index])
            else:
                is_unique = all(
                    cells.count(k, text) == 1
                    for k, text in enumerate(row)
                    if text != header[k] and text
                )
                is_new = len(margins.words_for_values(row)) > 1 and is_unique
            if is_new and any(map(looks_numeric, block[index + 1][1])):
                return TableBelow(block[0][0], number, row)
    return None


def _without_digits(row: TextRow) -> str:
    return re.sub(r"\d", "", "".join(row))
