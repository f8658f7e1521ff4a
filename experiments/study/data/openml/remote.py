"""Download a data set, or a task with its data set and its splits."""

import hashlib
from dataclasses import replace

from experiments.reading.formats.detect import read_grid
from experiments.reading.grid import Grid, ReadContext
from experiments.reading.options import ReadOptions
from experiments.study.data.download import ByteProgress, Downloader
from experiments.study.data.http_faults import SourceError, TransientError
from experiments.study.data.openml import api
from experiments.study.data.openml.splits import check_splits, read_splits
from experiments.study.data.openml.store import Copy
from experiments.support.errors import InputError

_PATIENCE_FOR_SPLITS = 3  # The server makes a split file when it is first asked for it.


def download_dataset(
    identifier: int, downloader: Downloader, progress: ByteProgress
) -> tuple[bytes, Copy]:
    description, files = api.read_description(identifier, downloader)
    content, grid = _download_table(files, downloader, progress)
    return content, Copy(description, grid=grid)


def download_task(
    identifier: int, downloader: Downloader, progress: ByteProgress
) -> tuple[bytes, Copy]:
    task, description, files = api.read_task(identifier, downloader)
    patient = replace(downloader, silence_seconds=_PATIENCE_FOR_SPLITS * downloader.silence_seconds)
    try:
        split_file = patient.get(task.splits_url, progress)
    except SourceError as error:
        raise SourceError(f"its split file: {error}") from None
    splits = read_splits(split_file)
    content, grid = _download_table(files, downloader, progress)
    check_splits(splits, len(grid.columns[0]) if grid.columns else 0, task)
    return content, Copy(description, task.target, split_file, grid)


def _download_table(
    files: api.Files, downloader: Downloader, progress: ByteProgress
) -> tuple[bytes, Grid]:
    """The ARFF file, since only it has a checksum, or else the Parquet file."""

    def check_md5(content: bytes) -> None:
        found = hashlib.md5(content, usedforsecurity=False).hexdigest()
        if files.md5 and found != files.md5.lower():
            raise TransientError("its checksum is wrong")

    def check_parquet(content: bytes) -> None:
        if not content.startswith(b"PAR1"):
            raise SourceError("it is not a Parquet file")

    faults = []
    for kind, url, check in (
        ("ARFF", files.arff, check_md5),
        ("Parquet", files.parquet, check_parquet),
    ):
        try:
            if url:
                content = downloader.get(url, progress, check=check)
                # Parsed now, so that no bad file is cached.
                return content, read_grid(content, ReadOptions(), ReadContext())
        except (SourceError, InputError) as error:
            faults.append(f"{kind}: {str(error).rstrip('.')}")
    raise SourceError("; ".join(faults) or "its description names no file")
