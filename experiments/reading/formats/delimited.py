"""CSV, TSV and whitespace-separated text."""

import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from experiments.reading import options
from experiments.reading.formats.splitting import Splitter
from experiments.reading.grid import Grid, ReadContext, check_shape, columns_from_rows
from experiments.support.errors import InputError

_CANDIDATES = "\t;|, "  # In the order that settles a tie: a comma may be a decimal mark.
_NO_DELIMITER = "\x1f"
_NAMES = {"\t": "tab", " ": "space", _NO_DELIMITER: "none"}
# Limits on the start of a file, from which its delimiter is guessed.
_HEAD_ROWS = 1000
_HEAD_BYTES = 1_000_000
_LONGEST_LINE = 20_000_000
_USUAL_HEAD_ROWS = 50  # These are tried first.
_ROWS_BELOW = 12  # A header must be about as wide as most of so many rows below it.


def read_delimited(content: bytes, delimiter: str | None, context: ReadContext) -> Grid:
    """Split `content`, which is UTF-8 with plain line ends, into cells."""
    if declared := re.match(rb'"?sep=([\t -~])"?\n', content, re.IGNORECASE):  # Excel's hint.
        delimiter = delimiter or declared[1].decode()
        content = content[declared.end() - 1 :]
    end = content.find(b"\n", _HEAD_BYTES, _LONGEST_LINE)
    head = content[: end if end > 0 else _LONGEST_LINE].decode(errors="ignore")
    delimiter = delimiter or _choose_delimiter(head, context)
    first_rows = _head_rows(head, delimiter)
    width = _usual_width(first_rows)
    estimate = (head.count("\n") + 1) * width * len(content) / (len(head) + 1)
    if estimate > options.MAX_CELLS / 2 or width > options.MAX_COLUMNS:
        check_shape(content.count(b"\n"), width)
    grid = Grid([], delimiter=delimiter)
    grid.assumed.append(f"the delimiter {_NAMES.get(delimiter) or repr(delimiter)} (--delimiter)")
    if delimiter != " " and (columns := _read_rectangle(content, first_rows, delimiter, context)):
        grid.columns = columns
        return grid

    splitter = Splitter(content.decode(), delimiter)
    try:
        rows = list(splitter.rows())
    except InputError as error:
        raise grid.layout_error(str(error)) from None
    grid.columns = columns_from_rows(rows)
    grid.field_counts = list(map(len, rows))
    grid.notes += splitter.notes()
    return grid


def _choose_delimiter(head: str, context: ReadContext) -> str:
    """The delimiter that reveals the expected names, or else the one that splits rows alike."""
    for count in _USUAL_HEAD_ROWS, _HEAD_ROWS:
        ranks = {}
        for candidate in _CANDIDATES:
            rows = _head_rows(head, candidate, count) if candidate in head else []
            n_names = _expected_names_found(rows, context)
            ranks[candidate] = (
                n_names,
                bool(n_names) and candidate != " ",
                *_fitness(rows, candidate),
            )
        if max(ranks.values())[:2] == (len(context.expected), True):
            break
    best = max(_CANDIDATES, key=ranks.__getitem__)
    # A file for a model of one column may need no delimiter at all.
    if context.scoring and len(context.expected) == 1 and not ranks[best][0]:
        has_row_names = re.search(f'(?m)^"[^"\n]*"{re.escape(best)}', head)
        if not has_row_names and any(map(context.matches, _head_rows(head, _NO_DELIMITER))):
            return _NO_DELIMITER
    return best


def _head_rows(head: str, delimiter: str, count: int = _HEAD_ROWS) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(InputError):
        rows.extend(islice(Splitter(head, delimiter).rows(), count))
    return rows


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(len(row) for row in rows if row)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _expected_names_found(rows: list[list[str]], context: ReadContext) -> int:
    """The most expected names in a row that is about as wide as the rows below it."""
    if not context.expected:
        return 0
    rows = [row for row in rows if len(row) > 1]
    most = 0
    for index, row in enumerate(rows):
        n_names = context.matches(row)
        if n_names > most:
            below = rows[index + 1 : index + 1 + _ROWS_BELOW]
            as_wide = sum(abs(len(later) - len(row)) <= 1 for later in below)
            if 2 * as_wide >= max(len(below), 1):
                most = n_names
        if most == len(context.expected):
            break
    return most


def _fitness(rows: list[list[str]], delimiter: str) -> tuple[bool, bool, float]:
    """A key to rank delimiters by.

    It tells whether the delimiter splits the rows alike, whether the first such row has words, and
    how many rows it splits.
    """
    rows = [row for row in rows if row and not (row[0].startswith("#") and len(row) == 1)]
    width = _usual_width(rows)
    alike = [row for row in rows if len(row) == width]
    is_regular = width > 1 and len(alike) >= len(rows) / 3
    words = sum(bool(re.search(r"[^\W\d_]", cell)) for cell in alike[0]) if is_regular else 0
    if delimiter != " ":
        return is_regular, words > width / 4, len(alike) if is_regular else delimiter == ","
    # Titles, names and dates hold spaces by chance.
    is_split_by_another = is_regular and any(re.search("[,;|]", cell) for cell in alike[0])
    return is_regular, words > width / 2 and not is_split_by_another, is_regular * len(alike) / 2


def _read_rectangle(
    content: bytes, rows: list[list[str]], delimiter: str, context: ReadContext
) -> list[pa.ChunkedArray] | None:
    """Parse with Arrow, ten times as fast, if all rows below a title have the same length."""
    width = _usual_width(rows)
    title = next((index for index, row in enumerate(rows) if len(row) == width), 0)
    if width < 2 or any(len(row) > width or "\n" in "".join(row) for row in rows[:title]):
        return None
    quoted = b'"' in content
    if quoted and (f'{delimiter} "'.encode() in content or content.count(b'"') % 2):
        return None
    if context.scoring:  # Arrow does not distinguish an empty line from a row of gaps.
        start = sum(len(line) + 1 for line in content[:_HEAD_BYTES].split(b"\n", title)[:title])
        if 0 <= content.find(b"\n\n", start) < len(content) - 2:
            return None
    names = [str(index) for index in range(width)]
    as_text = dict.fromkeys(names, pa.string())
    try:
        body = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, skip_rows=title, block_size=1 << 24),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=as_text, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    check_shape(*body.shape)
    has_breaks = quoted and content.count(b"\n", 0, -1) >= title + len(body)
    if has_breaks and any(_may_hold_rows(column, delimiter, width) for column in body.columns):
        return None
    above = [row + [""] * (width - len(row)) for row in rows[:title]]
    return [
        pa.chunked_array([pa.array([row[index] for row in above], pa.string()), *column.chunks])
        for index, column in enumerate(body.columns)
    ]


def _may_hold_rows(cells: pa.ChunkedArray, delimiter: str, width: int) -> bool:
    """Whether a cell with a line break has enough delimiters to be rows behind a stray quote."""
    broken = cells.filter(pc.match_substring(cells, "\n"))
    return (pc.max(pc.count_substring(broken, delimiter)).as_py() or 0) >= width - 1
