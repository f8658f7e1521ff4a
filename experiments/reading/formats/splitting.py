"""Split text into rows of fields, without letting a stray quote swallow rows."""

import csv
import re
from collections.abc import Iterator
from itertools import combinations

from experiments.reading.columns.numbers import looks_numeric
from experiments.support.errors import InputError, numbered_rows

_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class Splitter:
    """Parses CSV with Python's reader, and steps in where a quote does not open a quoted cell."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._lines = text.removesuffix("\n").split("\n")
        self._delimiter = delimiter
        # Numbers of rows.
        self._stray_rows: list[int] = []
        self._doubtful_rows: list[int] = []

    def rows(self) -> Iterator[list[str]]:
        if self._delimiter == " ":
            yield from map(_words, self._lines)
            return
        line = 0
        count = 0
        above: list[str] = []
        width_is_known = False
        while line < len(self._lines):
            for row, end in self._parse_from(line):
                count += 1
                is_stray = (row is None or end > line + 1) and self._is_stray(
                    line, above, width_is_known
                )
                if is_stray:
                    row = self._split_line(line)
                    end = line + 1
                    self._stray_rows.append(count)
                elif row is None:
                    raise InputError(
                        f"row {count} cannot be split. Look there for a quote left open."
                    )
                elif any(
                    len(self._split_line(k)) == len(row) > 1 for k in range(line + 1, end - 1)
                ):
                    self._doubtful_rows.append(count)
                yield row
                line = end
                if row:
                    width_is_known = len(row) == len(above)
                    above = row
                if is_stray:
                    break

    def notes(self) -> list[str]:
        texts = {
            "A quote that opens no quoted cell is read as it stands, in {}.": self._stray_rows,
            "Check {}: a quoted cell there holds lines that could be rows.": self._doubtful_rows,
        }
        return [text.format(numbered_rows(rows)) for text, rows in texts.items() if rows]

    def _parse_from(self, first: int) -> Iterator[tuple[list[str] | None, int]]:
        """Each row from a line on, and the line after it.

        A row whose quote never closes is None.
        """
        lines = self._lines
        count = len(self._lines)
        # The extra line is used up only by a quote that is still open.
        feed = (lines[k] + "\n" if k < count else "end" for k in range(first, count + 1))
        reader = csv.reader(feed, delimiter=self._delimiter, skipinitialspace=True)
        end = first
        while end < count:
            try:
                row = next(reader)
            except csv.Error:
                row = None
            end = first + reader.line_num
            yield None if end > count else row, end

    def _is_stray(self, line: int, above: list[str], width_is_known: bool) -> bool:
        """Whether a line's open quote is a plain character: it and the next line are whole rows."""
        later = (k for k in range(line + 1, len(self._lines)) if self._lines[k])
        rows = [self._split_line(k) for k in (line, next(later, line))]
        if '"' not in self._lines[line] or not len(above) == len(rows[0]) == len(rows[1]) > 1:
            return False
        # A number above a word shows a real line break, which has shifted the fields.
        compared = combinations([above, *rows] if width_is_known else rows, 2)
        pairs = [zip(upper, lower, strict=True) for upper, lower in compared]
        return not any(_word_meets_number(a, b) for pair in pairs for a, b in pair)

    def _split_line(self, line: int) -> list[str]:
        """Split one line on its own. A quote counts only if it encloses a whole field."""
        mark = re.escape(self._delimiter)
        field = rf'{mark}(?: *"((?:[^"]|"")*)" *(?={mark}|$)|([^{mark}]*))'
        found = re.findall(field, self._delimiter + self._lines[line])
        return [quoted.replace('""', '"') or bare for quoted, bare in found]


def _word_meets_number(one: str, other: str) -> bool:
    cells = [cell.strip(' "') for cell in (one, other)]
    has_words = any(re.search(r"[^\W\d_]", c) and c.lower() not in ("na", "nan") for c in cells)
    return has_words and looks_numeric(cells[0]) != looks_numeric(cells[1])


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
