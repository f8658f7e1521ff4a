"""Formats that give each column a type: Parquet, JSON and R's, and the grid that all share."""

import json
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.grid import Declared, Grid, ReadContext, as_text, check_shape, check_size
from experiments.support.errors import InputError

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BLANK = re.compile(r"\s*")


def read_parquet(content: bytes, context: ReadContext) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    _check_unpacked_size(content, file.metadata)
    table = file.read()
    columns = []
    notes = []
    check_count(table.num_rows, file.metadata.num_rows)
    # Parquet itself keeps the levels of text only. Those of numbers are taken to rise.
    written = (table.schema.pandas_metadata or {}).get("columns", ())
    labels = {e["field_name"]: e["metadata"] for e in written if e["pandas_type"] == "categorical"}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in labels and context.rules_version > 2 and not pa.types.is_dictionary(column.type):
            levels = column.unique().drop_null().sort()
            codes = pc.index_in(column, levels).combine_chunks()
            is_ordered = bool(labels[name].get("ordered"))
            column = as_column(pa.DictionaryArray.from_arrays(codes, levels, ordered=is_ordered))
        if pa.types.is_duration(column.type) and context.rules_version == 1:
            column = column.cast(pa.int64())
        if not name.startswith("__index_level_"):  # An index without a name, from pandas.
            columns.append((name, column))
        elif not pa.types.is_integer(column.type):
            columns.append(("index", column))
            notes.append("The index has no name, so it is called 'index'.")
    grid = as_grid(columns)
    grid.notes += notes
    return grid


def _check_unpacked_size(content: bytes, meta: Any) -> None:
    """Refuse a Parquet file that would be too large in memory, before unpacking it.

    A text that is stored once in a dictionary is counted once for each of its rows.
    """
    from pyarrow import parquet

    groups = map(meta.row_group, range(meta.num_row_groups))
    parts = [group.column(k) for group in groups for k in range(meta.num_columns)]
    check_shape(meta.num_rows, meta.num_columns)
    check_size(8 * sum(part.num_values for part in parts))  # Lists have several in a row.
    size = sum(part.total_uncompressed_size for part in parts)
    check_size(size)
    paths = {
        part.path_in_schema
        for part in parts
        if part.physical_type == "BYTE_ARRAY" and part.has_dictionary_page
    }
    paths -= {part.path_in_schema for part in parts if "DELTA" in str(part.encodings)}
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=list(paths))
    arrays = [part for column in file.read(list(paths)).columns for part in column.chunks]
    while arrays:
        array = arrays.pop()
        if pa.types.is_dictionary(array.type):
            size += pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
        elif pa.types.is_nested(array.type):
            arrays += array.flatten() if pa.types.is_struct(array.type) else [array.values]
    check_size(size)


def check_count(found: int, declared: int | None) -> None:
    if declared is not None and found != declared:
        raise ValueError(f"it declares {declared:,} rows, and holds {found:,}")


def read_json(text: str) -> Grid:
    """Records, one after another or in one list."""
    records = []
    decoder = json.JSONDecoder()
    end = 0
    try:
        while (end := _BLANK.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            found, end = decoder.raw_decode(text, end)
            records += found if isinstance(found, list) else [found]
    except (ValueError, RecursionError) as error:
        raise InputError(f"its JSON is damaged ({error}). Correct that place.") from None
    if re.search(r"(?i)\\ud[89a-f]", text):  # JSON allows half an emoji, and UTF-8 does not.
        halves = json.dumps(records, ensure_ascii=False).encode("utf-16", "surrogatepass")
        records = json.loads(halves.decode("utf-16", "replace"))
    is_flat = all(isinstance(record, dict) for record in records)
    if not is_flat or all(isinstance(v, dict | list) for row in records for v in row.values()):
        raise InputError("its JSON is no table. Write one object of plain values for each row.")
    names = dict.fromkeys(name for record in records for name in record)
    check_shape(len(records), len(names))
    columns = {name: [record.get(name) for record in records] for name in names}
    grid = as_grid((name, as_column(values)) for name, values in columns.items())
    for place, values in enumerate(columns.values()):
        types = set(map(type, values))
        if types & {int, float} and not types & {dict, list}:
            grid.declared[place] = Declared()  # Words among numbers are judged as in a CSV.
    return grid


def read_r_data(content: bytes) -> Grid:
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
    return as_grid((name, as_column(values)) for name, values in columns.items())


def as_column(values: Any) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([pa.array(values, from_pandas=True)])
    except (pa.ArrowException, OverflowError):  # They are of several types.
        is_nested = any(isinstance(value, dict | list) for value in values)
        return pa.chunked_array([[[as_text(v)] if is_nested else as_text(v) for v in values]])


def as_grid(named: Iterable[tuple[str, pa.ChunkedArray]]) -> Grid:
    columns = list(named)
    grid = Grid([], [name for name, _ in columns], original=lambda place: columns[place][1])
    for place, (_, column) in enumerate(columns):
        cells, grid.declared[place] = _as_cells(column)
        grid.columns.append(cells)
    return grid


def _as_cells(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Declared]:
    """Numbers or text, and what their type says of them."""
    kind = column.type
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, _PER_SECOND[kind.unit]), Declared("duration")
    if pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        return column.cast(pa.float64()), Declared()
    if pa.types.is_integer(kind):
        return column, Declared()
    try:
        texts = column.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.repeat("", len(column))]), Declared("nested")
    if not pa.types.is_dictionary(kind):
        return texts, Declared("date" if pa.types.is_temporal(kind) else "text")
    levels = [level for part in column.chunks for level in part.dictionary.cast(pa.string())]
    return texts, Declared("category", {k.as_py(): k.as_py() for k in levels}, kind.ordered)
