"""Find the table in a grid: its header, and the rows and columns that hold data."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pyarrow as pa

from experiments.reading.grid import Grid, Purpose, tidy
from experiments.reading.layout import first_edition
from experiments.reading.layout.cells import Cells
from experiments.reading.layout.header import Row, distinct, find_header, joined
from experiments.reading.layout.margins import Margins
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, numbered_rows
from pilot.support.text import counted, listing

# The header must stand within this many rows with content; fewer, if they are very long.
_HEAD_ROWS, _FEWEST_HEAD_ROWS, _HEAD_CELLS = 1000, 10, 50_000
_USUAL_HEAD_ROWS = 30  # If these have all the expected names, no more are looked at.
_NEARLY_EMPTY = 0.3


@dataclass(frozen=True)
class Body:
    cells: list[pa.ChunkedArray]
    places: dict[str, int]  # Of each column in the grid, by its name.
    rows: np.ndarray
    doubtful: np.ndarray  # When scoring: the rows that would not have been trained on.
    subheadings: tuple[tuple[str, ...], ...] = ()
    starts_unnamed: bool = False


def take(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    is_unbroken = rows[-1] - rows[0] + 1 == len(rows)
    return column[rows[0] : rows[-1] + 1] if is_unbroken else column.take(rows)


def find_body(grid: Grid, options: ReadOptions, purpose: Purpose) -> Body:
    """Find the header and the data. What is skipped is added to the grid's notes."""
    if not grid.columns or not (height := len(grid.columns[0])):
        raise InputError("it has no rows.")
    if grid.names is None:
        return _Layout(grid, options, purpose).body()
    names = distinct(list(map(tidy, grid.names)), grid.notes)
    places = {name: place for place, name in enumerate(names)}
    return Body(grid.columns, places, np.arange(height), np.zeros(height, bool))


class _Layout:
    def __init__(self, grid: Grid, options: ReadOptions, purpose: Purpose) -> None:
        self._grid, self._options, self._purpose = grid, options, purpose
        self._cells = cells = Cells(grid.columns)
        self._keep = np.array(cells.filled.any(axis=0))
        self._doubtful = np.zeros_like(self._keep)
        if not self._keep.any():
            raise InputError("it has no rows.")
        self._start = start = self._header_row()
        if start >= len(self._keep):
            raise grid.layout_error("it has no rows below the header.")
        self._header = cells.rows([start - 1])[start - 1] if start else [""] * len(grid.columns)
        if start and (skipped := int(self._keep[: start - 1].sum())):
            grid.notes.append(
                f"Row {start} is the header; skipped {counted(skipped, 'row')} above it."
            )
        self._keep[:start] = False

    def body(self) -> Body:
        grid, cells, keep, start = self._grid, self._cells, self._keep, self._start
        header, subheadings = self._header, dict[int, Row]()
        repeats = cells.equal_to(header, keep)
        self._set_aside(np.flatnonzero(repeats).tolist(), "a repeat of the header")
        if self._purpose.edition == 1:
            first_edition.skip_rows(cells, keep, start, grid.notes)
        elif keep.any():
            self._leave_out_side_notes()
            subheadings = self._set_margins_aside()
        if not keep.any():
            raise grid.layout_error("it has no rows below the header.")
        is_shifted = bool(grid.field_counts and start) and self._check_lengths()
        header = self._header
        if self._purpose.edition > 1 and start and not is_shifted:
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
        )

    def _header_row(self) -> int:
        """The header's row, counted from 1, or 0 if there is none."""
        start = self._options.header_row
        if start is None and not self._options.names:
            rows = np.flatnonzero(self._keep)
            most = np.clip(_HEAD_CELLS // len(self._cells.columns), _FEWEST_HEAD_ROWS, _HEAD_ROWS)
            head = self._cells.rows(rows[: min(_USUAL_HEAD_ROWS, most)])
            if max(map(self._purpose.matches, head.values())) < max(len(self._purpose.expected), 1):
                head = self._cells.rows(rows[:most])
            start = find_header(head, self._purpose, self._grid) + 1
        self._grid.assumed.append(
            f"row {start} as the header (--header-row)" if start else "no header"
        )
        return start or 0

    def _set_aside(self, rows: list[int], what: str) -> None:
        if not rows:
            return
        first = next(filter(None, self._cells.rows(rows[:1])[rows[0]]))
        which = f"{numbered_rows([row + 1 for row in rows])} ({first[:40]!r})"
        if self._purpose.scoring and self._purpose.edition > 1:
            self._doubtful[rows] = True
            self._grid.notes.append(
                f"Check {which}: predicted too, with gaps for words, though it seems {what}."
            )
        else:
            self._keep[rows] = False
            self._grid.notes.append(f"Skipped {which}, as {what}.")

    def _leave_out_side_notes(self) -> None:
        """Leave out the columns that have no name, are nearly empty, and follow an empty one."""
        filled, named = self._cells.filled, [k for k, name in enumerate(self._header) if name]
        if not named:
            return
        shares = filled[named[-1] + 1 :, self._keep].mean(axis=1)
        if (
            len(empty := np.flatnonzero(shares == 0))
            and 0 < shares[empty[0] :].max() < _NEARLY_EMPTY
        ):
            beyond = filled[named[-1] + 1 + empty[0] :]
            count = counted(int(beyond[:, self._keep].sum()), "cell")
            self._grid.notes.append(f"Left out {count} beside the table, under no name.")
            beyond[:] = False
            self._keep &= filled.any(axis=0)

    def _set_margins_aside(self) -> dict[int, Row]:
        """Return the rest of the header. When scoring, that is known from training."""
        purpose, rows = self._purpose, np.flatnonzero(self._keep & ~self._doubtful)
        known: dict[int, Row] = {}
        if purpose.scoring and self._start:
            first = self._cells.rows(rows[: len(purpose.subheadings)]).items()
            sets = [{"", *row} for row in purpose.subheadings]
            known = dict(takewhile(lambda item: any(set(item[1]) <= s for s in sets), first))
            self._keep[list(known)], rows = False, rows[len(known) :]
        if not len(rows):
            return known
        margins = Margins(self._cells, rows, is_strict=not purpose.scoring)
        found = margins.subheadings(self._header) if self._start else {}
        self._set_aside(list(found), "a part of the header")
        self._set_aside([row for row in margins.remarks() if row not in found], "a remark")
        return known if purpose.scoring else found

    def _check_lengths(self) -> bool:
        """Refuse rows whose values may have slipped. Return whether the names had to move right."""
        grid, filled, header = self._grid, self._cells.filled, self._header
        counts, data = np.array(grid.field_counts), self._keep & ~self._doubtful
        width = counts[self._start - 1]
        if data.any() and (counts[data] == width + 1).all() and filled[width, data].any():
            grid.notes.append("The header is one name short, so the first column is called 'row'.")
            self._header = ["row", *header[:-1]]
            return True
        if header[0] == "#" and grid.delimiter == " " and (counts[data] == width - 1).all():
            self._header, width = [*header[1:], ""], width - 1
        named = max((index for index, name in enumerate(self._header) if name), default=0)
        wrong, short = data & filled[width:].any(axis=0), data & (counts <= named)
        if grid.delimiter == " ":
            wrong |= short
        if wrong.any():
            row = int(np.argmax(wrong))
            raise grid.layout_error(
                f"row {row + 1} has {counted(counts[row], 'field')}, but the header has {width}. "
                "Mend that row, quoting values that hold the delimiter."
            )
        if short.any():
            numbers = listing(map(str, np.flatnonzero(short) + 1), 3)
            grid.notes.append(
                f"Rows that end early are read as missing their last values: {numbers}."
            )
        return False

    def _rows(self, width: int, first: int) -> np.ndarray:
        """The data rows. Scoring also keeps rows of gaps and, in a single column, empty lines."""
        rows, counts = np.flatnonzero(self._keep), self._grid.field_counts
        if not self._purpose.scoring:
            return rows
        between = np.arange(first, rows[-1] + 1)
        if width == 1:
            return between
        is_empty = ~self._cells.filled[:, between].any(axis=0)
        is_row = is_empty & (self._purpose.edition > 1)
        if counts:
            is_row &= np.array(counts)[between] > 1
        if skipped := int((is_empty & ~is_row).sum()):
            self._grid.notes.append(
                f"Skipped {counted(skipped, 'empty line')}; the rest keep their order."
            )
        return between[self._keep[between] | is_row]
