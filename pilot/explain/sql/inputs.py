"""A query's first step: from the table's columns to what the tree asks about."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pilot.explain.outline import Outline
from pilot.explain.sql.dialects import Dialect, quoted, verbatim
from pilot.inputs.levels import Level, spelled_value

ROW = "pilot_row"
_LONGEST_ALIAS = 30  # PostgreSQL cuts names short.


@dataclass
class Inputs:
    outline: Outline
    dialect: Dialect
    expressions: Mapping[str, str]
    _used: dict[int, str] = field(default_factory=dict)

    def name(self, column: int) -> str:
        """A column's alias. The number in it avoids a clash with keywords and other inputs."""
        if column not in self._used:
            words = re.sub("[^a-z0-9]+", "_", self.outline.name(column).lower())
            words = words.lstrip("_0123456789")[:_LONGEST_ALIAS].rstrip("_") or "x"
            self._used[column] = (
                f"{words}{'_missing' if self.outline.is_flag(column) else ''}_{column}"
            )
        return self._used[column]

    def is_among(self, column: int, codes: Iterable[int]) -> str:
        """The condition that a column has one of some levels. It may be NULL instead of false."""
        name = self.name(column)
        if self.outline.is_flag(column):
            return " OR ".join(name if code else f"NOT {name}" for code in codes)
        levels = self.outline.encoding.levels[column]
        chosen = [levels[code] for code in codes]
        if self._is_text(column):
            taken = set(map(str, levels))
            texts = [
                text for level in chosen if level is not None for text in _spellings(level, taken)
            ]
            values = list(map(self.dialect.text, texts))
        else:
            values = [self._literal(level) for level in chosen if isinstance(level, int | float)]
        tests = [f"{name} IN ({', '.join(values)})"] if values else []
        if None in chosen:
            tests.append(f"{name} IS NULL")
        return " OR ".join(tests)

    def definitions(self) -> list[str]:
        """The `value AS alias` of each input in use."""
        names = {self.outline.name(column) for column in self._used} - set(self.expressions)
        if self.dialect.ignores_case:
            folded = [name.encode().lower() for name in self.outline.names]
            for name in sorted(names):
                if folded.count(name.encode().lower()) > 1:
                    raise ValueError(
                        f"{self.dialect.name} cannot tell {name!r} from the feature that differs "
                        "only in letter case. Rename one of them."
                    )
        return [f"{self._value(column)} AS {self._used[column]}" for column in sorted(self._used)]

    def _value(self, column: int) -> str:
        name, encoding = self.outline.name(column), self.outline.encoding
        # SQLite would take a name alone for text, if the table lacked that column.
        value = f"({verbatim(self.expressions[name])})" if name in self.expressions else ""
        value = value or f"{ROW}.{quoted(name)}"
        if column in encoding.levels:
            return f"CAST({value} AS TEXT)" if self._is_text(column) else value
        number = self.dialect.as_number(value)
        if self.outline.is_flag(column):
            return f"{number} IS NULL"
        return f"COALESCE({number}, {self.dialect.exact(encoding.fill[column])})"

    def _is_text(self, column: int) -> bool:
        return any(isinstance(level, str) for level in self.outline.encoding.levels[column])

    def _literal(self, level: float) -> str:
        return str(level).upper() if isinstance(level, int) else self.dialect.exact(level)


def _spellings(level: Level, taken: set[str]) -> list[str]:
    """As in `predict`, the level "3" also meets the number 3, and "true" the truth value."""
    value = spelled_value(level) if isinstance(level, str) else level
    others = []
    if isinstance(value, bool):
        others = [str(value).lower(), str(value), str(value).upper(), str(int(value))]
    elif isinstance(value, int | float):
        others = [str(int(value)), f"{int(value)}.0"] if value % 1 == 0 else [str(value)]
    return [str(level), *(text for text in others if text not in taken)]
