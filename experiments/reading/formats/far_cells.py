"""Remove stray cells that lie far from an xlsx sheet's table.

The workbook reader fills the whole rectangle that holds a sheet's cells. One cell in the last row
would make that too large for memory.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from pilot.support.text import listing

_PLACE = rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)["']"""
_FILLED_CELL = re.compile(_PLACE + rb"[^>]*(?<!/)>.*?</(?:\w+:)?c>", re.DOTALL)
_LETTERS = re.compile(rb"""r=["']([A-Z]{1,3})\d""")
_ROW = re.compile(rb"""r=["'][A-Z]+(\d+)""")
# Limits on a sheet's rectangle, as (cells in all, cells for each filled one). Beyond both figures
# of the first, stray cells are looked for. Beyond both of the second, the sheet is refused.
_SPARSE = 1_000_000, 3
_HOPELESS = 10_000_000, 50
# A cell is far if so many empty rows or columns lie between. At most _FEW are removed.
_FAR_ROWS = 1000
_FAR_COLUMNS = 100
_FEW = 20
_CHUNK = 1 << 23


@dataclass
class Trimmed:
    """A workbook without such cells, with its notes and refusals by sheet name."""

    content: bytes
    notes: dict[str, str] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)


def without_far_cells(content: bytes) -> Trimmed:
    trimmed = Trimmed(content)
    changed = {}
    if not content.startswith(b"PK"):
        return trimmed
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name, path in _sheet_paths(archive).items():
            xml = archive.read(path)
            if _may_be_sparse(xml) and (rest := _trim(xml, name, trimmed)):
                changed[path] = rest
        if changed:
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as copy:
                for path in archive.namelist():
                    copy.writestr(path, changed.get(path) or archive.read(path))
            trimmed.content = buffer.getvalue()
    return trimmed


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    members = set(archive.namelist())
    if not members.issuperset(parts):
        return {}
    book, links = (ElementTree.fromstring(archive.read(part)) for part in parts)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths = {
        sheet.get("name", ""): "xl/" + targets.get(value, "").lstrip("/").removeprefix("xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return {name: path for name, path in paths.items() if path in members}


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _is_sparse(shape: np.ndarray, cells: int, limits: tuple[int, int] = _SPARSE) -> bool:
    return shape.prod() > max(limits[0], limits[1] * cells)


def _may_be_sparse(xml: bytes) -> bool:
    """A quick test, by the largest row and column that the sheet's XML names."""
    rows = columns = 0
    for start in range(0, len(xml), _CHUNK):
        part = start, start + _CHUNK + 20
        columns = max([columns, *map(_column_number, set(_LETTERS.findall(xml, *part)))])
        rows = max([rows, *map(int, set(_ROW.findall(xml, *part)))])
    return _is_sparse(np.array([rows, columns], float), xml.count(b"c>"))


def _trim(xml: bytes, sheet: str, trimmed: Trimmed) -> bytes | None:
    """The sheet's XML without its far cells, or None if none are removed."""
    cells = list(_FILLED_CELL.finditer(xml))
    places = np.array([(int(cell[2]), _column_number(cell[1])) for cell in cells]).reshape(-1, 2)
    if not cells or not _is_sparse(np.ptp(places, axis=0) + 1, len(cells)):
        return None
    far = _is_apart(places[:, 0], _FAR_ROWS) | _is_apart(places[:, 1], _FAR_COLUMNS)
    far &= far.sum() <= _FEW and not far.all()
    if _is_sparse(np.ptp(places[~far], axis=0) + 1, len(cells), _HOPELESS):
        corner = cells[places.prod(axis=1).argmax()]
        trimmed.refusals[sheet] = (
            f"sheet {sheet!r} has {len(cells):,} cells scattered as far as "
            f"{(corner[1] + corner[2]).decode()}. Delete those outside the table."
        )
        return None
    strays = [cells[index] for index in np.flatnonzero(far)]
    if not strays:
        return None
    names = listing((cell[1] + cell[2]).decode() for cell in strays)
    trimmed.notes[sheet] = f"Left out, as far from the table: cell {names}."
    for cell in reversed(strays):
        xml = xml[: cell.start()] + xml[cell.end() :]
    return xml


def _is_apart(places: np.ndarray, gap: int) -> np.ndarray:
    """Whether a wide gap parts each place from the largest group of them."""
    used = np.unique(places)
    groups = np.searchsorted(used[1:][np.diff(used) > gap], places, side="right")
    return groups != np.bincount(groups).argmax()
