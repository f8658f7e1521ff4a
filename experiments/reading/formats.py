"""Tell a file's format from its content, and read its cells."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from experiments.reading import options as limits
from experiments.reading.archives import is_workbook, unwrap
from experiments.reading.delimited import read_delimited
from experiments.reading.grid import Grid, check_shape, columns_from_rows
from experiments.reading.options import ReadOptions
from experiments.support.decoding import as_utf8
from experiments.support.errors import InputError, describe, listing, suggest


def read_grid(content: bytes, options: ReadOptions) -> Grid:
    content = unwrap(content, options.member)
    if is_workbook(content):
        return _parse("workbook", _read_workbook, content, options.sheet)
    if options.sheet:
        raise InputError("it is not a workbook, so it has no sheets. Leave out --sheet.")
    if content.startswith(b"PAR1"):
        return _parse("Parquet file", _read_parquet, content)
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
        grid = _parse("ARFF file", _read_arff, content.decode())
    else:
        grid = read_delimited(content, options.separator)
    if guess:
        grid.notes.append(f"Not UTF-8, so read as {guess}. If letters look wrong, set --encoding.")
    return grid


def _parse(kind: str, reader: Any, *arguments: Any) -> Grid:
    try:
        return reader(*arguments)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Each library has its own errors, and Rust's are no Exception.
        raise InputError(f"this {kind} is damaged ({describe(error)}). Save it again.") from None


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _read_workbook(content: bytes, wanted: str | None) -> Grid:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if wanted:
        matches = [name for name in names if name.strip().casefold() == wanted.casefold()]
        numbered = [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not (names := matches or numbered):
            raise InputError(f"it has no sheet {wanted!r}. {suggest(wanted, book.sheet_names)}")
    sheets = [sheet for name in names if (sheet := book.get_sheet_by_name(name)).height]
    if not sheets:
        raise InputError("it is empty.")
    # A cover sheet, with a line or two, is passed over.
    sheet = next((s for s in sheets if s.height > 3 and s.width > 1), sheets[0])
    check_shape(sheet.total_height, sheet.total_width)
    rows = [list(map(_as_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    grid = Grid(columns_from_rows(rows))
    if others := [other.name for other in sheets if other is not sheet]:
        grid.notes.append(f"Read sheet {sheet.name!r}. --sheet chooses {listing(others)}.")
    return grid


def _read_parquet(content: bytes) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    meta = file.metadata
    check_shape(meta.num_rows, meta.num_columns)
    if (
        sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        > limits.MAX_BYTES
    ):
        raise InputError(f"it unpacks to more than the limit of {limits.MAX_BYTES:,} bytes.")
    table = file.read()
    grid = Grid([], names=[])
    for name, column in zip(table.column_names, table.columns, strict=True):
        kind = column.type
        if name.startswith("__index_level_"):
            continue
        if pa.types.is_nested(kind):
            raise InputError(f"column {name!r} holds lists or records. Save the table without it.")
        if pa.types.is_dictionary(kind):
            grid.nominal.add(name)
        if pa.types.is_duration(kind):
            column = column.cast(pa.int64())
        elif pa.types.is_decimal(kind) or pa.types.is_floating(kind):
            column = column.cast(pa.float64())
        elif not pa.types.is_integer(kind):
            column = column.cast(pa.string()).fill_null("")
        grid.columns.append(column)
        grid.names = [*(grid.names or ()), name]
    return grid


def _read_arff(text: str) -> Grid:
    import arff

    # The library has no date type. As strings, dates are read like those of any other file.
    attribute = r"""(?im)^(\s*@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)date\b.*$"""
    text = re.sub(r"(?m),[ \t]*$", "", text)  # Weka lets a row end in a comma.
    table = arff.loads(re.sub(attribute, r"\1string", text))
    return Grid(
        columns_from_rows([list(map(_as_text, row)) for row in table["data"]]),
        names=[name for name, _ in table["attributes"]],
        nominal={name for name, kind in table["attributes"] if isinstance(kind, list)},
    )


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
