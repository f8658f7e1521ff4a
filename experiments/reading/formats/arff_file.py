"""Read ARFF. Weka accepts more than the `arff` library does, so the text is tidied first."""

import re
from typing import Any

import arff
import numpy as np
import pandas as pd
import pyarrow as pa

from experiments.reading.grid import Declared, Grid, as_text, as_typed, check_shape
from experiments.support.errors import InputError

_ATTRIBUTE = r"""(?im)^(\s*@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)"""
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = re.compile(rf"{_QUOTED}|[^\s,]+")
_WEIGHT = re.compile(r"[,\s]\s*\{\s*([\d.eE+-]+)\s*\}$")
# The library's name for each type. Weka skips the rest of the line. It reads `integer` like any
# number, where the library would cut off fractions. As strings, dates are read like any others.
_TYPES = {
    r"(?:numeric|real|integer)\b": "numeric",
    r"(?:string|date)\b": "string",
    rf"(\{{(?:{_QUOTED}|[^}}\n])*\}})(?=\s*(?:%|$))": r"\2",
}
# The letters of Java's patterns for dates, longest first, as Python writes them.
_DATE_LETTERS = {"y{3,}|y(?!y)": "%Y", "yy": "%y", "M{4,}": "%B", "MMM": "%b", "MM?": "%m"}
_DATE_LETTERS |= {"dd?": "%d", "HH?": "%H", "hh?": "%I", "mm?": "%M", "ss?": "%S", "SSS": "%f"}
_DATE_LETTERS |= {"a": "%p", "E{4,}": "%A", "E+": "%a", "[XZ]+": "%z", "z+": "%Z", "D+": "%j"}


def read_arff(text: str, rules_version: int) -> Grid:
    header, *data = re.split(r"(?im)^[ \t]*@data\b.*$", text, maxsplit=1)
    lines = [line.strip() for line in "".join(data).split("\n")]
    lines = [line.rstrip(", \t") for line in lines if line and not line.startswith("%")]
    width = len(re.findall(r"(?im)^[ \t]*@attribute", header))
    check_shape(len(lines), width)
    dates = re.findall(rf"{_ATTRIBUTE}(date\b)?[ \t]*({_QUOTED}|[^\s%]*)", header)
    # Before version 3 of the rules, an `integer` lost its fractions.
    types = _TYPES if rules_version > 2 else {r"date\b": "string"}
    for written, known in types.items():
        header = re.sub(rf"{_ATTRIBUTE}{written}.*$", rf"\1{known}", header)
    lines = [_without_weight(line, row) for row, line in enumerate(lines, 1)]
    is_sparse = bool(lines) and all(line.startswith("{") for line in lines)
    lines = [line if line.startswith("{") else _with_commas(line, width) for line in lines]
    form = arff.LOD if is_sparse else arff.DENSE
    table = arff.loads("\n".join([header, "@data", *lines]), return_type=form)
    names, kinds = zip(*table["attributes"], strict=True)
    if is_sparse:
        columns = _from_sparse(table["data"], kinds)
        grid = Grid(columns)
    else:
        values = list(zip(*table["data"], strict=True))
        grid = Grid([_texts(column, as_text) for column in values])
        grid.original = lambda index: _texts(values[index], as_typed)
    grid.names = list(names)
    for index, kind in enumerate(kinds):
        if isinstance(kind, list):
            grid.declared[index] = Declared("category", {level: level for level in kind if level})
        elif kind == "STRING" and not dates[index][1]:
            grid.declared[index] = Declared("text")
        elif kind == "STRING" and rules_version > 3 and (pattern := dates[index][2]):
            grid.columns[index] = _dates(grid.columns[index], pattern)
            grid.declared[index] = Declared("date")
    return grid


def _dates(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    """Dates in a Java pattern, as ISO text. A cell that does not fit is marked, and so is stray."""

    def translated(found: re.Match[str]) -> str:
        known = (new for old, new in _DATE_LETTERS.items() if re.fullmatch(old, found[0]))
        return found[0].strip("'") if found[0][0] == "'" else next(known, found[0])

    if re.fullmatch(_QUOTED, pattern):
        pattern = pattern[1:-1].replace("\\", "")
    form = re.sub(r"'[^']*'|([A-Za-z])\1*", translated, pattern)
    texts = cells.to_pandas()
    moments = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    strays = texts.mask(texts != "", texts + f" (not {pattern})")
    return _texts(moments.dt.strftime("%Y-%m-%d %H:%M:%S.%f").fillna(strays), str)


def _without_weight(line: str, row: int) -> str:
    weight = _WEIGHT.search(line) if line.endswith("}") else None
    if not weight:
        return line
    if float(weight[1]) != 1:
        raise InputError(
            f"row {row} has the weight {weight[1]}, and ARFF's row weights are not supported. "
            "Remove them, or repeat the rows."
        )
    return line[: weight.start()].rstrip(", \t")


def _with_commas(line: str, width: int) -> str:
    """Values may be parted by spaces or tabs."""
    if line.count(",") < width - 1 and len(values := _VALUE.findall(line)) == width:
        return ",".join(values)
    return line


def _texts(values: Any, spell: Any) -> pa.ChunkedArray:
    return pa.chunked_array([list(map(spell, values))], pa.string())


def _from_sparse(rows: list[dict[int, Any]], kinds: tuple[Any, ...]) -> list[pa.ChunkedArray]:
    """What a row leaves out is 0, or the first level."""
    zeros = [
        kind[0] if isinstance(kind, list) else "0" if kind == "STRING" else 0 for kind in kinds
    ]
    columns = [np.full(len(rows), zero, object) if zero else np.zeros(len(rows)) for zero in zeros]
    for place, row in enumerate(rows):
        for index, value in row.items():
            columns[index][place] = value
    return [
        _texts(column, as_text) if column.dtype == object else pa.chunked_array([column])
        for column in columns
    ]
