"""How SQL is written: what SQLite, DuckDB and PostgreSQL spell differently, and the layout."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

FIXED_BREAK = "\0"  # Stands for a line break within a name, which indenting must not touch.
_CONTROL = re.compile("([\x01-\x1f\x7f-\x9f])")
_EXACT_POWER_OF_TEN = 22
_EXACT_WHOLE = 2**53
_LARGEST_SHIFT = 62


_DECIMAL = "^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-3]?[0-9]?[0-9])? *$"
_MOMENT = "^dddd-dd-dd([ T]dd:dd(:dd([.]d+)?)?)?".replace("d", "[0-9]")
_ZONE = " ?(Z|UTC|[-+]dd(:?dd)*)".replace("d", "[0-9]")
_SINCE_1970 = "ROUND(EXTRACT(EPOCH FROM CAST({{0}} AS {})) * 1000)"
_SQLITE_PARTS = {"month": "%m", "year": "%Y"}


@dataclass(frozen=True)
class Dialect:
    """In a template, {0} stands for the value that it is given."""

    name: str
    real: str
    try_number: str  # NULL for NaN and infinity, and for a text that is no number.
    is_text: str
    error: str
    binary: str = '"C"'  # The collation that compares exactly.
    date_text: str = "CAST({0} AS TEXT)"
    # For ISO text: a test, and the milliseconds since 1970 if it passes.
    moments: tuple[tuple[str, str], ...] = (
        (f"{{0}} ~ '{_MOMENT}$'", _SINCE_1970.format("TIMESTAMP")),
        (f"{{0}} ~ '{_MOMENT}{_ZONE}$'", _SINCE_1970.format("TIMESTAMPTZ")),
    )
    least: str = "LEAST"
    greatest: str = "GREATEST"
    character: str = "CHR"
    position: str = "STRPOS"
    ignores_case: bool = True  # Whether quoted names ignore letter case.
    most_truncations: int = 40  # How many may be nested in one expression.
    most_columns: float = math.inf  # In one SELECT.

    def number(self, value: float) -> str:
        text = repr(float(value) + 0.0)
        # Without an exponent, DuckDB would take it for a DECIMAL, and round.
        return text + "e0" if self.name == "duckdb" and "e" not in text else text

    def exact(self, value: float) -> str:
        """A number that is parsed exactly, for comparisons.

        SQLite's parser can miss the last bit, so there the number is written as an exact division.
        """
        value = float(value)
        decimal = Decimal(repr(value))
        if self.name != "sqlite" or decimal == value:
            return self.number(value)
        places = -int(decimal.as_tuple().exponent)
        if 0 < places <= _EXACT_POWER_OF_TEN and abs(decimal.scaleb(places)) < _EXACT_WHOLE:
            return f"{decimal.scaleb(places):f} / 1e{places}"
        fraction, power = math.frexp(value)
        whole = int(fraction * _EXACT_WHOLE)
        steps, rest = divmod(abs(power - 53), _LARGEST_SHIFT)
        shifts = [2**rest, *[2**_LARGEST_SHIFT] * steps]
        return (" * " if power > 53 else " / ").join([f"{whole}.0", *map(str, shifts)])

    def text(self, value: str) -> str:
        """A string literal. Control characters are spelled out, so that the query can be shown."""
        parts = _CONTROL.split(_without_nul(value))
        return " || ".join(
            f"{self.character}({ord(part)})" if place % 2 else "'" + part.replace("'", "''") + "'"
            for place, part in enumerate(parts)
            if part or not value
        )

    def calendar(self, part: str, day: str) -> str:
        """The month or the year of a day that is counted from 1970."""
        if self.name == "sqlite":
            return f"STRFTIME('{_SQLITE_PARTS[part]}', {day} * 86400, 'unixepoch')"
        return f"EXTRACT({part.upper()} FROM DATE '1970-01-01' + {day})"

    def clipped(self, value: str, low: float, high: float) -> str:
        if math.isfinite(low):
            value = f"{self.greatest}({value}, {self.number(low)})"
        return f"{self.least}({value}, {self.number(high)})" if math.isfinite(high) else value


DIALECTS = {
    "sqlite": Dialect(
        "sqlite",
        "REAL",
        # The comparison turns a text into a number only if all of it is one.
        try_number=(
            "CASE WHEN CAST({0} AS NUMERIC) = {0} AND ABS(CAST({0} AS REAL)) < 9e999\n"
            "THEN CAST({0} AS REAL) END"
        ),
        is_text="TYPEOF({0}) = 'text'",
        error="JSON_EXTRACT('[]', {0})",  # It has no other error that quotes a text.
        binary="BINARY",
        # It would move 30 February into March, so the day must come back as it was.
        moments=(
            (
                "DATE(SUBSTR({0}, 1, 10), '+0 days') = SUBSTR({0}, 1, 10)",
                "ROUND((JULIANDAY({0}) - 2440587.5) * 86400000)",
            ),
        ),
        most_columns=2000,
        least="MIN",
        greatest="MAX",
        character="CHAR",
        position="INSTR",
        most_truncations=1,
    ),
    "duckdb": Dialect(
        "duckdb",
        "DOUBLE",
        try_number="CASE WHEN ISFINITE(TRY_CAST({0} AS DOUBLE)) THEN TRY_CAST({0} AS DOUBLE) END",
        is_text="TYPEOF({0}) = 'VARCHAR'",
        error="CAST(ERROR({0}) AS DOUBLE)",
    ),
    "postgresql": Dialect(
        "postgresql",
        "DOUBLE PRECISION",
        # Every type can be cast to text, and not every type to a number.
        try_number=(
            "CASE\n"
            f"  WHEN CAST({{0}} AS TEXT) COLLATE \"C\" !~ '{_DECIMAL}' THEN NULL\n"
            "  WHEN PG_TYPEOF({0}) = 'real'::regtype THEN CAST(CAST({0} AS TEXT) AS REAL)\n"
            "  ELSE CAST(CAST({0} AS TEXT) AS DOUBLE PRECISION)\n"
            "END"
        ),
        is_text="PG_TYPEOF({0}) IN ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype)",
        # CONCAT keeps the planner from trying the cast, in a branch that no row takes.
        error="CAST({0} || CONCAT('') AS DOUBLE PRECISION)",
        date_text="(TO_JSON({0}) #>> '{{}}')",  # ISO, whatever the session's DateStyle.
        ignores_case=False,
        most_columns=1664,
    ),
}


def quoted(name: str) -> str:
    return '"' + verbatim(name).replace('"', '""') + '"'


def verbatim(text: str) -> str:
    return _without_nul(text).replace("\n", FIXED_BREAK)


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the NUL character in {text!r}. Rename it.")
    return text


def indented(text: str) -> str:
    return "  " + text.replace("\n", "\n  ")


def bracketed(*lines: str) -> str:
    return "\n".join(["(", *map(indented, lines), ")"])


def select(columns: list[str], source: str = "") -> str:
    query = "SELECT\n" + indented(",\n".join(columns))
    return f"{query}\nFROM {source}" if source else query


def with_tables(tables: list[str], query: str) -> str:
    return "\n".join(["WITH " + ",\n".join(tables), query])


def case(branches: Mapping[str, str], otherwise: str, subject: str = "") -> str:
    if set(branches.values()) <= {otherwise}:
        return otherwise
    arms = [(f"WHEN {test} THEN", value) for test, value in branches.items()]
    lines = [
        f"{arm}\n{indented(value)}" if "\n" in value else f"{arm} {value}"
        for arm, value in [*arms, ("ELSE", otherwise)]
    ]
    return "\n".join([f"CASE {subject}".rstrip(), *map(indented, lines), "END"])
