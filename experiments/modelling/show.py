"""A saved model as text, a picture, a page or a query."""

import re
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import pilot
from experiments.modelling.rating_file import rating_csv
from experiments.modelling.reading_record import ReadingRecord
from experiments.modelling.saved import (
    check_compact,
    check_outputs,
    importance_table,
    is_one_tree,
    load_model,
)
from experiments.modelling.scored_table import refuse_workbook
from experiments.reading.source import naming_source
from experiments.support import notices
from experiments.support.errors import InputError, as_input_error
from experiments.support.files import write_outputs
from experiments.support.text_table import TextTable
from pilot.support.text import counted, listing

_PICTURES = ("png", "svg", "pdf", "dot")
_PLOT_DEPTH = 3


class ShowOptions(NamedTuple):
    """The options of `show`."""

    plot: Path | None
    page: Path | None
    rating: Path | None
    sql: bool
    dialect: str | None
    table: str | None
    max_depth: int | None
    rules: bool | None
    all_levels: bool

    @property
    def wants_rules(self) -> bool:
        return self.rules or (self.all_levels and self.rules is None and not self.page)

    def check(self) -> None:
        if self.wants_rules and (self.plot or self.max_depth is not None):
            raise InputError(
                "Rules are text, with every leaf in it. Leave out --plot and --max-depth."
            )
        if not self.sql and (self.dialect or self.table is not None):
            raise InputError("--dialect and --table shape a query. Add --sql.")
        is_text = self.rules is not None or (self.max_depth is not None and not self.plot)
        if (self.sql or self.page or self.rating) and is_text:
            raise InputError(
                "A page, a table or a query shows everything. "
                "Leave out --rules, --tree and --max-depth."
            )
        if self.rating:
            refuse_workbook(self.rating, "CSV", "--rating")


class ShowOutput(NamedTuple):
    query: str
    summary: list[TextTable | str]
    notes: list[str]


def show_model(saved: Path, view: ShowOptions) -> ShowOutput:
    """Write the files that the view asks for, and return what is to be printed."""
    view.check()
    outs = [view.plot, view.page, view.rating]
    check_outputs(outs, saved)
    model = load_model(saved)
    if not is_one_tree(model) and (view.plot or view.sql or view.wants_rules):
        raise InputError(
            f"{saved} is an ensemble, and only a single tree can be drawn, or told as rules or "
            "as SQL. `fit --model curves` makes one to read."
        )
    files: dict[Path, str | bytes] = {}
    if view.plot:
        files[view.plot] = _draw(model, view.plot.suffix.lower().lstrip("."), view.max_depth)
    if view.rating:
        check_compact(model, saved)
        with as_input_error():
            files[view.rating] = rating_csv(model)
    shown = ShowOutput("", [], [f"Wrote {out}." for out in outs if out])
    with naming_source(saved):
        if view.page:
            files[view.page] = pilot.export_page(model, **_wording(model, view))
        if view.sql:
            shown = ShowOutput(_query(model, view), [], _query_notes(model, view) + shown.notes)
        elif not files:
            shown = _as_text(model, view)
    write_outputs(files)
    return shown


def _record(model: Any) -> ReadingRecord | None:
    """The record that `fit` saved. A model fitted in Python has none."""
    return ReadingRecord.from_model(model) if ReadingRecord.is_in(model) else None


def _wording(model: Any, view: ShowOptions) -> dict[str, Any]:
    record = _record(model)
    return {"target": record and record.target} | ({"max_levels": None} if view.all_levels else {})


def _query(model: Any, view: ShowOptions) -> str:
    names = ["data"] if view.table is None else view.table.split(".")
    dialect = view.dialect or "sqlite"
    record = _record(model)
    typed = record.typed_names if record else {}
    columns = {name: _column_in_sql(text, dialect) for name, text in typed.items()}
    with as_input_error():
        query = pilot.export_sql(model, names, dialect, expressions=columns, derive_dates=True)
    return query + ";\n"


def _column_in_sql(name: str, dialect: str) -> str:
    if dialect.lower() == "duckdb" and name != name.strip():
        # DuckDB strips the names when it imports a CSV file, but not for other formats.
        pattern = rf"^[\s\pZ]*{re.escape(name.strip())}[\s\pZ]*$".replace("'", "''")
        return f"COLUMNS('{pattern}')"
    return 'pilot_row."' + name.replace('"', '""') + '"'


def _query_notes(model: Any, view: ShowOptions) -> list[str]:
    """Where the query takes a column in another form than the file's."""
    record = _record(model)
    columns = record.columns.items() if record else ()
    forms = {
        "durations as seconds": [name for name, read in columns if read.kind == "duration"],
        "plain numbers, without units, letters or marks": [
            name
            for name, read in columns
            if read.kind == "number" and (read.unit or read.notations)
        ],
        "stray cells as NULL": record.chosen.stray_as_missing if record else [],
        "numbers with a decimal point, and no mark for thousands": [
            name for name, read in columns if read.convention == ","
        ],
        "percentages as fractions, 0.12 for 12%": [name for name, read in columns if read.percent],
    }
    notes = [f"The query takes {how}: {listing(which)}." for how, which in forms.items() if which]
    if ordered := [name for name, read in columns if read.kind == "date" and read.convention]:
        notes.append(f"An import may swap day and month in {listing(ordered)}. Text is safe.")
    if view.dialect == "postgresql":
        notes.append("Run SET jit = off first, or PostgreSQL may compile the query for minutes.")
    return notes


def _as_text(model: Any, view: ShowOptions) -> ShowOutput:
    is_compact = isinstance(model, pilot.PilotCompactRegressor)
    if not is_one_tree(model):
        table = importance_table(model, f"An ensemble of {counted(len(model.trees_), 'tree')}")
        hint = "`predict --explain` splits each prediction among the predictors."
        return ShowOutput("", [table, hint], [])
    if not (view.wants_rules or (is_compact and view.rules is None and view.max_depth is None)):
        return ShowOutput("", [pilot.export_text(model, max_depth=view.max_depth)], [])
    return ShowOutput("", [pilot.export_rules(model, **_wording(model, view))], [])


def _draw(model: Any, kind: str, max_depth: int | None) -> str | bytes:
    if kind not in _PICTURES:
        raise InputError(f"--plot writes {listing(_PICTURES)}. Give the file one of those endings.")
    depth = _PLOT_DEPTH if max_depth is None else max_depth
    if kind == "dot":
        return pilot.export_graphviz(model, max_depth=depth)
    import matplotlib

    matplotlib.use("agg")
    buffer = BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure = pilot.plot_tree(model, max_depth=depth).figure
        figure.savefig(buffer, format=kind, dpi=130)
    if any("Glyph" in str(warning.message) for warning in caught):
        notices.warn("The font lacks some letters. An .svg file leaves the font to its viewer.")
    return buffer.getvalue()
