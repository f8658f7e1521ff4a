"""A file as a table of named columns."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from experiments.reading import options as limits
from experiments.reading.columns.column import Column
from experiments.reading.columns.conventions import Conventions
from experiments.reading.columns.kinds import Kind, Verdict, kind_of
from experiments.reading.formats.detect import UNREADABLE, read_grid
from experiments.reading.grid import Grid, Purpose, tidy
from experiments.reading.layout.body import find_body, take
from experiments.reading.layout.totals import find_totals
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError, numbered_rows, suggest
from pilot.support.text import listing

_INDEX_NAME = re.compile(r"(?i)unnamed: ?0|index|level_0|row_?names?|\.\.\.1|#")
_YEARS = range(1800, 2201)


@dataclass(frozen=True)
class Spelling:
    """How a column's values were read, so that another file's can be read alike."""

    kind: Kind
    convention: str | None = None  # The decimal mark or the date order, where one mattered.
    percent: bool = False
    unit: str | None = None  # What may follow a number. None leaves it to the column.


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limits.MAX_BYTES
            content = b"" if too_large else file.read(path.stat().st_size or limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if too_large or len(content) > limits.MAX_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_BYTES:,} bytes.")
    return content


class Table:
    """Columns are converted only when asked for, so one that is dropped can hold anything."""

    def __init__(
        self, content: bytes | Grid, options: ReadOptions, purpose: Purpose | None = None
    ) -> None:
        self._options, self._purpose = options, purpose or Purpose()
        if isinstance(content, bytes):
            content = read_grid(content, options, self._purpose)
        self._grid = content
        self._body = find_body(self._grid, options, self._purpose)
        self.notes, self.spellings = self._grid.notes, dict[str, Spelling]()
        self.subheadings, self.columns = self._body.subheadings, self._columns()
        if self._purpose.edition > 1 and self._grid.names is None:  # A typed file keeps its rows.
            self._set_totals_aside()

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

    def as_typed(self, name: str) -> pa.ChunkedArray:
        """A column's cells as they were typed in the file."""
        grid, place = self._grid, self._body.places[name]
        return take(grid.original(place) if grid.original else grid.columns[place], self._body.rows)

    def kind(self, name: str) -> Verdict:
        if (given := self._grid.kinds.get(self._body.places[name])) in ("category", "duration"):
            return Verdict("category" if given == "category" else "duration")
        return kind_of(self.columns[name])

    def is_declared_category(self, name: str) -> bool:
        return self._grid.kinds.get(self._body.places[name]) == "category"

    def row_index(self) -> str | None:
        """The first column, if it has no real name and only numbers the rows, in any order."""
        name, column = next(iter(self.columns.items()))
        is_unnamed = self._body.starts_unnamed or _INDEX_NAME.fullmatch(name)
        if not is_unnamed or column.plain is None or self._grid.is_declared:
            return None
        values = column.plain
        is_whole = (values % 1 == 0).all() and values.min() >= 0
        are_years = is_whole and int(values.min()) in _YEARS and int(values.max()) in _YEARS
        # Tables that were joined end to end count again from the start.
        counts = (np.diff(values) == 1).mean() > 0.8 if len(values) > 1 else False
        return (
            name if is_whole and not are_years and (counts or pd.Index(values).is_unique) else None
        )

    def convert(self, wanted: Mapping[str, Spelling | None]) -> pd.DataFrame:
        """The wanted columns, each as its spelling says or else as its cells suggest."""
        for name in wanted:
            if self._grid.kinds.get(self._body.places[name]) == UNREADABLE:
                raise InputError(f"column {name!r} holds lists, records or bytes. --drop it.")
        spellings = {name: known or self._guess(name) for name, known in wanted.items()}
        kinds = {name: spelling.kind for name, spelling in spellings.items()}
        rules = Conventions(self.columns, kinds, self._options, self._grid.delimiter, self.notes)
        values = {}
        for name, known in spellings.items():
            values[name], self.spellings[name] = self._converted(self.columns[name], known, rules)
        if percents := [name for name in wanted if self.spellings[name].percent]:
            self.notes.append(f"Percentages are divided by 100 in {listing(percents)}.")
        return pd.DataFrame(values, copy=len(values) > 100)  # Many separate columns would be slow.

    def _guess(self, name: str) -> Spelling:
        kind, reason = self.kind(name)
        if reason:
            self.notes.append(f"{name} is read as a category: {reason}.")
        return Spelling(kind)

    def _converted(
        self, column: Column, known: Spelling, rules: Conventions
    ) -> tuple[object, Spelling]:
        if known.kind == "category":
            if self._purpose.scoring:
                levels = self._purpose.levels.get(column.name.casefold(), ())
                return column.as_categories(levels.__contains__), known
            is_declared = self._grid.is_declared or self.is_declared_category(column.name)
            return column.as_categories(lambda word: is_declared), known
        if known.kind == "duration":
            is_short = column.plain is None and any(word.count(":") == 1 for word in column.words)
            example = ", and a value like 25:49 as minutes and seconds" if is_short else ""
            self.notes.append(f"{column.name} is a duration, read in seconds{example}.")
            return column.as_seconds(), known
        if known.kind == "date":
            order = rules.date_order(column, known.convention)
            dates = column.as_dates(order or "ymd")
            self._note_the_century(column, dates)
            return dates, Spelling("date", order)
        mark = rules.decimal_mark(column, known.convention)
        unit = column.shared_unit() if known.unit is None else known.unit
        numbers = column.as_numbers(mark or ".", unit)
        if unit and known.unit is None:
            self.notes.append(f"{column.name} is read as numbers, without the unit {unit!r}.")
        if flags := column.flags(unit):
            self.notes.append(
                f"Flags after numbers in {column.name} are dropped: {listing(flags)}."
            )
        return numbers, Spelling("number", mark, column.sign() == "%", unit)

    def _note_the_century(self, column: Column, dates: np.ndarray) -> None:
        if (is_later := dates > np.datetime64("today") + 366).any():
            text = column.cells[int(is_later.argmax())].as_py()
            if (year := str(dates[is_later.argmax()])[:4]) not in text:
                self.notes.append(
                    f"Check {column.name}: {text!r} is read as of {year}, in the future, like "
                    f"{is_later.sum():,} of its dates. Years 00 to 68 are from 2000 on; write all "
                    "four digits to say otherwise."
                )

    def _columns(self) -> dict[str, Column]:
        body, missing = self._body, {word.casefold() for word in self._options.missing}
        excused = body.doubtful if self._purpose.scoring else None
        return {
            name: Column(name, take(body.cells[place], body.rows), body.rows + 1, missing, excused)
            for name, place in body.places.items()
        }

    def _set_totals_aside(self) -> None:
        body, purpose = self._body, self._purpose
        columns = sorted(
            self.columns.values(), key=lambda column: not purpose.matches([column.name])
        )
        totals, named = find_totals(columns, body.rows)
        which = numbered_rows((body.rows[totals] + 1).tolist())
        if totals and purpose.scoring:
            body.doubtful[totals] = True
            self.notes.append(f"Check {which}: predicted too, though it sums up other rows.")
        elif totals:
            self._body = replace(body, rows=np.delete(body.rows, totals))
            self.columns = self._columns()
            self.notes.append(f"Skipped {which}, as a total or a summary of other rows.")
        for row in named if not purpose.scoring else ():
            self.notes.append(
                f"Check row {body.rows[row] + 1}: it is named like a total, but is no sum of the "
                "others, so it is kept."
            )
