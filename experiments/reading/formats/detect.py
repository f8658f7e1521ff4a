"""Detect a file's format from its content, and read its cells."""

import re
from typing import Any

from experiments.reading.formats import typed
from experiments.reading.formats.archives import is_workbook, unwrap
from experiments.reading.formats.delimited import read_delimited
from experiments.reading.formats.packages import PACKAGES, read_package
from experiments.reading.grid import Grid, ReadContext
from experiments.reading.options import ReadOptions
from experiments.support.decoding import as_utf8
from experiments.support.errors import InputError, describe

# Formats that would pass for text, and what each is.
_REFUSED = {
    rb"(?s).{40}\w+ SPSS PORT FILE|.{450,480}SPSSPORT": "an SPSS portable file. Save it as .sav",
    rb"\*\*COMPRESSED\*\*": "a file of SAS's PROC CPORT. Export it with the XPORT engine",
}


def read_grid(content: bytes, options: ReadOptions, context: ReadContext) -> Grid:
    content = unwrap(content, options.member)
    if is_workbook(content):
        from experiments.reading.formats.workbook import read_workbook

        return _parse("workbook", read_workbook, content, options.sheet, context)
    if options.sheet:
        raise InputError("it is not a workbook, so it has no sheets. Leave out --sheet.")
    if content.startswith(b"PAR1"):
        return _parse("Parquet file", typed.read_parquet, content, context)
    if content.startswith((b"RDX2\n", b"RDX3\n")):
        return _parse("R data file", typed.read_r_data, content)
    for (package, form), start in PACKAGES.items():
        if re.match(start, content):
            arguments = content, package, form, options.encoding, context
            return _parse(f"{package} file", read_package, *arguments)
    for start, what in _REFUSED.items():
        if re.match(start, content):
            raise InputError(f"it is {what}, or as CSV.")

    content, guess = as_utf8(content, options.encoding, context.code_page)
    head = re.sub(rb"(?m)^[ \t]*%(?!PDF).*", b"", content[:1_000_000]).lstrip().lower()
    if not head:
        raise InputError("it is empty.")
    if head.startswith((b"<!doctype", b"<html", b"<?xml", b"%pdf")):
        raise InputError("it is a web page, XML or PDF, not a table. Save it as CSV.")
    if re.match(rb'(\[\s*)?\{\s*["}]', head):
        grid = typed.read_json(content.decode())
    elif head.startswith(b"@relation"):
        from experiments.reading.formats.arff_file import read_arff

        grid = _parse("ARFF file", read_arff, content.decode(), context.rules_version)
    else:
        grid = read_delimited(content, options.separator, context)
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
