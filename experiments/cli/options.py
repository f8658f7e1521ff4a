"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Option


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def list_option(help: str) -> Any:
    return _text("A,B", help)


def split_names(given: list[str] | None) -> list[str]:
    """The names in an option that may be repeated, and may hold commas."""
    return [name.strip() for option in given or () for name in option.split(",") if name.strip()]


def _read_ahead(context: Context, file: Path) -> Path:
    """A large file is read while the command imports its libraries."""
    from experiments.reading.source import reading_ahead

    context.with_resource(reading_ahead(file))
    return file


File = Annotated[
    Path,
    Argument(
        callback=_read_ahead, help="CSV, a workbook, Parquet, ARFF, JSON lines, Stata, SPSS or SAS."
    ),
]
Target = Annotated[str, _text("COLUMN", "The column to predict.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Cores to use.  [default: all]")]
Seed = Annotated[int, Option(min=0, max=2**31 - 1, metavar="N", help="Seeds all that is random.")]


class ColumnOptions(NamedTuple):
    """The roles of a table's other columns. The fields are keys of a recipe."""

    drop: Annotated[list[str] | None, list_option("Columns to leave out.")] = None
    categorical: Annotated[list[str] | None, list_option("Columns whose values are labels.")] = None
    numeric: Annotated[
        list[str] | None, list_option("Columns of numbers that look like codes.")
    ] = None
    type: Annotated[
        list[str] | None,
        _text("COLUMN=TYPE", "number, scaled (1.7K), date, duration or category; repeatable."),
    ] = None
    order: Annotated[
        list[str] | None, _text("COLUMN=A,B,C", "A column's levels, from low to high; repeatable.")
    ] = None
    keep_columns: Annotated[
        list[str] | None, list_option("Columns to use, though they look like ids.")
    ] = None
    group: Annotated[str | None, _text("COLUMN", "Keep rows with one value in one fold.")] = None
    time: Annotated[str | None, _text("COLUMN", "Train on earlier rows, test on later ones.")] = (
        None
    )


class OutcomeOptions(NamedTuple):
    """The roles of columns in a file with new outcomes. The model remembers those of its own."""

    target: Annotated[str | None, _text("COLUMN", "The outcome.  [default: as in `fit`]")] = None
    weight: Annotated[str | None, _text("COLUMN", "Each row's weight.  [default: as in `fit`]")] = (
        None
    )
    group: Annotated[
        str | None, _text("COLUMN", "Rows with one value err together.  [default: as in `fit`]")
    ] = None


class FileOptions(NamedTuple):
    """How to read a file. The fields are keys of `ReadOptions`."""

    sheet: Annotated[str | None, _text("NAME", "The workbook's sheet, by name or number.")] = None
    member: Annotated[str | None, _text("NAME", "The file within an archive.")] = None
    header_row: Annotated[
        int | None, Option(min=0, metavar="N", help="The row of names; 0 if there is none.")
    ] = None
    last_row: Annotated[int | None, Option(min=1, metavar="N", help="The last row to read.")] = None
    keep_rows: Annotated[
        bool | None, Option("--keep-rows", help="Skip no row as a total, a remark or a heading.")
    ] = None
    delimiter: Annotated[str | None, _text("CHAR", "One character, 'tab' or 'space'.")] = None
    encoding: Annotated[str | None, _text("NAME", "Such as utf-8 or cp1250.")] = None
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None
    date_order: Annotated[str | None, _text("dmy|mdy|ymd", "The order of day, month and year.")] = (
        None
    )
    missing: Annotated[
        list[str] | None, _text("WORD", "A further spelling of missing; repeatable.")
    ] = None
    stray_as_missing: Annotated[
        list[str] | None, list_option("Columns, or all, whose unreadable cells become gaps.")
    ] = None


def given(group: Any) -> dict[str, Any]:
    """The options of a group that the user gave."""
    return {name: value for name, value in group._asdict().items() if value not in (None, (), [])}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a group of options as one NamedTuple. typer sees the tuple's fields."""
    parameters = inspect.signature(command).parameters.values()
    groups = {}
    flat = []
    for parameter in parameters:
        fields = [parameter]
        if hasattr(parameter.annotation, "_fields"):
            groups[parameter.name] = parameter.annotation
            fields = list(inspect.signature(parameter.annotation).parameters.values())
        flat += [field.replace(kind=field.KEYWORD_ONLY) for field in fields]

    @wraps(command)
    def call(**values: Any) -> None:
        packed = {name: group(*map(values.pop, group._fields)) for name, group in groups.items()}
        command(**packed, **values)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {field.name: field.annotation for field in flat}
    return call
