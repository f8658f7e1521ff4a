"""The command `show`."""

import sys
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import pilot
from experiments.analysis.trees import is_one_tree
from experiments.cli import console
from experiments.cli.own_table import (
    check_output,
    importance_sheet,
    load_model,
    rule_wording,
)
from experiments.data.reading_record import ReadingRecord
from experiments.reading.table import about
from experiments.support.errors import InputError, counted, listing
from experiments.support.escaping import printable
from experiments.support.files import write_files

_PICTURES = ("png", "svg", "pdf", "dot")
_PLOT_DEPTH = 3


class View(NamedTuple):
    plot: Path | None
    page: Path | None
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
        if (self.sql or self.page) and is_text:
            raise InputError(
                "A page or a query shows everything. Leave out --rules, --tree and --max-depth."
            )


def show(saved: Path, view: View) -> None:
    view.check()
    for out in filter(None, (view.plot, view.page)):
        check_output(out, saved)
    model = load_model(saved)
    if not is_one_tree(model) and (view.plot or view.sql or view.wants_rules):
        raise InputError(
            f"{saved} is an ensemble, and only a single tree can be drawn, or told as rules or "
            "as SQL. `fit --model compact` makes one to read."
        )
    files: dict[Path, str | bytes] = {}
    if view.plot:
        files[view.plot] = _draw(model, view.plot.suffix.lower().lstrip("."), view.max_depth)
    with about(saved):
        if view.page:
            from experiments.analysis.page import model_page
            from experiments.analysis.record import HeldOutRecord

            wording = rule_wording(model, _record(model), view.all_levels)
            files[view.page] = model_page(model, HeldOutRecord.from_model(model), wording)
        if view.sql:
            _print_query(model, view)
        elif not files:
            _print(model, view)
    write_files(files)
    for out in files:
        console.say(f"Wrote {out}.")


def _record(model: Any) -> ReadingRecord | None:
    """Only that of `fit`: in Python, a table is not read by our rules."""
    return ReadingRecord.from_model(model) if ReadingRecord.is_in(model) else None


def _print(model: Any, view: View) -> None:
    is_compact = isinstance(model, pilot.PilotCompactRegressor)
    if not is_one_tree(model):
        console.show(
            importance_sheet(model, f"An ensemble of {counted(len(model.trees_), 'tree')}")
        )
        console.out.print("`predict --explain` splits each prediction among the predictors.")
    elif view.wants_rules or (is_compact and view.rules is None and view.max_depth is None):
        record = _record(model)
        whole = pilot.export_rules(model, **rule_wording(model, record, all_levels=True))
        text = (
            whole if view.all_levels else pilot.export_rules(model, **rule_wording(model, record))
        )
        print(text)
        if text != whole:
            console.say("Long lists of levels are shortened. --all-levels names every one.")
    else:
        print(pilot.export_text(model, max_depth=view.max_depth))


def _print_query(model: Any, view: View) -> None:
    from experiments.analysis.query import query

    record, table = _record(model), "data" if view.table is None else view.table
    try:
        text = query(model, record, table, view.dialect or "sqlite") + ";"
    except ValueError as error:
        raise InputError(str(error)) from None
    if sys.stdout.isatty():
        print("\n".join(map(printable, text.split("\n"))))
    else:  # Under another encoding, a level would be spoilt, and never match.
        sys.stdout.buffer.write(text.encode() + b"\n")
    if record and (durations := [n for n, own in record.columns.items() if own.kind == "duration"]):
        console.say(f"The query takes durations as seconds: {listing(durations)}.")
    if record and (units := [name for name, own in record.columns.items() if own.unit]):
        console.say(f"The query takes numbers without their unit: {listing(units)}.")
    if record and (percents := [name for name, own in record.columns.items() if own.percent]):
        console.say(f"The query takes percentages as fractions, 0.12 for 12%: {listing(percents)}.")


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
        console.warn("The font lacks some letters. An .svg file leaves the font to its viewer.")
    return buffer.getvalue()
