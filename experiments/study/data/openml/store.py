"""Our copies of OpenML's data sets, tasks and suites, in the cache or in a mirror."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import parquet

from experiments.reading.grid import Grid
from experiments.study.data.http_faults import SourceError
from experiments.study.data.openml.api import Description
from experiments.support.files import sha256

FORMAT_VERSION = 3
_SINCE_VERSION_3 = "name", "status", "credit", "licence"
_FIRST_TARGET_KEY = b"pilot-bench target"


class Copy(NamedTuple):
    """What comes with a data file from OpenML."""

    description: Description
    task_target: str | None = None
    split_file: bytes | None = None
    grid: Grid | None = None  # The file's cells, if the download has parsed them already.


def files_to_store(stem: str, content: bytes, copy: Copy) -> dict[str, bytes]:
    """The files as they came, and last a record of them."""
    files = {f"{stem}.data": content}
    record = {"sha256": sha256(content)}
    if copy.split_file and copy.task_target:
        files[f"{stem}.splits"] = copy.split_file
        record |= {"task_target": copy.task_target, "splits_sha256": sha256(copy.split_file)}
    return files | record_to_store(stem, **record, **copy.description._asdict())


def record_to_store(stem: str, **fields: Any) -> dict[str, bytes]:
    return {f"{stem}.json": json.dumps({"format_version": FORMAT_VERSION} | fields).encode()}


def read_copy(stem: Path, identifier: int, named: set[str]) -> tuple[bytes, Copy] | None:
    """A stored data set or task, if there is one. `named` are the columns that the recipe names."""
    if not Path(f"{stem}.json").exists():
        return _read_first_format(Path(f"{stem}.parquet"), identifier, named)
    with _record(stem) as record:
        content = _verified(Path(f"{stem}.data"), record["sha256"])
        description = Description(
            record.get("identifier", identifier),
            tuple(record["targets"]),
            tuple(record["ignored"]),
            *(record.get(name, "") for name in _SINCE_VERSION_3),
        )
        if "task_target" not in record:
            return content, Copy(description)
        split_file = _verified(Path(f"{stem}.splits"), record["splits_sha256"])
        return content, Copy(description, record["task_target"], split_file)


def read_suite_copy(stem: Path) -> list[int] | None:
    if not Path(f"{stem}.json").exists():
        return None
    with _record(stem) as record:
        return list(map(int, record["tasks"]))


@contextmanager
def _record(stem: Path) -> Iterator[dict[str, Any]]:
    try:
        record = json.loads(Path(f"{stem}.json").read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise SourceError("it was cached by a later release")
        yield record
    except (ValueError, KeyError, TypeError):
        raise SourceError("the cached file's record is damaged") from None


def _verified(path: Path, checksum: str) -> bytes:
    content = path.read_bytes()
    if sha256(content) != checksum:
        raise SourceError("the cached file is damaged (its SHA-256 is wrong)")
    return content


def _read_first_format(path: Path, identifier: int, named: set[str]) -> tuple[bytes, Copy] | None:
    """A copy in format 1: Parquet without the ignored columns, with the targets as metadata."""
    if not path.exists():
        return None
    content = _verified(path, Path(f"{path}.sha256").read_text("latin-1").strip())
    schema = parquet.read_schema(pa.BufferReader(content))
    if lacking := named - {name.casefold() for name in schema.names}:
        raise SourceError(f"this copy has no column {min(lacking)!r}, which OpenML may ignore")
    targets = schema.metadata[_FIRST_TARGET_KEY].decode()
    return content, Copy(Description(identifier, (targets,) if targets else ()))
