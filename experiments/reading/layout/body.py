"""Find the table in a grid: its header, and the rows and columns that hold data."""

import re
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

import numpy as np
import pyarrow as pa

from experiments.reading.columns.numbers import looks_numeric
from experiments.reading.grid import Grid, ReadContext, TextGrid, tidy
from experiments.reading.layout import neighbours
from experiments.reading.layout.header import TextRow, distinct, find_header, joined
from experiments.reading.layout.margins import Margins
from experiments.reading.old_rules import skip_rows_as_version_1
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, numbered_rows
from pilot.support.text import counted, listing

# The header must stand within this many rows with content; fewer, if they are very long.
_HEAD_ROWS = 1000
_FEWEST_HEAD_ROWS = 10
_HEAD_CELLS = 50_000
_TITLE = "above the header"
_USUAL_HEAD_ROWS = 30  # If these have all the expected names, no more are looked at.


@dataclass(frozen=True)
class Body:
    """Where the table lies in a grid."""

    cells: list[pa.ChunkedArray]
    places: dict[str, int]  # Of each column in the grid, by its name.
    rows: np.ndarray
    doubtful: np.ndarray  # For each row, whether it is kept although it does not look like data.
    subheadings: tuple[tuple[str, ...], ...] = ()
    starts_unnamed: bool = False  # Whether the first column has no name, as a row index has.
    header_row: int = 0  # Counted from 1.
    skipped: dict[int, str] = field(default_factory=dict)  # What each row left out seems to be.


def take(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    is_unbroken = rows[-1] - rows[0] + 1 == len(rows)
    return column[rows[0] : rows[-1] + 1] if is_unbroken else column.take(rows)


def find_body(grid: Grid, options: ReadOptions, context: ReadContext) -> Body:
    """Find the header and the data. What is skipped is added to the grid's notes."""
    if not grid.columns or not (height := len(grid.columns[0])):
        raise InputError("it has no rows.")
    if grid.names is None:
        return _BodyFinder(grid, options, context).body()
    height = min(height, options.last_row or height)
    names = distinct(list(map(tidy, grid.names)), grid.notes)
    places = {name: place for place, name in enumerate(names)}
    return Body(grid.columns, places, np.arange(height), np.zeros(height, bool))


class _BodyFinder:
    """Starts with all the rows that have text, and removes those that are not data."""

    def __init__(self, grid: Grid, options: ReadOptions, context: ReadContext) -> None:
        self._grid = grid
        self._options = options
        self._context = context
        cells = TextGrid(grid.columns)
        self._cells = cells
        self._keep = np.array(cells.filled.any(axis=0))
        self._keep[options.last_row or len(self._keep) :] = False
        self._doubtful = np.zeros_like(self._keep)
        self._keeps_all = options.keep_rows or (context.scoring and context.rules_version > 1)
        if not self._keep.any():
            raise InputError("it has no rows.")
        start = self._header_row()
        self._start = start  # The header's number, counted from 1, is also the first data index.
        if start >= len(self._keep):
            raise grid.layout_error("it has no rows below the header.")
        self._header = cells.rows([start - 1])[start - 1] if start else [""] * len(grid.columns)
        self._skipped = dict.fromkeys(
            np.flatnonzero(self._keep[: max(start - 1, 0)]).tolist(), _TITLE
        )
        if self._skipped:
            above = f"skipped {counted(len(self._skipped), 'row')} above it"
            grid.notes.append(f"Row {start} is the header; {above}. --header-row says otherwise.")
        self._keep[:start] = False

    def body(self) -> Body:
        grid = self._grid
        cells = self._cells
        keep = self._keep
        start = self._start
        subheadings: dict[int, TextRow] = {}
        if self._context.rules_version > 1 and start and keep.any():
            self._leave_out_neighbours()
        repeats = np.flatnonzero(cells.equal_to(self._header, keep))
        self._set_aside(repeats.tolist(), "a repeat of the header")
        if self._keeps_all:  # A repeated header may have a repeated title above it.
            lone = cells.filled[:, repeats - 1].sum(axis=0) == 1
            self._doubtful[(repeats - 1)[lone]] = True
        if self._context.rules_version == 1:
            skip_rows_as_version_1(cells, keep, start, grid.notes)
        elif keep.any():
            subheadings = self._set_margins_aside()
        if not keep.any():
            raise grid.layout_error("it has no rows below the header.")
        is_shifted = bool(grid.field_counts and start) and self._check_lengths()
        header = self._header
        if self._context.rules_version > 1 and start and not is_shifted:
            above = cells.rows([start - 2])[start - 2] if start > 1 else None
            header = joined(header, above, next(iter(subheadings.values()), None))

        used = [
            index for index, name in enumerate(header) if name or cells.filled[index, keep].any()
        ]
        names = list(self._options.names) or [header[index] for index in used]
        if len(names) != len(used):
            raise grid.layout_error(
                f"it has {len(used)} columns, but {len(names)} names were given."
            )
        rows = self._rows(len(used), max(subheadings, default=start - 1) + 1)
        return Body(
            cells.columns,
            dict(zip(distinct(names, grid.notes), used, strict=True)),
            rows,
            self._doubtful[rows],
            tuple(tuple(filter(None, row)) for row in subheadings.values()),
            starts_unnamed=bool(start) and (not names[0] or is_shifted),
            header_row=start,
            skipped=self._skipped,
        )

    def _header_row(self) -> int:
        """The header's row, counted from 1, or 0 if there is none."""
        start = self._options.header_row
        if start is None and not self._options.names:
            rows = np.flatnonzero(self._keep)
            most = np.clip(_HEAD_CELLS // len(self._cells.columns), _FEWEST_HEAD_ROWS, _HEAD_ROWS)
            head = self._cells.rows(rows[: min(_USUAL_HEAD_ROWS, most)])
            if max(map(self._context.matches, head.values())) < max(len(self._context.expected), 1):
                head = self._cells.rows(rows[:most])
            start = find_header(head, self._context, self._grid) + 1
        self._grid.assumed.append(
            f"row {start} as the header (--header-row)" if start else "no header"
        )
        return start or 0

    def _set_aside(self, rows: list[int], what: str) -> None:
        """Skip some rows with a note, or only mark them as doubtful if all rows are kept."""
        if not rows:
            return
        first = next(filter(None, self._cells.rows(rows[:1])[rows[0]]))
        which = f"{numbered_rows([row + 1 for row in rows])} ({first[:40]!r})"
        if self._keeps_all:
            self._doubtful[rows] = True
            self._grid.notes.append(f"Check {which}: kept, with gaps for words. It seems {what}.")
        else:
            self._keep[rows] = False
            self._skipped |= dict.fromkeys(rows, what)
            self._grid.notes.append(f"Skipped {which}, as {what}. --keep-rows keeps all.")

    def _leave_out_neighbours(self) -> None:
        """Leave out other tables beside and below this one."""
        cells = self._cells
        keep = self._keep
        header = self._header
        notes = self._grid.notes
        if side := neighbours.beside(cells, header, np.flatnonzero(keep), self._context):
            count = counted(int(cells.filled[side][:, keep].sum()), "cell")
            names = listing(filter(None, (header[index] for index in side)))
            switch = f"{names}. --keep-columns keeps them" if names else "no name"
            notes.append(f"Left out {count} beside the table, under {switch}.")
            header = ["" if k in side else name for k, name in enumerate(header)]
            self._header = header
            cells.filled[side] = False
            keep &= cells.filled.any(axis=0)
        rows = np.flatnonzero(keep)
        titles = list(cells.rows(list(self._skipped)).values())
        if self._options.keep_rows or self._context.rules_version < 3:
            return
        other = neighbours.below(cells, header, rows, titles)
        if not other:
            return
        if other.names != header and not self._context.matches(other.names):
            self._skipped |= dict.fromkeys(rows[rows >= other.first].tolist(), "another table")
            keep[other.first :] = False
            notes.append(
                f"Skipped another table, from row {other.first + 1} on. "
                f"--header-row {other.header + 1} reads it instead; --keep-rows joins the two."
            )
        elif not self._context.scoring:
            raise InputError(
                f"it has two tables; the second starts in row {other.first + 1}. Give --last-row "
                f"{rows[rows < other.first][-1] + 1} for the first, --header-row "
                f"{other.header + 1} for the second, or --keep-rows to join them."
            )

    def _set_margins_aside(self) -> dict[int, TextRow]:
        """Skip further header rows and closing remarks. Return those header rows.

        When scoring, only the header rows that the training file had are skipped.
        """
        context = self._context
        rows = np.flatnonzero(self._keep & ~self._doubtful)
        known: dict[int, TextRow] = {}
        if context.scoring and self._start:
            first = self._cells.rows(rows[: len(context.subheadings)]).items()
            sets = [{"", *row} for row in context.subheadings]
            known = dict(takewhile(lambda item: any(set(item[1]) <= s for s in sets), first))
            self._keep[list(known)] = False
            rows = rows[len(known) :]
        if not len(rows):
            return known
        margins = Margins(self._cells, rows, is_strict=not context.scoring)
        found = margins.subheadings(self._header) if self._start else {}
        self._set_aside(list(found), "a part of the header")
        remarks = margins.remarks(self._grid.field_counts)
        self._set_aside([row for row in remarks if row not in found], "a remark")
        return known if self._keeps_all else found

    def _check_lengths(self) -> bool:
        """Refuse rows with too many fields, whose values may be in the wrong columns.

        If every row has one more field than the header, the first column is unnamed. The names then
        move to the right, and the result is True.
        """
        grid = self._grid
        filled = self._cells.filled
        header = self._header
        counts = np.array(grid.field_counts)
        data = self._keep & ~self._doubtful
        width = counts[self._start - 1]
        if data.any() and (counts[data] == width + 1).all() and filled[width, data].any():
            grid.notes.append("The header is one name short, so the first column is called 'row'.")
            self._header = ["row", *header[:-1]]
            return True
        if header[0] == "#" and grid.delimiter == " " and (counts[data] == width - 1).all():
            self._header = [*header[1:], ""]
            width = width - 1
        named = max((index for index, name in enumerate(self._header) if name), default=0)
        wrong = data & filled[width:].any(axis=0)
        short = data & (counts <= named)
        remarks = list(takewhile(partial(self._ends_in_a_remark, width), np.flatnonzero(wrong)))
        if remarks:
            which = numbered_rows([int(row) + 1 for row in remarks])
            grid.notes.append(f"Left out the words after the last column, in {which}.")
            wrong[remarks] = False
            filled[width:] = False
        if grid.delimiter == " ":
            wrong |= short
        if wrong.any():
            row = int(np.argmax(wrong))
            raise grid.layout_error(
                f"row {row + 1} has {counted(counts[row], 'field')}, but the header has {width}. "
                "Correct that row, quoting values that hold the delimiter."
            )
        if short.any():
            numbers = listing(map(str, np.flatnonzero(short) + 1), 3)
            grid.notes.append(
                f"Rows that end early are read as missing their last values: {numbers}."
            )
        return False

    def _ends_in_a_remark(self, width: int, place: int) -> bool:
        """Whether a row's extra fields are only a remark: words that follow a last number."""
        row = self._cells.rows([place])[place]
        return looks_numeric(row[width - 1]) and not re.search(r"\d", "".join(row[width:]))

    def _rows(self, width: int, first: int) -> np.ndarray:
        """The data rows. Scoring also keeps rows of gaps and, in a single column, empty lines."""
        rows = np.flatnonzero(self._keep)
        counts = self._grid.field_counts
        if not self._context.scoring:
            return rows
        between = np.arange(first, rows[-1] + 1)
        if width == 1:
            return between
        is_empty = ~self._cells.filled[:, between].any(axis=0)
        is_row = is_empty & (self._context.rules_version > 1)
        if counts:
            is_row &= np.array(counts)[between] > 1
        if skipped := int((is_empty & ~is_row).sum()):
            self._grid.notes.append(
                f"Skipped {counted(skipped, 'empty line')}; the rest keep their order."
            )
        return between[self._keep[between] | is_row]
