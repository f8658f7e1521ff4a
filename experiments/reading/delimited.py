"""CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from experiments.errors import InputError
from experiments.reading.grid import Grid, check_shape, columns_from_rows

_CANDIDATES = "\t;|, "  # In the order that settles a tie: a comma may be a decimal mark.
_HEAD_ROWS, _HEAD_CHARACTERS = 200, 4_000_000
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def read_delimited(text: str, delimiter: str | None) -> Grid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's hint.
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    head = text[:_HEAD_CHARACTERS]
    delimiter = delimiter or max(_CANDIDATES, key=lambda candidate: _fitness(head, candidate))
    if delimiter != " " and (columns := _read_rectangle(text, head, delimiter)):
        return Grid(columns, delimiter=delimiter)

    check_shape(text.count("\n"), _usual_width(_head_rows(head, delimiter)))
    rows: list[list[str]] = []
    try:
        rows.extend(_rows(text, delimiter))
    except csv.Error as error:
        raise InputError(
            f"row {len(rows) + 1} cannot be split ({error}). Look there for a quote left open."
        ) from None
    return Grid(columns_from_rows(rows), delimiter=delimiter, field_counts=list(map(len, rows)))


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        for line in io.StringIO(text):
            if '"' in line:
                yield [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
            else:
                yield line.split()
        return
    # The marker is lost in a quote that is never closed, which would swallow rows in silence.
    marked = io.StringIO(text.removesuffix("\n") + "\nend")
    reader = csv.reader(marked, delimiter=delimiter, skipinitialspace=True)
    row = next(reader)
    for following in reader:
        yield row
        row = following
    if row != ["end"]:
        raise csv.Error("the file ends inside quotes")


def _head_rows(head: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(_rows(head, delimiter), _HEAD_ROWS))
    except csv.Error:
        return rows
    return rows


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(len(row) for row in rows if row)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _fitness(head: str, delimiter: str) -> tuple[bool, bool, float]:
    """Whether a delimiter splits the rows alike, whether it finds a header, and for how many."""
    rows = _head_rows(head, delimiter)
    width = _usual_width(rows)
    alike = [row for row in rows if len(row) == width]
    splits = width > 1 and len(alike) >= sum(map(bool, rows)) / 3
    named = splits and sum(bool(re.search(r"[^\W\d_]", cell)) for cell in alike[0]) > width / 2
    # Titles, names and dates hold spaces by chance.
    handicap = len(alike) / 2 if delimiter == " " else 0
    return splits, named, len(alike) - handicap if splits else delimiter == ","


def _read_rectangle(text: str, head: str, delimiter: str) -> list[pa.ChunkedArray] | None:
    """Parse with Arrow, ten times as fast, if all rows below a title have the same length."""
    rows = _head_rows(head, delimiter)
    width = _usual_width(rows)
    title = next((index for index, row in enumerate(rows) if len(row) == width), 0)
    if width < 2 or any(len(row) > width or "\n" in "".join(row) for row in rows[:title]):
        return None
    if '"' in text and (f'{delimiter} "' in text or text.count('"') % 2):
        return None
    check_shape(text.count("\n"), width)
    names = [str(index) for index in range(width)]
    try:
        body = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, skip_rows=title, block_size=1 << 24),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    above = [row + [""] * (width - len(row)) for row in rows[:title]]
    return [
        pa.chunked_array([pa.array([row[index] for row in above], pa.string()), *column.chunks])
        for index, column in enumerate(body.columns)
    ]
