"""The cells of a file, before any is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import pyarrow as pa

from experiments.reading import options
from experiments.support.errors import InputError


@dataclass
class Grid:
    """Columns of text, or of numbers where the format stores them as such."""

    columns: list[pa.ChunkedArray]
    names: list[str] | None = None  # Given by formats that keep them apart from the cells.
    nominal: set[str] = field(default_factory=set)  # Columns that the format declares categorical.
    delimiter: str | None = None
    field_counts: list[int] | None = None  # Of each row, if they differ.
    notes: list[str] = field(default_factory=list)


def check_shape(rows: int, columns: int) -> None:
    if columns > options.MAX_COLUMNS or rows * columns > options.MAX_CELLS:
        raise InputError(
            f"its {rows:,} rows by {columns:,} columns exceed the limit of {options.MAX_COLUMNS:,} "
            f"columns or {options.MAX_CELLS:,} cells. Use a part of it."
        )


def columns_from_rows(rows: Sequence[Sequence[str]]) -> list[pa.ChunkedArray]:
    check_shape(len(rows), max(map(len, rows), default=0))
    return [pa.chunked_array([cells], pa.string()) for cells in zip_longest(*rows, fillvalue="")]
