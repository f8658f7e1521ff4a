"""Formats that give each column a type: Parquet, JSON, and those of the statistics packages."""

import io
import json
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.grid import Declared, Grid, Purpose, as_text, check_shape, check_size
from experiments.support.errors import InputError
from pilot.support.text import listing

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BLANK = re.compile(r"\s*")


def read_parquet(content: bytes, purpose: Purpose) -> Grid:
    from pyarrow import parquet

    meta = (file := parquet.ParquetFile(pa.BufferReader(content))).metadata
    check_shape(meta.num_rows, meta.num_columns)
    check_size(sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups)))
    table, columns, notes = file.read(), [], []
    # Parquet itself keeps the levels of text only.
    written = (table.schema.pandas_metadata or {}).get("columns", ())
    labels = {entry["field_name"] for entry in written if entry["pandas_type"] == "categorical"}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in labels and not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        if pa.types.is_duration(column.type) and purpose.edition == 1:
            column = column.cast(pa.int64())
        if not name.startswith("__index_level_"):  # An index without a name, from pandas.
            columns.append((name, column))
        elif not pa.types.is_integer(column.type):
            columns.append(("index", column))
            notes.append("The index has no name, so it is called 'index'.")
    (grid := _as_grid(columns)).notes += notes
    return grid


def read_statistics(content: bytes, form: str, encoding: str | None) -> Grid:
    """Stata, SPSS or SAS. The library makes gaps of the codes that are declared missing."""
    import pyreadstat

    def read(**options: Any) -> Any:
        reader = getattr(pyreadstat, f"read_{form}")
        return reader(io.BytesIO(content), encoding=encoding, output_format="dict", **options)

    meta = read(metadataonly=True)[1]
    width = max(8 * meta.number_columns, sum(meta.variable_storage_width.values()), 1)
    if (rows := meta.number_rows) is None:  # A transport file does not say, but is not packed.
        rows = len(content) // (sum(meta.variable_storage_width.values()) or 1)
    check_shape(rows, meta.number_columns)
    check_size(rows * width)
    data = read(row_limit=rows + 1)[0]
    grid = _as_grid((name, _as_column(values)) for name, values in data.items())
    for place, name in enumerate(data):
        if not (labels := meta.variable_value_labels.get(name)):
            continue
        cells = grid.columns[place]
        known = [key for key in labels if isinstance(key, str) == pa.types.is_string(cells.type)]
        codes = pa.array(known).cast(cells.type, safe=False)
        used = pc.is_in(cells, codes).filter(cells.is_valid()).to_numpy()
        levels = dict(zip(codes.cast(pa.string()).to_pylist(), map(labels.get, known), strict=True))
        is_label = used.all() or pa.types.is_string(cells.type)
        grid.declared[place] = Declared("category" if is_label else "", levels)
        if used.any() and not is_label:
            some = listing(f"{code} ({label})" for code, label in levels.items())
            grid.notes.append(
                f"{name} has labels for only some values, so it stays numbers: {some}. "
                "--missing CODE makes one a gap; --categorical makes them all levels."
            )
    return grid


def read_json(text: str) -> Grid:
    """Records, one after another or in one list."""
    records, decoder, end = [], json.JSONDecoder(), 0
    try:
        while (end := _BLANK.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            found, end = decoder.raw_decode(text, end)
            records += found if isinstance(found, list) else [found]
    except (ValueError, RecursionError) as error:
        raise InputError(f"its JSON is damaged ({error}). Mend that place.") from None
    is_flat = all(isinstance(record, dict) for record in records)
    if not is_flat or all(isinstance(v, dict | list) for row in records for v in row.values()):
        raise InputError("its JSON is no table. Write one object of plain values for each row.")
    names = dict.fromkeys(name for record in records for name in record)
    check_shape(len(records), len(names))
    columns = {name: [record.get(name) for record in records] for name in names}
    grid = _as_grid((name, _as_column(values)) for name, values in columns.items())
    for place, values in enumerate(columns.values()):
        if (types := set(map(type, values))) & {int, float} and not types & {dict, list}:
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
    return _as_grid((name, _as_column(values)) for name, values in columns.items())


def _as_column(values: Any) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([pa.array(values, from_pandas=True)])
    except (pa.ArrowException, OverflowError):  # They are of several types.
        is_nested = any(isinstance(value, dict | list) for value in values)
        return pa.chunked_array([[[as_text(v)] if is_nested else as_text(v) for v in values]])


def _as_grid(named: Iterable[tuple[str, pa.ChunkedArray]]) -> Grid:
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
