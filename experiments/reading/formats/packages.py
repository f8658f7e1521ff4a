"""The files of Stata, SPSS and SAS, with all that they declare of their rows and columns."""

import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading import options
from experiments.reading.formats.typed import as_column, as_grid, check_count
from experiments.reading.grid import Declared, Grid, ReadContext, as_typed, check_shape, check_size
from experiments.support.decoding import decode, guess_encoding
from experiments.support.errors import InputError
from pilot.support.text import listing

# How each package's files start, by the name that pyreadstat has for them.
PACKAGES = {
    ("Stata", "dta"): rb"<stata_dta>|[h-s][\x01\x02]\x01",
    ("SPSS", "sav"): rb"\$FL[23]",
    ("SAS", "xport"): rb"HEADER RECORD\*{7}LIB",
    ("SAS", "sas7bdat"): rb"\x00{12}\xc2\xea\x81\x60",
}
# Transport files, and those of Stata before version 14, do not name their encoding.
_WITHOUT_ENCODING = rb"HEADER|[h-s][\x01\x02]|<stata_dta><header><release>117"
_TRANSPORT_RECORD = 80  # Bytes.
_ZLIB_RATIO = 1032  # The most by which it can shrink anything.

# A display format changes the look of a value, but also tells what it counts. Each package has
# the start of its calendar, and the formats that go with each unit.
_CALENDARS = {
    "SPSS": (
        "1582-10-14",
        {
            "seconds": "[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR",
            "duration": "[DM]?TIME",
        },
    ),
    "SAS": (
        "1960-01-01",
        {
            "seconds": "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*"
            "|EURDFDT|([BE]|IS)8601(D[NTXZ]|LX)",
            "days": "DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|YEAR"
            "|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|WEEK(DAT[EX]|DAY|[UVW])"
            "|WORDDAT[EX]|NLDATE[A-Z]*|EURDF[A-Z]+|([BE]|IS)8601DA",
            "duration": "TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|([BE]|IS)8601(T[MXZ]|LZ)",
        },
    ),
    "Stata": (
        "1960-01-01",
        {
            "milliseconds": "%-?TC.*",
            "days": "%-?T?D.*",
            "weeks": "%-?TW.*",
            "months": "%-?TM.*",
            "quarters": "%-?TQ.*",
            "halves": "%-?TH.*",
        },
    ),
}
_MILLISECONDS = {"milliseconds": 1, "seconds": 1000, "days": 86_400_000}
_PER_YEAR = {"weeks": 52, "months": 12, "quarters": 4, "halves": 2}
_YEARS = 1900  # So far from a calendar's start, a number is no date.
_LARGEST: dict[str, float] = {unit: _YEARS * count for unit, count in _PER_YEAR.items()}
_LARGEST |= {unit: _YEARS * 3.15e10 / size for unit, size in _MILLISECONDS.items()}
_LARGEST["duration"] = _LARGEST["seconds"]


def read_package(
    content: bytes, package: str, form: str, encoding: str | None, context: ReadContext
) -> Grid:
    """Read a file of one of `PACKAGES`. pyreadstat turns declared missing codes into NaN."""
    if form == "xport":
        _check_transport(content)
    is_unnamed = context.rules_version > 3 and re.match(_WITHOUT_ENCODING, content)
    encoding = encoding or (context.code_page if is_unnamed else None)
    # Latin-1 keeps every byte, so that Python's codecs can decode the texts afterwards.
    as_bytes = bool(encoding or is_unnamed)
    data, meta = _read(content, form, "ISO-8859-1" if as_bytes else None, context.rules_version > 3)
    labels = [meta.variable_value_labels.get(name, {}) for name in data]
    table = [list(data), list(data.values()), labels]
    notes = []
    if as_bytes and (accented := [text.encode("latin-1") for text in _accented(table)]):
        if not encoding and (encoding := guess_encoding(b"\n".join(accented))):
            notes.append(f"Its letters are read as {encoding}. If they look wrong, set --encoding.")
        table = _translated(
            table, {t.decode("latin-1"): decode(t, encoding).text for t in accented}
        )

    names, values, labels = table
    columns = list(map(as_column, values))
    if context.rules_version > 3:
        for place, name in enumerate(data):
            display = meta.original_variable_types[name]
            columns[place] = _in_its_unit(columns[place], package, display)
    grid = as_grid(zip(names, columns, strict=True))
    grid.notes += notes
    for place, name in enumerate(data):
        # An empty label says nothing. Version 3 of the rules took it for a missing value.
        given = {
            code: text for code, text in labels[place].items() if text or context.rules_version < 4
        }
        if given and not pa.types.is_temporal(columns[place].type):
            _declare_labels(grid, place, given, meta.variable_measure.get(name) == "ordinal")
    return grid


def _check_transport(content: bytes) -> None:
    if len(content) % _TRANSPORT_RECORD:
        raise ValueError("its last record is cut short")
    starts = [found.start() for found in re.finditer(rb"HEADER RECORD\*{7}MEMB", content)]
    count = sum(start % _TRANSPORT_RECORD == 0 for start in starts)
    if count > 1:
        raise InputError(
            f"this transport file holds {count} tables. Export the one you need alone."
        )


def _read(content: bytes, form: str, encoding: str | None, keeps_numbers: bool) -> tuple[Any, Any]:
    """All the rows, within the limits on size, and the file's metadata."""
    import pyreadstat

    def read(**more: Any) -> Any:
        reader = getattr(pyreadstat, f"read_{form}")
        return reader(io.BytesIO(content), encoding=encoding, output_format="dict", **more)

    meta = read(metadataonly=True)[1]
    width = max(8 * meta.number_columns, sum(meta.variable_storage_width.values()), 1)

    def check(rows: int) -> None:
        check_shape(rows, meta.number_columns)
        check_size(rows * width)

    check(meta.number_rows or 0)
    # A file need not give its count. A value takes at least a byte, unless zlib has packed it.
    columns = max(meta.number_columns, 1)
    values = len(content) * (_ZLIB_RATIO if content.startswith(b"$FL3") else 1)
    most = min(min(values, options.MAX_CELLS) // columns, options.MAX_BYTES // width)
    rows = most if meta.number_rows is None else meta.number_rows
    data = read(row_limit=rows + 1, disable_datetime_conversion=keeps_numbers)[0]
    found = max(map(len, data.values()), default=0)
    check(found)
    check_count(found, meta.number_rows)
    return data, meta


def _accented(thing: Any) -> set[str]:
    """The texts beyond ASCII in nested lists and dicts."""
    if isinstance(thing, str):
        return set() if thing.isascii() else {thing}
    if isinstance(thing, dict):
        return _accented([*thing, *thing.values()])
    if not _has_texts(thing):
        return set()
    return set().union(*map(_accented, thing))


def _translated(thing: Any, texts: dict[str, str]) -> Any:
    if isinstance(thing, str):
        return texts.get(thing, thing)
    if isinstance(thing, dict):
        return dict(_translated([list(pair) for pair in thing.items()], texts))
    return [_translated(part, texts) for part in thing] if _has_texts(thing) else thing


def _has_texts(thing: Any) -> bool:
    return np.iterable(thing) and not set(map(type, thing)) <= {float, int, type(None)}


def _in_its_unit(column: pa.ChunkedArray, package: str, display: str | None) -> pa.ChunkedArray:
    """Numbers as moments or durations, if their display format says that they are."""
    start, formats = _CALENDARS[package]
    name = (display or "").upper()
    unit = next((u for u, known in formats.items() if re.fullmatch(rf"({known})[\d.]*", name)), "")
    if not unit or pa.types.is_string(column.type):
        return column
    numbers = column.cast(pa.float64()).to_numpy()
    is_stray = np.abs(numbers) > _LARGEST[unit]  # Such as a code for a missing value.
    if is_stray.any():
        known = _in_its_unit(as_column(np.where(is_stray, np.nan, numbers)), package, display)
        cells = zip(is_stray, numbers.tolist(), known.to_pylist(), strict=True)
        return as_column([as_typed(number if stray else cell) for stray, number, cell in cells])
    if unit == "duration":
        return as_column((1e6 * numbers).round().astype("timedelta64[us]"))
    if unit in _MILLISECONDS:
        since = (_MILLISECONDS[unit] * numbers).round().astype("timedelta64[ms]")
        moments = np.datetime64(start) + since
    else:
        years, parts = np.divmod(np.floor(numbers), _PER_YEAR[unit])
        moments = np.datetime64(start, "Y") + years.astype("timedelta64[Y]")
        if unit == "weeks":  # Stata's first week starts on 1 January, and its last is long.
            moments = moments + (7 * parts).astype("timedelta64[D]")
        else:
            moments = moments + (12 // _PER_YEAR[unit] * parts).astype("timedelta64[M]")
    days = moments.astype("datetime64[D]")
    return as_column(moments if (moments > days).any() else days)


def _declare_labels(grid: Grid, place: int, labels: dict[Any, str], is_ordinal: bool) -> None:
    """Record a column's value labels. It is a category if it is text, or all of it is labelled."""
    cells = grid.columns[place]
    is_text = pa.types.is_string(cells.type)
    known = sorted(code for code in labels if isinstance(code, str) == is_text)
    codes = pa.array(known).cast(cells.type, safe=False)
    is_labelled = pc.is_in(cells, codes).filter(cells.is_valid()).to_numpy()
    texts = codes.cast(pa.string()).to_pylist()
    levels = {text: labels[code] for text, code in zip(texts, known, strict=True)}
    is_category = is_labelled.all() or is_text
    grid.declared[place] = Declared("category" if is_category else "", levels, is_ordinal)
    if is_labelled.any() and not is_category:
        some = listing(f"{code} ({label})" for code, label in levels.items())
        grid.notes.append(
            f"{(grid.names or [])[place]} has labels for only some values, so it stays numbers: "
            f"{some}. --missing CODE makes one a gap; --categorical makes them all levels."
        )
