"""SQL that reads a cell as `predict` does, whatever type the database gave its column."""

from collections.abc import Iterable
from dataclasses import dataclass

from pilot.explain.sql.syntax import Dialect, case
from pilot.inputs.source import Source
from pilot.support.missing import ALWAYS_MISSING, MARKS, MISSING_NUMBER

GAP_WORDS = "pilot_gap_words"
_DAY = 86_400_000  # In milliseconds, the unit in which dates are read.
_BLANKS = "\t\n\r\xa0"
# For each layout of a date, as a pattern of LIKE, the pieces that make it ISO 8601. A piece is a
# literal, or the start and the length of a substring.
_Layouts = dict[str, tuple[str | tuple[int, int], ...]]
_LAYOUTS: _Layouts = {
    "________T______%": ((1, 4), "-", (5, 2), "-", (7, 5), ":", (12, 2), ":", (14, 99)),
    "____/__/__%": ((1, 4), "-", (6, 2), "-", (9, 99)),
    "____-__": ((1, 7), "-01"),
    "__:__%": ("1970-01-01 ", (1, 99)),
    "_:__%": ("1970-01-01 0", (1, 99)),
}
_ORDERED: dict[str | None, _Layouts] = {
    "dmy": {f"__{m}__{m}____%": ((7, 4), "-", (4, 2), "-", (1, 2), (11, 99)) for m in "/.-"},
    "mdy": {f"__{m}__{m}____%": ((7, 4), "-", (1, 2), "-", (4, 2), (11, 99)) for m in "/-"},
}


@dataclass(frozen=True)
class CellReader:
    dialect: Dialect
    source: Source

    def gap_words(self) -> str:
        """Define one text that lists all the words for a missing value."""
        words = sorted({*ALWAYS_MISSING, *MISSING_NUMBER, *map(str.lower, self.source.missing)})
        return f"{self.dialect.text('|' + '|'.join(words) + '|')} AS {GAP_WORDS}"

    def is_gap(self, text: str) -> str:
        position = f"{self.dialect.position}({GAP_WORDS}, '|' || LOWER(TRIM({text})) || '|')"
        return f"{position} > 0 OR TRIM({text}, ' {MARKS}') IN ('', ':')"

    def number(self, cell: str, name: str, may_be_truth: bool) -> str:
        """A cell as a number, or NULL if it is missing. Any other text raises an error."""
        text = f"CAST({cell} AS TEXT)"
        branches = {self.is_gap(text): "NULL"} | (self._truths(text) if may_be_truth else {})
        rest = case(branches, self.error(f"{name} must hold plain numbers, not ", text))
        number = f"COALESCE({self.dialect.try_number.format(cell)}, {rest})"
        for code in self.source.numeric_codes:
            number = f"NULLIF({number}, {self.dialect.exact(code)})"
        return number

    def value(self, cell: str) -> str:
        """The number or truth value that a level's cell has, or NULL."""
        truth = case(self._truths(f"CAST({cell} AS TEXT)"), "NULL")
        return f"COALESCE({self.dialect.try_number.format(cell)}, {truth})"

    def _truths(self, text: str) -> dict[str, str]:
        return {f"LOWER(TRIM({text})) = '{word}'": n for word, n in [("true", "1"), ("false", "0")]}

    def tidied(self, text: str, has_words: bool) -> str:
        """Without blanks at the ends and, if a level has several words, with one space between."""
        if not has_words:
            return f"TRIM({text}, {self.dialect.text(' ' + _BLANKS)})"
        # Each space becomes a pair of marks. Where two pairs meet, the inner marks are removed.
        opening, closing = (f"{self.dialect.character}({code})" for code in (1, 2))
        changes = [(self.dialect.text(blank), "' '") for blank in _BLANKS]
        pair = f"{opening} || {closing}"
        for old, new in *changes, ("' '", pair), (f"{closing} || {opening}", "''"), (pair, "' '"):
            text = f"REPLACE({text}, {old}, {new})"
        return f"TRIM({text})"

    def iso_date(self, text: str, order: str | None) -> str:
        branches = {self.is_gap(text): "NULL"}
        for pattern, pieces in (_LAYOUTS | _ORDERED.get(order, {})).items():
            branches[f"{text} LIKE '{pattern}'"] = " || ".join(
                f"'{piece}'"
                if isinstance(piece, str)
                else f"SUBSTR({text}, {piece[0]}, {piece[1]})"
                for piece in pieces
            )
        return case(branches, text)

    def milliseconds(self, iso: str, name: str) -> str:
        """Milliseconds since 1970. The result does not depend on the session's time zone."""
        error = self.error(f"{name} must hold dates such as 2024-12-31 10:30, not ", iso)
        branches = {test.format(iso): value.format(iso) for test, value in self.dialect.moments}
        epoch_ms = f"CAST(COALESCE({case(branches, 'NULL')}, {error}) AS BIGINT)"
        for code in self.source.date_codes:
            epoch_ms = f"NULLIF({epoch_ms}, {code})"
        return epoch_ms

    def date_part(self, epoch_ms: str, part: str) -> str:
        def real(value: str) -> str:
            return f"CAST({value} AS {self.dialect.real})"

        if part == "days":
            return f"{real(epoch_ms)} / {_DAY}"
        within_day = f"({epoch_ms} % {_DAY} + {_DAY}) % {_DAY}"
        if part == "hour":  # To six decimals, as in training.
            return f"ROUND({real(within_day)} / 3.6) / 1000000"
        day = f"CAST(({epoch_ms} - {within_day}) / {_DAY} AS INTEGER)"
        if part == "weekday":  # 1970 began on a Thursday.
            return real(f"({day} % 7 + 10) % 7")
        return real(self.dialect.calendar(part, day))

    def error(self, message: str, text: str) -> str:
        """An expression that fails with this message and the text, unless that is NULL."""
        return self.dialect.error.format(f"{self.dialect.text('Column ' + message)} || {text}")

    def among(self, name: str, texts: Iterable[str]) -> str:
        return f"{name} IN ({', '.join(map(self.dialect.text, texts))})"
