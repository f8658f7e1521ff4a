"""A saved tree as SQL for a table like the training file: with dates, and with codes for gaps."""

import math
from typing import Any

from experiments.data.reading_record import ReadingRecord
from experiments.data.recipe import date_feature
from experiments.reading.columns import ALWAYS_MISSING
from experiments.reading.numbers import parse_number
from pilot import export_sql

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


def query(model: Any, record: ReadingRecord | None, table: str, dialect: str) -> str:
    expressions = (
        _expressions(record, _SQLITE if dialect == "sqlite" else _EXTRACTED) if record else {}
    )
    return export_sql(model, table.split("."), dialect, expressions=expressions)


def _expressions(record: ReadingRecord, forms: dict[str, str]) -> dict[str, str]:
    expressions, codes = {}, _missing_numbers(record.missing)
    for name, spelling in record.columns.items():
        column = 'pilot_row."' + name.replace('"', '""') + '"'
        if spelling.kind == "date":
            for part in record.dates[name]:
                expressions[date_feature(name, part)] = _date_part(column, part, forms)
        elif spelling.kind == "category":
            expressions[name] = _label(column, record.missing)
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


def _label(column: str, missing: tuple[str, ...]) -> str:
    """As `fit` read it: without spaces around it, and with its spellings of a gap."""
    text, words = f"TRIM(CAST({column} AS TEXT))", sorted({*ALWAYS_MISSING, *missing})
    gaps = ", ".join("'" + word.lower().replace("'", "''") + "'" for word in words)
    return f"CASE WHEN LOWER({text}) NOT IN ({gaps}) THEN {text} END"


def _missing_numbers(missing: tuple[str, ...]) -> str:
    values = [number.point for number in filter(None, map(parse_number, missing))]
    return ", ".join(repr(own) for own in values if own is not None and math.isfinite(own))
