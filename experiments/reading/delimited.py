"""CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from experiments.reading import options
from experiments.reading.grid import Grid, check_shape, columns_from_rows
from experiments.support.errors import InputError

_CANDIDATES = "\t;|, "  # In the order that settles a tie: a comma may be a decimal mark.
_HEAD_ROWS, _HEAD_BYTES = 200, 1_000_000
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def read_delimited(content: bytes, delimiter: str | None) -> Grid:
    """`content` is UTF-8 with plain line ends."""
    if declared := re.match(rb'"?sep=([\t -~])"?\n', content, re.IGNORECASE):  # Excel's hint.
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() - 1 :]
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = delimiter or max(_CANDIDATES, key=lambda candidate: _fitness(head, candidate))
    first_rows = _head_rows(head, delimiter)
    estimate = head.count("\n") * _usual_width(first_rows) * len(content) / (len(head) + 1)
    if estimate > options.MAX_CELLS / 2:
        check_shape(content.count(b"\n"), _usual_width(first_rows))
    if delimiter != " " and (columns := _read_rectangle(content, first_rows, delimiter)):
        return Grid(columns, delimiter=delimiter)

    text = content.decode()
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


def _read_rectangle(
    content: bytes, rows: list[list[str]], delimiter: str
) -> list[pa.ChunkedArray] | None:
    """Parse with Arrow, ten times as fast, if all rows below a title have the same length."""
    width = _usual_width(rows)
    title = next((index for index, row in enumerate(rows) if len(row) == width), 0)
    if width < 2 or any(len(row) > width or "\n" in "".join(row) for row in rows[:title]):
        return None
    quoted = b'"' in content
    if quoted and (f'{delimiter} "'.encode() in content or content.count(b'"') % 2):
        return None
    check_shape(0, width)
    names = [str(index) for index in range(width)]
    try:
        body = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, skip_rows=title, block_size=1 << 24),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    check_shape(*body.shape)
    above = [row + [""] * (width - len(row)) for row in rows[:title]]
    return [
        pa.chunked_array([pa.array([row[index] for row in above], pa.string()), *column.chunks])
        for index, column in enumerate(body.columns)
    ]
