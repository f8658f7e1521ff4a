"""Detect a file's format from its content, and read its cells."""

import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading import options as limits
from experiments.reading.formats.archives import is_workbook, unwrap
from experiments.reading.formats.delimited import read_delimited
from experiments.reading.grid import Grid, Purpose, check_shape
from experiments.reading.options import ReadOptions
from experiments.support.decoding import as_utf8
from experiments.support.errors import InputError, describe

UNREADABLE = "unreadable"
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_grid(content: bytes, options: ReadOptions, purpose: Purpose) -> Grid:
    content = unwrap(content, options.member)
    if is_workbook(content):
        from experiments.reading.formats.workbook import read_workbook

        return _parse("workbook", read_workbook, content, options.sheet, purpose)
    if options.sheet:
        raise InputError("it is not a workbook, so it has no sheets. Leave out --sheet.")
    if content.startswith(b"PAR1"):
        return _parse("Parquet file", _read_parquet, content, purpose)
    if content.startswith((b"RDX2\n", b"RDX3\n")):
        return _parse("R data file", _read_r_data, content)

    content, guess = as_utf8(content, options.encoding)
    start = (
        re.sub(r"(?m)^[ \t]*%.*", "", content[:1_000_000].decode(errors="ignore")).lstrip().lower()
    )
    if not start:
        raise InputError("it is empty.")
    if start.startswith(("<!doctype", "<html", "<?xml", "%pdf", '{"', '[{"', "{\n", "[\n")):
        raise InputError("it is a web page, XML or JSON, not a table. Save it as CSV.")
    if start.startswith("@relation"):
        from experiments.reading.formats.arff_file import read_arff

        grid = _parse("ARFF file", read_arff, content.decode())
    else:
        grid = read_delimited(content, options.separator, purpose)
    if guess:
        grid.notes.append(f"Not UTF-8, so read as {guess}. If letters look wrong, set --encoding.")
    return grid


def _parse(kind: str, reader: Any, *arguments: Any) -> Grid:
    try:
        return reader(*arguments)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Each library has its own errors, and Rust's are no Exception.
        raise InputError(f"this {kind} is damaged ({describe(error)}). Save it again.") from None


def _read_parquet(content: bytes, purpose: Purpose) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    meta = file.metadata
    check_shape(meta.num_rows, meta.num_columns)
    if (
        sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        > limits.MAX_BYTES
    ):
        raise InputError(f"it unpacks to more than the limit of {limits.MAX_BYTES:,} bytes.")
    table, names = file.read(), list[str]()
    originals: list[pa.ChunkedArray] = []
    grid = Grid([], names, original=originals.__getitem__)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name.startswith("__index_level_"):  # An index without a name, from pandas.
            if pa.types.is_integer(column.type):
                continue
            name = "index"
            grid.notes.append("The index has no name, so it is called 'index'.")
        cells, kind = _from_arrow(column, purpose)
        grid.kinds[len(names)] = kind
        names.append(name)
        originals.append(column)
        grid.columns.append(cells)
    return grid


def _from_arrow(column: pa.ChunkedArray, purpose: Purpose) -> tuple[pa.ChunkedArray, str]:
    """The cells as numbers or text, and the column's kind if its type settles that."""
    kind = column.type
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64())
        if purpose.edition == 1:
            return ticks, ""
        return pc.divide(ticks.cast(pa.float64(), safe=False), _PER_SECOND[kind.unit]), "duration"
    if pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        return column.cast(pa.float64()), ""
    if pa.types.is_integer(kind):
        return column, ""
    try:
        declared = "category" if pa.types.is_dictionary(kind) else ""
        return column.cast(pa.string()).fill_null(""), declared
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.repeat("", len(column))]), UNREADABLE


def _read_r_data(content: bytes) -> Grid:
    """The first data frame of an .RData file, if its columns are numeric vectors or matrices."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # The constructors fail on a matrix column.
        parsed = rdata.parser.parse_data(content, extension=".rda")
        frame = next(iter(rdata.conversion.convert(parsed, constructor_dict={}).values()))
    columns: dict[str, np.ndarray] = {}
    for name, values in frame.items():
        if values.dtype.kind != "f":
            raise InputError(f"column {str(name)!r} of the R data is not numeric. Save it as CSV.")
        labels = [name] if values.ndim == 1 else values.coords[values.dims[1]].values
        columns.update(zip(map(str, labels), np.atleast_2d(np.asarray(values).T), strict=True))
    return Grid([pa.chunked_array([values]) for values in columns.values()], names=list(columns))
