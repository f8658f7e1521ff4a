"""Choose a workbook's sheet, and read its cells."""

import io
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from experiments.reading.formats.far_cells import Trimmed, without_far_cells
from experiments.reading.grid import Declared, Grid, ReadContext, as_text, as_typed, check_shape
from experiments.support.errors import InputError, suggest
from pilot.support.text import listing

_HEAD_ROWS = 100


def read_workbook(content: bytes, wanted: str | None, context: ReadContext) -> Grid:
    trimmed = without_far_cells(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(trimmed.content))
    names = _named(book.sheet_names, wanted) if wanted else _in_order_of_choice(book, context)
    sheet = _choose(_filled_sheets(book, names, trimmed), context)
    if sheet is None:
        refusals = (trimmed.refusals[name] for name in names if name in trimmed.refusals)
        raise InputError(next(refusals, "it is empty."))
    grid = _cells(sheet, context)
    grid.notes += filter(None, [trimmed.notes.get(sheet.name)])
    if others := [name for name in names if name != sheet.name]:
        grid.notes.append(f"Read sheet {sheet.name!r}. --sheet chooses {listing(others)}.")
        grid.assumed.append(f"sheet {sheet.name!r} (--sheet chooses {listing(others)})")
    return grid


def _named(names: list[str], wanted: str) -> list[str]:
    matches = [name for name in names if name.strip().casefold() == wanted.casefold()]
    numbered = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not matches and not numbered:
        raise InputError(f"it has no sheet {wanted!r}. {suggest(wanted, names)}")
    return matches or numbered


def _in_order_of_choice(book: Any, context: ReadContext) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if context.rules_version > 1:
        sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return [sheet.name for sheet in sheets]


def _filled_sheets(book: Any, names: list[str], trimmed: Trimmed) -> Iterator[Any]:
    for name in names:
        if name not in trimmed.refusals and (sheet := _sheet(book, name)).height:
            yield sheet


def _sheet(book: Any, name: str) -> Any:
    """With its merged cells, which later versions of calamine will load only if asked."""
    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except (TypeError, CalamineError):  # Before 0.12 it takes no such argument, nor ever for ODS.
        return book.get_sheet_by_name(name)


def _choose(sheets: Iterator[Any], context: ReadContext) -> Any:
    """The first sheet that has the expected names above values. That skips a cover sheet."""
    best = None
    best_rank = (-1, False, False)
    for sheet in sheets:
        head = [list(map(as_typed, row)) for row in sheet.to_python(nrows=_HEAD_ROWS)]
        matches = list(map(context.matches, head))
        header = matches.index(max(matches))
        below = sheet.to_python(nrows=header + 6)[header + 1 :]
        has_values = any(not isinstance(cell, str) for row in below for cell in row)
        is_table = sheet.height > 3 and sheet.width > 1
        rank = max(matches), has_values or context.scoring, is_table
        if rank > best_rank:
            best = sheet
            best_rank = rank
        if rank == (len(context.expected), True, True):
            break
    return best


def _cells(sheet: Any, context: ReadContext) -> Grid:
    top, left = sheet.start
    check_shape(top + sheet.height, sheet.width)
    columns = [list(column) for column in zip(*sheet.to_python(), strict=True)]
    filled = 0
    merged_ranges = _merged_ranges(sheet) if context.rules_version > 1 else []
    for (first, column), (last, _) in merged_ranges:
        if first >= top and 0 <= column - left < len(columns) and last > first:
            cells = columns[column - left]
            part = slice(first - top, last - top + 1)
            cells[part] = cells[part][:1] * len(cells[part])
            filled += 1
    above = pa.repeat("", top)

    def column_of(index: int, spell: Any = as_typed) -> pa.ChunkedArray:
        return pa.chunked_array([above, pa.array(map(spell, columns[index]), pa.string())])

    grid = Grid([column_of(index, as_text) for index in range(len(columns))], original=column_of)
    for index, cells in enumerate(columns):
        if 2 * sum(isinstance(cell, timedelta) for cell in cells) > len(cells) - cells.count(""):
            grid.declared[index] = Declared("duration")
    if filled:
        grid.notes.append("Merged cells give their value to each of their rows.")
    return grid


def _merged_ranges(sheet: Any) -> list[Any]:
    """Calamine does not find those of an ODS file. By its version, it gives None or raises."""
    try:
        return sheet.merged_cell_ranges or []
    except CalamineError:
        return []
