"""A data set from OpenML: its description, then its ARFF or else its Parquet file.

The `openml` package is not used. Its requests have no time-out or size cap, importing it creates
folders, and it cannot read a date column.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pyarrow as pa
from pyarrow import parquet

from experiments.reading.formats.detect import read_grid
from experiments.reading.grid import Purpose
from experiments.reading.options import ReadOptions
from experiments.study.data.download import Downloader, Progress
from experiments.study.data.http_faults import SourceError, TransientError
from experiments.support.errors import InputError
from experiments.support.files import sha256

FORMAT_VERSION = 2  # Of a stored copy.
_SERVER = "https://www.openml.org/api/v1/xml"
_DATABASE_IS_BUSY = "107"
_FIRST_TARGET_KEY = b"pilot-bench target"
_DAMAGED = "the cached file is damaged (its SHA-256 is wrong)"


class Roles(NamedTuple):
    """What OpenML says of the columns. An entry is a name, or several with commas between them."""

    identifier: int
    targets: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()  # With the row id.


def download_openml(
    identifier: int, downloader: Downloader, progress: Progress
) -> tuple[bytes, Roles]:
    server = os.environ.get("PILOT_BENCH_OPENML_SERVER") or _SERVER
    about = _parse(downloader.get(f"{server.rstrip('/')}/data/{identifier}", refusal=_refusal))
    ignored = _texts(about, "ignore_attribute") + _texts(about, "row_id_attribute")
    roles, faults = Roles(identifier, _texts(about, "default_target_attribute"), ignored), []
    # ARFF comes first, since only it has a checksum.
    for kind, tag, md5 in (
        ("ARFF", "url", _texts(about, "md5_checksum")),
        ("Parquet", "parquet_url", ()),
    ):
        for url in _texts(about, tag):
            try:
                content = downloader.get(url, progress)
                if (
                    md5
                    and hashlib.md5(content, usedforsecurity=False).hexdigest() != md5[0].lower()
                ):
                    raise SourceError("its checksum is wrong")
                if kind == "Parquet" and not content.startswith(b"PAR1"):
                    raise SourceError("it is not a Parquet file")
                read_grid(content, ReadOptions(), Purpose())  # So that no bad file is cached.
                return content, roles
            except (SourceError, InputError) as error:
                faults.append(f"{kind}: {str(error).rstrip('.')}")
    raise SourceError("; ".join(faults) or "its description names no file")


def _parse(content: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError):
        raise SourceError("the answer is not OpenML's XML") from None


def _texts(element: ElementTree.Element, tag: str) -> tuple[str, ...]:
    return tuple(
        text for child in element.findall(f"{{*}}{tag}") if (text := (child.text or "").strip())
    )


def _refusal(content: bytes) -> SourceError:
    error = _parse(content)
    message = ": ".join(_texts(error, "message") + _texts(error, "additional_information"))
    kind = TransientError if _DATABASE_IS_BUSY in _texts(error, "code") else SourceError
    return kind(message[:200] or "HTTP 412")


def files_to_store(stem: str, content: bytes, roles: Roles) -> dict[str, bytes]:
    """The file as it came, and a record of it."""
    record = {"format_version": FORMAT_VERSION, "sha256": sha256(content), **roles._asdict()}
    return {f"{stem}.data": content, f"{stem}.json": json.dumps(record).encode()}


def read_stored(stem: Path, identifier: int, named: set[str]) -> tuple[bytes, Roles] | None:
    """A stored copy, if there is one. `named` are the columns that the recipe speaks of."""
    if not (path := Path(f"{stem}.json")).exists():
        return _read_first_format(Path(f"{stem}.parquet"), identifier, named)
    content = Path(f"{stem}.data").read_bytes()
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise SourceError("it was cached by a later release")
        if sha256(content) != record["sha256"]:
            raise SourceError(_DAMAGED)
        return content, Roles(identifier, tuple(record["targets"]), tuple(record["ignored"]))
    except (ValueError, KeyError, TypeError):
        raise SourceError("the cached file's record is damaged") from None


def _read_first_format(path: Path, identifier: int, named: set[str]) -> tuple[bytes, Roles] | None:
    """Parquet without the ignored columns, with the targets in its metadata."""
    if not path.exists():
        return None
    content = path.read_bytes()
    if sha256(content).encode() != Path(f"{path}.sha256").read_bytes().strip():
        raise SourceError(_DAMAGED)
    schema = parquet.read_schema(pa.BufferReader(content))
    if lacking := named - {name.casefold() for name in schema.names}:
        raise SourceError(f"this copy has no column {min(lacking)!r}, which OpenML may ignore")
    targets = schema.metadata[_FIRST_TARGET_KEY].decode()
    return content, Roles(identifier, (targets,) if targets else ())
