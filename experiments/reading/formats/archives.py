"""Read inside gzip, bzip2, xz, zip and tar, in memory. Nothing is extracted by name."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from experiments.reading.grid import check_size
from experiments.support.errors import InputError, suggest
from pilot.support.text import listing

_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_MAX_NESTING = 4
_MAX_RATIO = 500  # Tables shrink some 10 times. Only a zip bomb nears deflate's limit of 1,032.
_ALWAYS_ALLOWED = 100_000_000  # Bytes, whatever the ratio.
_ARCHIVE_SUFFIXES = (".zip", ".gz", ".tgz", ".tar")
_NOTES = ("readme", "license", "licence", ".")  # Files whose names start so are not the table.


def is_workbook(content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    with _unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(info.file_size for info in archive.infolist()), len(content))
        return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def unwrap(content: bytes, member: str | None) -> bytes:
    """The one table inside any wrappers."""
    for _ in range(_MAX_NESTING):
        if _compression(content):
            content = _decompress(content)
        elif _is_archive(content) and not is_workbook(content):
            content = _choose(dict(_members(content)), member)
        else:
            return content
    raise InputError(f"it is packed {_MAX_NESTING} or more times over. Unpack it.")


def files_named(content: bytes, name: str, depth: int = _MAX_NESTING) -> Iterator[bytes]:
    """Every file called `name` in an archive, or in archives within it."""
    if _compression(content):
        content = _decompress(content)
    if depth and _is_archive(content):
        for path, inner in _members(content):
            if PurePosixPath(path).name == name:
                yield inner
            elif path.lower().endswith(_ARCHIVE_SUFFIXES):
                yield from files_named(inner, name, depth - 1)


def _is_archive(content: bytes) -> bool:
    return content.startswith(_ZIP) or content[257:262] == b"ustar"


def _members(content: bytes) -> Iterator[tuple[str, bytes]]:
    with _unpacking():
        if content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_size(sum(info.file_size for info in archive.infolist()), len(content))
                for info in archive.infolist():
                    if not info.is_dir():
                        with archive.open(info) as file:
                            yield info.filename, file.read(info.file_size)
        else:
            with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
                for entry in tar:
                    if entry.isfile() and not entry.issparse():
                        yield (
                            entry.name,
                            content[entry.offset_data : entry.offset_data + entry.size],
                        )


def _choose(members: dict[str, bytes], wanted: str | None) -> bytes:
    if wanted:
        found = [path for path in members if wanted in (path, PurePosixPath(path).name)]
        if not found:
            raise InputError(f"the archive has no file {wanted!r}. {suggest(wanted, members)}")
    else:
        found = [p for p in members if not PurePosixPath(p).name.lower().startswith(_NOTES)]
    if not found:
        raise InputError("the archive holds no table.")
    if len(found) > 1:
        raise InputError(f"the archive holds {listing(found)}. Choose one with --member.")
    return members[found[0]]


def _compression(content: bytes) -> ModuleType | None:
    return next(
        (library for mark, library in _COMPRESSIONS.items() if re.match(mark, content)), None
    )


def _decompress(content: bytes) -> bytes:
    """Decompress. A large file is first only measured, so that refusing it takes no memory."""
    library: Any = _compression(content)
    with _unpacking(), library.open(io.BytesIO(content)) as file:
        start = file.read(_ALWAYS_ALLOWED)
        size = len(start)
        if size < _ALWAYS_ALLOWED:
            _check_size(size, len(content))
            return start
        del start
        while part := file.read(1 << 22):
            size += len(part)
            _check_size(size, len(content))
        file.seek(0)
        return file.read(size)


def _check_size(unpacked: int, packed: int) -> None:
    check_size(unpacked, max(_ALWAYS_ALLOWED, _MAX_RATIO * packed))


@contextmanager
def _unpacking() -> Iterator[None]:
    damage = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError)
    try:
        yield
    except (*damage, RuntimeError, ValueError) as error:
        raise InputError(f"the archive is damaged or locked ({error}). Save it again.") from None
