"""Tell how a file would be read, without fitting anything."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.preparation.recipe import Recipe, open_table, requests, resolved, with_a_target
from experiments.preparation.screening import screen
from experiments.reading.grid import as_typed
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table, about, read_bytes
from experiments.support.documents import validate
from experiments.support.sheet import Row, Sheet
from pilot.support.text import counted

_MOST_ROWS, _LOOKED_AT, _LONGEST_CELL = 50, 2000, 24


def inspect_file(file: Path, columns: dict[str, Any], read: dict[str, Any]) -> list[Sheet | str]:
    """A column that `fit` would refuse is shown as such, so that one run names them all."""
    recipe, options = validate(Recipe, columns, "Options"), validate(ReadOptions, read, "Options")
    refusals: dict[str, str] = {}
    with about(file):
        table = open_table(read_bytes(file), options, recipe)
        recipe = resolved(recipe, table)
        frame = used = table.convert(requests(table, recipe), refusals)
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
        return "left out: " + (
            "row index" if name not in frame else "id" if used[name].count() else "empty"
        )

    rows: list[Row] = [
        [name, *_reading(table, frame, name), use_of(name)] for name in table.columns
    ]
    height = len(used) if len(used.columns) else len(table.row_numbers)
    title = f"{file.name}: {counted(height, 'row')}, {counted(len(rows), 'column')}"
    header = ["Column", "Read as", "Cell", "Value", "Gaps", "Use"]
    parts: list[Sheet | str] = [Sheet(title, header, rows, prose=(1, 2, 3, 5))]
    if skipped:
        parts.append(_skipped_sheet(sorted(skipped)))
    return [*parts, *table.notes, *(f"Refused: {reason}" for reason in refusals.values())]


def _reading(table: Table, frame: pd.DataFrame, name: str) -> list[str]:
    """A column's type, a cell beside its value, and its gaps. A cell that changes tells most."""
    cells = table.as_typed(name)
    if name not in frame:
        return [
            "",
            _cut(next(filter(None, map(as_typed, cells[:_LOOKED_AT].to_pylist())), "")),
            "",
            "",
        ]
    values, spelling = frame[name], table.spellings[name]
    kind = {"duration": "seconds"}.get(spelling.kind, spelling.kind)
    if spelling.kind == "category":
        kind = counted(values.nunique(), "level")
    elif spelling.unit:
        kind = f"number in {spelling.unit}"
    known = np.flatnonzero(values.notna())
    places = known[:: len(known) // _LOOKED_AT + 1]
    pairs = list(
        zip(
            map(as_typed, cells.take(places).to_pylist()),
            map(_shown, values.iloc[places]),
            strict=True,
        )
    )
    changed = (
        pair for pair in pairs if pair[0] != pair[1] and not re.fullmatch(r"-?\d+\.\d*0", pair[0])
    )
    example = next(changed, pairs[0] if pairs else ("", ""))
    return [kind, *map(_cut, example), f"{len(values) - len(known):,}"]


def _shown(value: object) -> str:
    return (
        str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else as_typed(value)
    )


def _cut(text: str, most: int = _LONGEST_CELL) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _skipped_sheet(skipped: list[tuple[int, list[Any], str]]) -> Sheet:
    rows: list[Row] = [
        [str(number), _cut(" | ".join(filter(None, map(as_typed, cells))), 2 * _LONGEST_CELL), what]
        for number, cells, what in skipped[:_MOST_ROWS]
    ]
    title = "Rows left out" + f" (the first {_MOST_ROWS})" * (len(skipped) > _MOST_ROWS)
    return Sheet(title, ["Row", "Cells", "Why"], rows, prose=(1, 2))
