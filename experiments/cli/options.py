"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Mirror = Annotated[
    str | None,
    Option(
        envvar="PILOT_BENCH_MIRROR",
        metavar="DIR|URL",
        help="Look here for <data set>/<file> first.",
    ),
]
Offline = Annotated[
    bool,
    Option("--offline", envvar="PILOT_BENCH_OFFLINE", help="Use only the cache and the mirror."),
]
Strict = Annotated[bool, Option("--strict", help="Fail if a data set is unavailable.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Cores to use.  [default: all]")]
Repeats = Annotated[
    int | None, Option(min=1, max=10_000, metavar="N", help="Repeat with N different splits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The results folder.")]


def list_option(help: str) -> Any:
    return Option(metavar="A,B", help=help)


def split_names(given: list[str] | None) -> list[str]:
    """The names in an option that may be repeated, and may hold commas."""
    return [name.strip() for option in given or () for name in option.split(",") if name.strip()]


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


class Kind(StrEnum):
    tree = "tree"
    compact = "compact"
    refit = "refit"
    forest = "forest"
    boosting = "boosting"


class Dialect(StrEnum):
    sqlite = "sqlite"
    duckdb = "duckdb"
    postgresql = "postgresql"


File = Annotated[Path, Argument(help="CSV, TSV, text, xlsx, xls, Parquet or ARFF; may be packed.")]
Saved = Annotated[Path, Argument(help="A model that `fit` saved.")]
Target = Annotated[str, _text("COLUMN", "The column to predict.")]
Drop = Annotated[list[str] | None, list_option("Columns to leave out.")]
Categorical = Annotated[list[str] | None, list_option("Columns whose values are labels.")]
Numeric = Annotated[list[str] | None, list_option("Columns of numbers that look like codes.")]
Group = Annotated[str | None, _text("COLUMN", "Keep rows with one value in one fold.")]
Time = Annotated[str | None, _text("COLUMN", "Train on earlier rows, test on later ones.")]
Seed = Annotated[int, Option(min=0, max=2**31 - 1, metavar="N", help="Seeds all that is random.")]

READ_OPTIONS = (
    "sheet",
    "member",
    "header_row",
    "delimiter",
    "encoding",
    "decimal",
    "date_order",
    "missing",
)
Sheet = Annotated[str | None, _text("NAME", "The workbook's sheet, by name or number.")]
Member = Annotated[str | None, _text("NAME", "The file within an archive.")]
HeaderRow = Annotated[
    int | None, Option(min=0, metavar="N", help="The row of names; 0 if there is none.")
]
Delimiter = Annotated[str | None, _text("CHAR", "One character, 'tab' or 'space'.")]
Encoding = Annotated[str | None, _text("NAME", "Such as utf-8 or cp1250.")]
Decimal = Annotated[str | None, _text(".|,", "The decimal mark.")]
DateOrder = Annotated[str | None, _text("dmy|mdy|ymd", "The order of day, month and year.")]
Missing = Annotated[list[str] | None, _text("WORD", "A further spelling of missing; repeatable.")]
