"""What SQLite, DuckDB and PostgreSQL spell differently."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

FIXED_BREAK = "\0"  # Stands for a line break within a name, which indenting must not touch.
_CONTROL = re.compile("([\x01-\x1f\x7f-\x9f])")
_EXACT_POWER_OF_TEN, _EXACT_WHOLE, _LARGEST_SHIFT = 22, 2**53, 62


@dataclass(frozen=True)
class Dialect:
    name: str
    real: str
    least: str = "LEAST"
    greatest: str = "GREATEST"
    character: str = "CHR"
    ignores_case: bool = True  # In quoted names.
    most_truncations: int = 40  # Within one another.

    def number(self, value: float) -> str:
        text = repr(float(value) + 0.0)
        # Without an exponent, DuckDB would take it for a DECIMAL, and round.
        return text + "e0" if self.name == "duckdb" and "e" not in text else text

    def exact(self, value: float) -> str:
        """A number to compare with. SQLite's parser can miss the last bit; its division cannot."""
        decimal = Decimal(repr(value := float(value)))
        if self.name != "sqlite" or decimal == value:
            return self.number(value)
        places = -int(decimal.as_tuple().exponent)
        if 0 < places <= _EXACT_POWER_OF_TEN and abs(decimal.scaleb(places)) < _EXACT_WHOLE:
            return f"{decimal.scaleb(places):f} / 1e{places}"
        fraction, power = math.frexp(value)
        whole, (steps, rest) = int(fraction * _EXACT_WHOLE), divmod(abs(power - 53), _LARGEST_SHIFT)
        shifts = [2**rest, *[2**_LARGEST_SHIFT] * steps]
        return (" * " if power > 53 else " / ").join([f"{whole}.0", *map(str, shifts)])

    def text(self, value: str) -> str:
        """Control characters are spelled out, so that the query can be shown."""
        parts = _CONTROL.split(_without_nul(value))
        return " || ".join(
            f"{self.character}({ord(part)})" if place % 2 else "'" + part.replace("'", "''") + "'"
            for place, part in enumerate(parts)
        )

    def as_number(self, value: str) -> str:
        """With NULL for any gap: NaN, or the empty text that SQLite imports from a CSV file."""
        if self.name == "sqlite":
            return f"CAST(NULLIF({value}, '') AS REAL)"
        return f"NULLIF(CAST({value} AS {self.real}), 'NaN')"

    def clipped(self, value: str, low: float, high: float) -> str:
        if math.isinf(low):
            return value
        return f"{self.least}({self.greatest}({value}, {self.number(low)}), {self.number(high)})"


DIALECTS = {
    "sqlite": Dialect("sqlite", "REAL", "MIN", "MAX", "CHAR", most_truncations=1),
    "duckdb": Dialect("duckdb", "DOUBLE"),
    "postgresql": Dialect("postgresql", "DOUBLE PRECISION", ignores_case=False),
}


def quoted(name: str) -> str:
    return '"' + verbatim(name).replace('"', '""') + '"'


def verbatim(text: str) -> str:
    return _without_nul(text).replace("\n", FIXED_BREAK)


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the NUL character in {text!r}. Rename it.")
    return text
