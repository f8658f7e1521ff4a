"""Find the table in a grid: its header, and the rows and columns that hold data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.columns import spells_missing
from experiments.reading.grid import Grid
from experiments.reading.numbers import looks_numeric
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, counted, listing

_HEAD = 60  # Rows within which the header must stand.
_BLANKS = " \t\n\xa0\u2007\u202f\u200b\ufeff\u3000"
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    columns: dict[str, pa.ChunkedArray]
    row_numbers: np.ndarray  # As a spreadsheet would show them.


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).strip(_BLANKS).split())


def find_body(grid: Grid, options: ReadOptions, expected: Collection[str], scoring: bool) -> Body:
    """`expected` holds names that the header should have. What is skipped goes to the notes."""
    if not grid.columns or not len(grid.columns[0]):
        raise InputError("it has no rows.")
    if grid.names is not None:
        names = _distinct(list(map(tidy, grid.names)), grid.notes)
        columns = dict(zip(names, grid.columns, strict=True))
        return Body(columns, np.arange(len(grid.columns[0])) + 1)

    cells = [pa.chunked_array(map(_trimmed, own.chunks), pa.string()) for own in grid.columns]
    filled = np.array([pc.not_equal(column, "").to_numpy() for column in cells])
    head = [
        list(map(tidy, row)) for row in zip(*(c[:_HEAD].to_pylist() for c in cells), strict=True)
    ]
    start = options.header_row
    if start is None:
        start = 0 if options.names else _find_header(head, expected) + 1
    if start >= len(cells[0]):
        raise InputError("it has no rows below the header.")
    header = [tidy(column[start - 1].as_py()) if start else "" for column in cells]
    if start and (skipped := int(filled[:, : start - 1].any(axis=0).sum())):
        grid.notes.append(f"Row {start} is the header; skipped {counted(skipped, 'row')} above it.")

    keep = np.array(filled.any(axis=0))
    keep[:start] = False
    if start and _are_units(head[start:]):
        keep[start] = False
        grid.notes.append(f"Skipped row {start + 1}, which seems to hold units.")
    _drop_non_data(keep, cells, filled, header, grid.notes)
    if not keep.any():
        raise InputError("it has no rows below the header.")
    if grid.field_counts and start:
        header = _check_lengths(np.array(grid.field_counts), keep, filled, header, start, grid)

    used = [index for index, name in enumerate(header) if name or filled[index, keep].any()]
    names = list(options.names) or [header[index] for index in used]
    if len(names) != len(used):
        raise InputError(f"it has {len(used)} columns, but {len(names)} names were given.")
    rows = np.flatnonzero(keep)
    if scoring and len(used) == 1:  # With one column, an empty line is a missing value.
        rows = np.arange(start, rows[-1] + 1)
    elif scoring and (empty := int((~filled[:, start : rows[-1]].any(axis=0)).sum())):
        grid.notes.append(f"Skipped {counted(empty, 'empty row')}; the others keep their order.")
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    body = [cells[i][rows[0] : rows[-1] + 1] if unbroken else cells[i].take(rows) for i in used]
    return Body(dict(zip(_distinct(names, grid.notes), body, strict=True)), rows + 1)


def _trimmed(cells: pa.Array) -> pa.Array:
    """Seeing that a large file has no blanks takes far less time than copying it."""
    signed = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # What is not ASCII is negative.
    return cells if signed.min(initial=127) > ord(" ") else pc.utf8_trim(cells, _BLANKS)


def _find_header(head: list[list[str]], expected: Collection[str]) -> int:
    """The fullest row above the numbers, or the row with the expected names."""
    widths = [sum(map(bool, row)) for row in head]
    wide = [index for index, width in enumerate(widths) if width > max(widths) / 2]
    if not wide:
        raise InputError(f"its first {_HEAD} rows are empty. Name the header with --header-row.")
    wanted = {name.casefold() for name in expected}
    matches = [len(wanted & {cell.casefold() for cell in head[index]}) for index in wide]
    if max(matches) and not all(map(looks_numeric, wanted)):
        return wide[matches.index(max(matches))]

    numbers = np.array([[looks_numeric(cell) for cell in head[index]] for index in wide])
    numeric_columns = numbers[len(wide) // 2 :].mean(axis=0) > 0.5
    if not numeric_columns.any():
        return wide[0]
    first_data = int(np.argmax(numbers[:, numeric_columns].mean(axis=1) > 0.5))
    if not first_data:
        raise InputError(
            f"row {wide[0] + 1} holds numbers where names should be. If there is no header, "
            "--header-row 0 calls the columns column1, column2, and so on. "
            f"If those are the names, give --header-row {wide[0] + 1}."
        )
    return max(wide[:first_data], key=lambda index: (widths[index], index))


def _are_units(rows: list[list[str]]) -> bool:
    """Whether the first row has no number, and a word above one of several numeric columns."""
    if len(rows) < 4 or any(map(looks_numeric, rows[0])):
        return False
    columns = zip(*rows, strict=True)
    tops = [top for top, *cells in columns if sum(map(looks_numeric, cells)) > len(cells) / 2]
    return len(tops) > 1 and not all(map(spells_missing, tops))


def _drop_non_data(
    keep: np.ndarray,
    cells: list[pa.ChunkedArray],
    filled: np.ndarray,
    header: list[str],
    notes: list[str],
) -> None:
    """Repeats of the header, and the totals and remarks that close a table."""
    repeats = keep & any(header)
    for column, name in zip(cells, header, strict=True):
        if name and repeats.any():
            repeats &= pc.equal(column, name).to_numpy()
    if repeats.any():
        keep &= ~repeats
        notes.append(f"Skipped {counted(int(repeats.sum()), 'repeat')} of the header.")

    rows, several_columns = np.flatnonzero(keep), filled.any(axis=1).sum() > 1
    for row in rows[:0:-1][:_HEAD]:
        columns = np.flatnonzero(filled[:, row])
        text, above = (cells[columns[0]][int(index)].as_py() for index in (row, rows[0]))
        is_total = _TOTAL.fullmatch(text) and pc.sum(pc.equal(cells[columns[0]], text)).as_py() == 1
        out_of_place = looks_numeric(above) or not keep[row - 1] or text.count(" ") > 2
        is_remark = several_columns and len(columns) == 1 and out_of_place and " " in text
        is_rule = several_columns and len(columns) == 1 and re.fullmatch(r"[-=_`~*]{3,}", text)
        if not (is_total or is_remark or is_rule) or looks_numeric(text):
            break
        keep[row] = False
        notes.append(f"Skipped row {row + 1}, {text[:40]!r}, as a total or a remark.")


def _check_lengths(
    counts: np.ndarray,
    keep: np.ndarray,
    filled: np.ndarray,
    header: list[str],
    start: int,
    grid: Grid,
) -> list[str]:
    """Refuse rows whose values may have slipped into other columns."""
    width = counts[start - 1]
    if (counts[keep] == width + 1).all() and filled[width, keep].any():
        grid.notes.append("The header is one name short, so the first column is called 'row'.")
        return ["row", *header[:-1]]
    wrong = keep & filled[width:].any(axis=0)
    short = keep & (counts < max(index for index, name in enumerate(header) if name) + 1)
    if grid.delimiter == " ":
        wrong |= short
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"row {row + 1} has {counts[row]} fields, but the header has {width}. Mend that row, "
            "quoting values that hold the delimiter, or set --delimiter or --header-row."
        )
    if short.any():
        numbers = listing(map(str, np.flatnonzero(short) + 1), 3)
        grid.notes.append(f"Rows that end early are read as missing their last values: {numbers}.")
    return header


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    names = [name or f"column{number}" for number, name in enumerate(names, 1)]
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        own = name
        while seen[name] > 1 and (own := f"{name}.{seen[name]}") in taken:
            seen[name] += 1
        taken.add(own)
        result.append(own)
    if repeated := [name for name, count in seen.items() if count > 1]:
        notes.append(f"Repeated names get .2, .3 and so on: {listing(repeated, 3)}.")
    return result
