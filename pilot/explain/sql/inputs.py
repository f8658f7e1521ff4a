"""A query's first steps: from the table's columns to what the tree asks about."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pilot.explain.outline import Outline
from pilot.explain.sql.cells import CellReader
from pilot.explain.sql.syntax import Dialect, case, quoted, verbatim
from pilot.inputs.source import Source
from pilot.inputs.spelling import Level, LevelMatcher, folded, tidied
from pilot.support.missing import spells_missing

_LONGEST_ALIAS = 30  # PostgreSQL cuts names short.
_EXACT_WHOLE = 2**53
_Definitions = list[dict[str, str]]  # For each step, the SQL of each alias.


@dataclass
class Inputs:
    """Collects the columns that the tree's SQL names, and writes the steps that define them."""

    outline: Outline
    dialect: Dialect
    row: str  # The table's alias.
    expressions: Mapping[str, str]
    is_loose: bool
    derives_dates: bool
    _used: set[int] = field(default_factory=set)
    _read: set[str] = field(default_factory=set)

    def name(self, column: int) -> str:
        """A column's alias. The number in it avoids a clash with keywords and other inputs."""
        self._used.add(column)
        flag = "_missing" if self.outline.is_flag(column) else ""
        return f"{_alias(self.outline.name(column))}{flag}_{column}"

    def is_among(self, column: int, codes: Iterable[int]) -> str:
        """The condition that a column has one of some levels. It may be NULL instead of false."""
        name = self.name(column)
        codes = set(codes)
        if self.outline.is_flag(column):
            return " OR ".join(name if code else f"NOT {name}" for code in sorted(codes))
        return self._condition(column, name, codes)

    def _condition(self, column: int, name: str, codes: set[int]) -> str:
        levels = self._levels(column)
        tests = []
        if texts := [text for text, code in _spellings(levels).items() if code in codes]:
            tests.append(self._cells.among(name, texts))
        if values := [value for value, code in _values(levels).items() if code in codes]:
            tests.append(f"{name}_value IN ({self._numbers(values)})")
        if levels.gap in codes:
            tests.append(f"{name} IS NULL")
        return " OR ".join(tests)

    def steps(self) -> _Definitions:
        """For each step, the SQL of each alias. A step may use the aliases of those before it."""
        steps: _Definitions = []
        for column in sorted(self._used):
            is_level = column in self.outline.encoding.levels
            definitions = (
                self._level(column, self.name(column)) if is_level else self._number(column)
            )
            for place, defined in enumerate(definitions):
                if place == len(steps):
                    steps.append({})
                steps[place] |= defined
        self._check_letter_case()
        return steps

    def gap_words(self) -> str:
        return self._cells.gap_words()

    @property
    def _cells(self) -> CellReader:
        return CellReader(self.dialect, self.outline.encoding.source)

    def _levels(self, column: int) -> LevelMatcher:
        return self.outline.encoding.level_matcher(column, self.is_loose)

    def _cell(self, name: str) -> str:
        if name in self.expressions:
            return f"({verbatim(self.expressions[name])})"
        self._read.add(name)
        # SQLite would take a name alone for text, if the table lacked that column.
        return f"{self.row}.{quoted(name)}"

    def _number(self, column: int) -> _Definitions:
        """The steps that give a numeric column, or a flag, of the trees' matrix."""
        encoding = self.outline.encoding
        name = self.outline.name(column)
        feature = int(encoding.owners[column])
        cells = self._cells
        steps: list[dict[str, str]] = []
        date, part = encoding.source.derived.get(name, ("", ""))
        if date and self.derives_dates and name not in self.expressions:
            steps = self._date(date)
            number = cells.date_part(next(iter(steps[-1])), part)
        elif feature in encoding.ordered:
            alias = f"{_alias(name)}_level_{feature}"
            steps = self._level(feature, alias)
            ranks = range(len(encoding.ordered[feature]))
            number = case({self._condition(feature, alias, {k}): str(k) for k in ranks}, "NULL")
        else:
            if date:
                # In a date's feature, a code is a number.
                cells = CellReader(self.dialect, Source())
            number = cells.number(self._cell(name), name, encoding.fill[feature] in (0, 0.5, 1))
        if feature == self.outline.loss.exposure:
            text = f"COALESCE(CAST({self._cell(name)} AS TEXT), 'NULL')"
            error = cells.error(f"{name} must be 0 or more, not ", text)
            return [{self.name(column): case({f"{number} >= 0": number}, error)}]
        if feature in encoding.flags:
            given = f"{_alias(name)}_given_{feature}"
            steps.append({given: number})
            number = given
        if self.outline.is_flag(column):
            return [*steps, {self.name(column): f"{number} IS NULL"}]
        fill = self.dialect.exact(encoding.fill[column])
        return [*steps, {self.name(column): f"COALESCE({number}, {fill})"}]

    def _date(self, name: str) -> _Definitions:
        dates = self.outline.encoding.source.dates
        text, iso, since = (
            f"{_alias(name)}_{list(dates).index(name)}_{form}" for form in ("text", "iso", "ms")
        )
        return [
            {text: f"TRIM({self.dialect.date_text.format(self._cell(name))})"},
            {iso: self._cells.iso_date(text, dates[name].order)},
            {since: self._cells.milliseconds(iso, name)},
        ]

    def _level(self, column: int, alias: str) -> _Definitions:
        """The steps that give a level's text, which is NULL if missing, and if needed its value."""
        levels = self._levels(column)
        cells = self._cells
        name = self.outline.name(column)
        cell = self._cell(name)
        codes = cells.source.numeric_codes
        text = f"{alias}_text"
        value = f"{alias}_value"
        branches = {}
        as_text = self.dialect.date_text if levels.by_date else "CAST({0} AS TEXT)"
        first = {text: f"{as_text.format(cell)} COLLATE {self.dialect.binary}"}
        if levels.values or codes:
            first[value] = cells.value(cell)
        if shared := {number for number, _ in levels.values if number not in levels.by_value}:
            first[f"{alias}_typed"] = f"NOT {self.dialect.is_text.format(cell)}"
            error = cells.error(f"{name} must be text, as several levels equal ", text)
            is_ambiguous = f"{alias}_typed AND {value} IN ({self._numbers(shared)})"
            branches[is_ambiguous] = f"CAST({error} AS TEXT)"
        tidy = text
        if self.is_loose:
            tidy = f"{alias}_tidy"
            first[tidy] = cells.tidied(first[text], any(" " in tidied(t) for t in levels.texts))
        if exact := _exact_texts(levels):
            branches |= {cells.among(form, exact): form for form in (text, tidy)}
        if shared_spellings := [t for t in exact if self.is_loose and t == t.lower()]:
            # In another letter case, such a text fits several levels. A space makes it match none.
            is_shared = cells.among(f"LOWER({tidy})", shared_spellings)
            branches[f"{is_shared} AND NOT ({cells.is_gap(tidy)})"] = f"{tidy} || ' '"
        branches[cells.is_gap(tidy)] = "NULL"
        if codes:
            branches[f"{value} IN ({self._numbers(codes)})"] = "NULL"
        return [first, {alias: case(branches, f"LOWER({tidy})" if self.is_loose else text)}]

    def _numbers(self, values: Iterable[Level]) -> str:
        numbers = sorted(float(value or 0) for value in values)
        is_whole = all(x % 1 == 0 and abs(x) < _EXACT_WHOLE for x in numbers)
        return ", ".join(f"{x:.0f}" if is_whole else self.dialect.exact(x) for x in numbers)

    def _check_letter_case(self) -> None:
        names = [*self.outline.names, *self.outline.encoding.source.dates]
        lowered = [name.encode().lower() for name in names]
        for name in sorted(self._read) if self.dialect.ignores_case else ():
            if lowered.count(name.encode().lower()) > 1:
                raise ValueError(
                    f"{self.dialect.name} cannot tell {name!r} from the feature that differs "
                    "only in letter case. Rename one of them."
                )


def _alias(name: str) -> str:
    words = re.sub("[^a-z0-9]+", "_", name.lower())
    return words.lstrip("_0123456789")[:_LONGEST_ALIAS].rstrip("_") or "x"


def _values(levels: LevelMatcher) -> dict[Level, int]:
    """The levels that are matched by value. A float cannot tell very large integers apart."""
    return {
        value: code
        for value, code in levels.by_value.items()
        if not isinstance(value, int) or abs(value) < _EXACT_WHOLE
    }


def _exact_texts(levels: LevelMatcher) -> list[str]:
    """The levels that must match exactly, since they spell a missing value or another level."""
    return [
        text
        for text, code in levels.texts.items()
        if spells_missing(text.strip())
        or (levels.is_loose and levels.by_text.get(folded(text)) != code)
    ]


def _spellings(levels: LevelMatcher) -> dict[str, int]:
    """The texts by which the query matches the levels that their values do not identify."""
    values = _values(levels)
    exact = _exact_texts(levels)
    definitions = {
        str(value): code for value, code in levels.by_value.items() if value not in values
    }
    for text, code in levels.by_text.items():
        is_number = re.fullmatch("-?[0-9]{1,15}", text) and int(text) in values
        if not is_number:
            definitions[text] = code
    for text, code in levels.texts.items() if levels.is_loose else ():
        if not text.isascii() and levels.by_text.get(folded(text)) == code:
            definitions |= dict.fromkeys(_lowered_forms(tidied(text)), code)
    return definitions | {text: levels.texts[text] for text in exact}


def _lowered_forms(text: str) -> list[str]:
    """What LOWER makes of a level's usual forms. Some databases lower only the letters A to Z."""
    cases = text, text.lower(), text.upper(), text.title(), text.capitalize()
    forms = [*cases, *(unicodedata.normalize("NFD", form) for form in cases)]
    return [form.encode().lower().decode() for form in forms]
