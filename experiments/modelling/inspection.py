"""Tell how a file would be read, without fitting anything."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.preparation.recipe import (
    Recipe,
    column_requests,
    open_table,
    resolved,
    with_a_target,
    with_orders,
)
from experiments.preparation.screening import screen
from experiments.reading.grid import as_typed
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import Table
from experiments.support.documents import validate
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, shortened

_MOST_ROWS = 50  # Of those left out, to list.
_LOOKED_AT = 2000  # The cells of a column among which an example is chosen.
_LONGEST_CELL = 24


def inspect_file(
    file: Path, columns: dict[str, Any], read: dict[str, Any]
) -> list[TextTable | str]:
    """A column that `fit` would refuse is shown as such, so that one run names them all."""
    recipe = validate(Recipe, columns, "Options")
    options = validate(ReadOptions, read, "Options")
    refusals: dict[str, str] = {}
    with naming_source(file):
        table = open_table(read_bytes(file), options, recipe)
        recipe = resolved(recipe, table)
        frame = used = with_orders(table.convert(column_requests(table, recipe), refusals), recipe)
        skipped = list(islice(table.skipped_rows(), _MOST_ROWS + 1))
        if recipe.target in frame:
            used = with_a_target(frame, recipe.target, table.notes)
            for place in frame.index.difference(used.index)[: _MOST_ROWS + 1]:
                cells = [column.cells[place].as_py() for column in table.columns.values()]
                skipped.append((table.row_numbers[place], cells, "no value for the target"))
    roles = {recipe.target: "target", recipe.group: "groups", recipe.time: "predictor, time"}
    others = used.drop(columns=[recipe.target, recipe.group, *recipe.drop], errors="ignore")
    predictors = screen(others, recipe.keep_columns, table.notes)

    def use_of(name: str) -> str:
        if name in refusals:
            return "refused"
        if name in recipe.drop and name != recipe.group:
            return "time" if name == recipe.time else "left out: --drop"
        if name in roles or name in predictors:
            return roles.get(name, "predictor")
        if name not in frame:
            return "left out: row index"
        return "left out: id" if used[name].count() else "left out: empty"

    rows: list[TableRow] = [
        [name, *_describe_column(table, frame, name), use_of(name)] for name in table.columns
    ]
    height = len(used) if len(used.columns) else len(table.row_numbers)
    title = f"{file.name}: {counted(height, 'row')}, {counted(len(rows), 'column')}"
    header = ["Column", "Read as", "Cell", "Value", "Gaps", "Use"]
    parts: list[TextTable | str] = [TextTable(title, header, rows, prose=(1, 2, 3, 5))]
    if skipped:
        parts.append(_skipped_table(sorted(skipped)))
    return [*parts, *table.notes, *(f"Refused: {reason}" for reason in refusals.values())]


def _describe_column(table: Table, frame: pd.DataFrame, name: str) -> list[str]:
    """A column's type, an example cell, its value, and the number of missing values.

    The example is a cell that differs from its value, if there is one.
    """
    cells = table.as_typed(name)
    if name not in frame:
        texts = map(as_typed, cells[:_LOOKED_AT].to_pylist())
        return ["", _shortened(next(filter(None, texts), "")), "", ""]
    values = frame[name]
    column_format = table.formats[name]
    kind = {"duration": "seconds"}.get(column_format.kind, column_format.kind)
    if column_format.kind == "category":
        kind = counted(values.nunique(), "ordered level" if values.cat.ordered else "level")
    elif column_format.unit:
        kind = f"number in {column_format.unit}"
    known = np.flatnonzero(values.notna())
    places = known[:: len(known) // _LOOKED_AT + 1]
    texts = map(as_typed, cells.take(places).to_pylist())
    pairs = list(zip(texts, map(_shown, values.iloc[places]), strict=True))
    changed = (
        (text, value)
        for text, value in pairs
        if text != value and not re.fullmatch(r"-?\d+\.\d*0", text)
    )
    example = next(changed, pairs[0] if pairs else ("", ""))
    return [kind, *map(_shortened, example), f"{len(values) - len(known):,}"]


def _shown(value: object) -> str:
    return (
        str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else as_typed(value)
    )


def _shortened(text: str, most: int = _LONGEST_CELL) -> str:
    return shortened(text, most)


def _skipped_table(skipped: list[tuple[int, list[Any], str]]) -> TextTable:
    rows: list[TableRow] = [
        [
            str(number),
            _shortened(" | ".join(filter(None, map(as_typed, cells))), 2 * _LONGEST_CELL),
            what,
        ]
        for number, cells, what in skipped[:_MOST_ROWS]
    ]
    title = "Rows left out"
    if len(skipped) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS})"
    return TextTable(title, ["Row", "Cells", "Why"], rows, prose=(1, 2))
