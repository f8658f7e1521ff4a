"""A file as a table of named columns."""

import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from experiments.reading.columns.column import Column
from experiments.reading.columns.conversion import Converter, options_for_numbers
from experiments.reading.columns.kinds import (
    ColumnFormat,
    Type,
    amount_format,
    infer_format,
    requested_format,
)
from experiments.reading.columns.number_cells import NumberCells
from experiments.reading.formats.detect import read_grid
from experiments.reading.grid import Declared, Grid, ReadContext, tidy
from experiments.reading.layout.body import find_body, take
from experiments.reading.layout.totals import find_totals
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, numbered_rows, suggest
from pilot.support.text import listing

# How to read a column: in its training format, as a given type, as an "amount" (a number or a
# duration), or with None as its cells suggest.
ColumnRequest = ColumnFormat | Type | Literal["amount"] | None
_UNNAMED = re.compile(r"(?i)unnamed: ?0|\.\.\.1")
_INDEX_NAME = re.compile(r"(?i)index|level_0|row_?names?|#")
_YEARS = range(1800, 2201)
_SPARSEST_INDEX = 20  # A row index goes up to at most this many times the number of rows.
_MANY_ROWS = 50_000  # With more, the columns are parsed on several threads.


class Table:
    """A file's named columns. They are converted on request, so an unused one can hold anything."""

    def __init__(
        self, content: bytes | Grid, options: ReadOptions, context: ReadContext | None = None
    ) -> None:
        self._options = options
        self._context = context or ReadContext()
        if isinstance(content, bytes):
            content = read_grid(content, options, self._context)
        self._grid = content
        self._body = find_body(self._grid, options, self._context)
        self.notes = self._grid.notes
        self.formats: dict[str, ColumnFormat] = {}
        self.subheadings = self._body.subheadings
        self.columns = self._columns()
        self._has_flags = any("\\time" in name.lower() for name in self.columns)  # From Eurostat.
        # A typed file keeps its rows.
        if self._context.rules_version > 1 and self._grid.names is None:
            self._set_totals_aside()

    @property
    def row_numbers(self) -> np.ndarray:
        """The data rows' numbers in the file, counted from 1."""
        return self._body.rows + 1

    def find(self, name: str, role: str = "column") -> str:
        """The column with this name, in another letter case if that is unambiguous."""
        name = tidy(name)
        if name in self.columns:
            return name
        matches = [column for column in self.columns if column.casefold() == name.casefold()]
        if len(matches) > 1:
            raise InputError(
                f"the {role} {name!r} could be {' or '.join(matches)}. Spell it exactly."
            )
        if not matches:
            problem = f"there is no {role} {name!r}. {suggest(name, self.columns)}"
            raise self._grid.layout_error(problem)
        return matches[0]

    def find_all(self, names: Iterable[str]) -> tuple[str, ...]:
        """The columns for some entries, each one name or several with commas between them."""
        known = {name.casefold() for name in self.columns}
        split = [[name] if name.strip().casefold() in known else name.split(",") for name in names]
        return tuple(self.find(name) for parts in split for name in parts if name.strip())

    def lenient_columns(self, by_name: bool = False) -> Iterable[str]:
        """The columns whose stray cells become missing. With `by_name`, "all" adds none."""
        given = self._options.stray_as_missing
        named = [name for name in given if name.lower() != "all" or name in self.columns]
        return self.find_all(named) if by_name or len(named) == len(given) else self.columns

    def as_typed(self, name: str) -> pa.ChunkedArray:
        """A column's cells as they were typed in the file."""
        grid = self._grid
        place = self._body.places[name]
        return take(grid.original(place) if grid.original else grid.columns[place], self._body.rows)

    def typed_names(self) -> dict[str, str]:
        """For each column whose name was tidied, the name as it was typed."""
        names = self._grid.names
        row = self._body.header_row
        typed = {
            name: names[place] if names else self._grid.columns[place][row - 1].as_py()
            for name, place in self._body.places.items()
            if names or row
        }
        return {name: text for name, text in typed.items() if text != name and tidy(text) == name}

    def skipped_rows(self) -> Iterator[tuple[int, list[str], str]]:
        """Each row that was left out: its number, its cells, and what it seems to be."""
        for row, what in sorted(self._body.skipped.items()):
            yield row + 1, [column[row].as_py() for column in self._body.cells], what

    def row_index(self) -> str | None:
        """The first column, if it counts the rows. One without a name may have them shuffled."""
        name, column = next(iter(self.columns.items()))
        is_unnamed = self._body.starts_unnamed or _UNNAMED.fullmatch(name)
        if not (is_unnamed or _INDEX_NAME.fullmatch(name)) or (values := column.plain) is None:
            return None
        if len(values) < 2 or not ((values % 1 == 0) & (values >= 0)).all():
            return None
        are_years = int(values.min()) in _YEARS and int(values.max()) in _YEARS
        if are_years or values.max() > _SPARSEST_INDEX * len(values):
            return None
        counts = (np.diff(values) == 1).mean() > 0.8  # Joined tables count again from the start.
        return name if counts or (is_unnamed and pd.Index(values).is_unique) else None

    def convert(
        self, wanted: Mapping[str, ColumnRequest], refusals: dict[str, str] | None = None
    ) -> pd.DataFrame:
        """Convert the wanted columns. With `refusals`, an error is recorded there, not raised."""
        lenient = set(self.lenient_columns())
        named = set(self.lenient_columns(by_name=True))
        formats: dict[Column, ColumnFormat] = {}
        values: dict[str, object] = {}
        for name, request in wanted.items():
            with _recording_refusal(refusals, name):
                column = self.columns[name]
                formats[column] = self._format_of(column, request, name in named)
        converter = Converter(formats, self._options, self._grid.delimiter, self.row_numbers)
        for column, column_format in formats.items():
            name = column.name
            if column_format.kind == "category":
                known = self._context.levels.get(name.casefold(), ())
                values[name] = column.as_categories(known)
                self.formats[name] = column_format
                continue
            other_options = (
                None if name in lenient else partial(_other_options, column, wanted[name])
            )
            with _recording_refusal(refusals, name):
                values[name], self.formats[name] = converter.convert(
                    column, column_format, other_options
                )
        self.notes += converter.notes
        if percents := [name for name in values if self.formats[name].percent]:
            self.notes.append(f"Percentages are divided by 100 in {listing(percents)}.")
        return pd.DataFrame(values, copy=len(values) > 100)  # Many separate columns would be slow.

    def _format_of(self, column: Column, request: ColumnRequest, is_lenient: bool) -> ColumnFormat:
        if column.declared.kind == "nested":
            raise InputError(f"column {column.name!r} holds lists, records or bytes. --drop it.")
        if isinstance(request, ColumnFormat):
            if request.kind == "duration" and self._context.rules_version < 3:
                return requested_format(column, "duration", False)
            if request.kind != "number" or column.plain is not None:
                return request
            plausible = NumberCells(column).plausible(request.unit or "", self._has_flags)
            return replace(
                request, notations=tuple({*request.notations, "bare", "mark", *plausible})
            )
        if request == "amount":
            return amount_format(column, self._has_flags)
        if request:
            return requested_format(column, request, self._has_flags)
        column_format, reason = infer_format(column, self._has_flags, is_lenient)
        if reason:
            self.notes.append(f"{column.name} is read as a category: {reason}.")
        return column_format

    def _columns(self) -> dict[str, Column]:
        body = self._body
        missing = {word.casefold() for word in self._options.missing}
        columns = {
            name: Column(
                name,
                take(body.cells[place], body.rows),
                missing,
                body.doubtful,
                self._grid.declared.get(place, Declared()),
                self._context.rules_version,
            )
            for name, place in body.places.items()
        }
        if len(body.rows) > _MANY_ROWS:  # Arrow parses numbers without holding Python's lock.
            with ThreadPoolExecutor(pa.cpu_count()) as pool:
                list(pool.map(lambda column: column.plain, columns.values()))
        return columns

    def _set_totals_aside(self) -> None:
        body = self._body
        context = self._context
        columns = sorted(self.columns.values(), key=lambda c: not context.matches([c.name]))
        totals, named = find_totals(columns, body.rows)
        which = numbered_rows((body.rows[totals] + 1).tolist())
        what = "a total or a summary"
        if totals and (context.scoring or self._options.keep_rows):
            body.doubtful[totals] = True
            self.notes.append(f"Check {which}: kept, though it sums up other rows.")
        elif totals:
            body.skipped.update(dict.fromkeys(body.rows[totals].tolist(), what))
            rows, doubtful = (np.delete(part, totals) for part in (body.rows, body.doubtful))
            self._body = replace(body, rows=rows, doubtful=doubtful)
            self.notes.append(f"Skipped {which}, as {what} of other rows. --keep-rows keeps all.")
        self.columns = self._columns() if totals else self.columns
        if context.scoring:
            return
        for row in named:
            switch = f" --last-row {body.rows[row - 1] + 1} leaves it out." if row else ""
            self.notes.append(
                f"Check row {body.rows[row] + 1}: it is named like a total, but is no sum of the "
                f"others, so it is kept.{switch}"
            )


@contextmanager
def _recording_refusal(refusals: dict[str, str] | None, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if refusals is None:
            raise
        refusals[name] = str(error)


def _other_options(column: Column, request: ColumnRequest, column_format: ColumnFormat) -> str:
    """Further remedies for stray cells. There are none if a fitted model fixes the format."""
    if isinstance(request, ColumnFormat):
        return ""
    labels = f", --categorical {column.name!r} if these are labels, or --drop {column.name!r}"
    return options_for_numbers(column, column_format) + ("" if request == "amount" else labels)
