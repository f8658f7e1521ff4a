"""A saved tree as SQL for a table like the training file: with dates, and with codes for gaps."""

import math
from collections.abc import Iterable
from typing import Any

from experiments.modelling.reading_record import ReadingRecord
from experiments.preparation.recipe import date_feature
from experiments.reading.columns.numbers import parse_number
from experiments.support.errors import InputError
from pilot import export_sql
from pilot.support.gaps import ALWAYS_MISSING
from pilot.support.text import listing

_DAY = 86_400_000  # In milliseconds, the unit in which dates are read.
_EXTRACTED = {
    "milliseconds": "CAST(ROUND(EXTRACT(EPOCH FROM {0}) * 1000) AS BIGINT)",
    "month": "EXTRACT(MONTH FROM {0})",
    "weekday": "EXTRACT(ISODOW FROM {0}) - 1",
    "real": "CAST({0} AS DOUBLE PRECISION)",
}
_SQLITE = {
    "milliseconds": f"CAST(ROUND((JULIANDAY({{0}}) - 2440587.5) * {_DAY}) AS INTEGER)",
    "month": "STRFTIME('%m', {0})",
    "weekday": "(STRFTIME('%w', {0}) + 6) % 7",
    "real": "CAST({0} AS REAL)",
}


def model_query(
    model: Any, record: ReadingRecord | None, table: str | None, dialect: str | None
) -> tuple[str, list[str]]:
    """The query, and notes on the columns that it takes in another form than the file's."""
    names, dialect = ["data"] if table is None else table.split("."), dialect or "sqlite"
    forms = _SQLITE if dialect == "sqlite" else _EXTRACTED
    expressions = _expressions(model, record, forms) if record else {}
    try:
        text = export_sql(model, names, dialect, expressions=expressions)
    except ValueError as error:
        raise InputError(str(error)) from None
    columns = record.columns.items() if record else ()
    converted = {
        "durations as seconds": [name for name, read in columns if read.kind == "duration"],
        "numbers without their unit": [name for name, read in columns if read.unit],
        "percentages as fractions, 0.12 for 12%": [name for name, read in columns if read.percent],
    }
    notes = [
        f"The query takes {how}: {listing(which)}." for how, which in converted.items() if which
    ]
    return text + ";\n", notes


def _expressions(model: Any, record: ReadingRecord, forms: dict[str, str]) -> dict[str, str]:
    expressions, codes = {}, _missing_numbers(record.missing)
    levels = dict(zip(model.feature_names_in_, model.categories_, strict=True))
    for name, spelling in record.columns.items():
        column = 'pilot_row."' + name.replace('"', '""') + '"'
        if spelling.kind == "date":
            for part in record.dates[name]:
                expressions[date_feature(name, part)] = _date_part(column, part, forms)
        elif spelling.kind == "category":
            expressions[name] = _label(column, record.missing, levels.get(name) or ())
        elif codes:
            expressions[name] = f"CASE WHEN {column} NOT IN ({codes}) THEN {column} END"
    return expressions


def _date_part(column: str, part: str, forms: dict[str, str]) -> str:
    moment = column if forms is _SQLITE else f"CAST({column} AS TIMESTAMP)"
    since, real = forms["milliseconds"].format(moment), forms["real"].format
    if part == "days":
        return f"{real(since)} / {_DAY}"
    if part == "hour":  # To six decimals, as in training.
        return f"ROUND({real(f'({since} % {_DAY} + {_DAY}) % {_DAY}')} / 3.6) / 1000000"
    return forms[part].format(moment)


def _label(column: str, missing: tuple[str, ...], levels: tuple[Any, ...]) -> str:
    """SQL for a level as `fit` read it: trimmed, and NULL for its spellings of a gap."""
    text, words = f"TRIM(CAST({column} AS TEXT))", sorted({*ALWAYS_MISSING, *missing})
    test = f"LOWER({text}) NOT IN ({_texts(word.lower() for word in words)})"
    if declared := [k for k in levels if isinstance(k, str) and k.lower() in ALWAYS_MISSING - {""}]:
        test += f" OR {text} IN ({_texts(declared)})"
    return f"CASE WHEN {test} THEN {text} END"


def _texts(words: Iterable[str]) -> str:
    return ", ".join("'" + word.replace("'", "''") + "'" for word in words)


def _missing_numbers(missing: tuple[str, ...]) -> str:
    values = [number.point for number in filter(None, map(parse_number, missing))]
    return ", ".join(repr(value) for value in values if value is not None and math.isfinite(value))
