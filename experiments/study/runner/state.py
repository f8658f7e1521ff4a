"""A results folder's working state: the journal of finished cells, and the lock on the folder."""

import errno
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from experiments.study.runner.cell import Outcome
from experiments.support import notices
from experiments.support.errors import Failure, InputError
from pilot.support.files import sync

FORMAT_VERSION = 1
STATE = ".state"
_SYNC_SECONDS = 1.0  # A power cut loses at most the cells of this long; a kill loses none.


class Journal:
    """The outcomes of finished cells, by their keys.

    Each is one appended line, so a crash or a full disk can damage only the line being written.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE / f"cells-v{FORMAT_VERSION}.jsonl"
        self._synced = 0.0
        self.outcomes: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, TypeError):  # A torn line: its cell is run again.
                key, fields = json.loads(line)
                self.outcomes[key] = Outcome(**fields)

    def add(self, key: str, outcome: Outcome) -> None:
        try:
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps([key, asdict(outcome)]))  # Ends any torn line first.
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    sync(file)
                    self._synced = time.monotonic()
        except OSError as error:
            raise Failure(
                f"Cannot write {self._path}: {error.strerror}. "
                "Finished cells are kept; once that is fixed, the same command goes on."
            ) from None
        self.outcomes[key] = outcome


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second run out of a results folder."""
    state = folder / STATE
    try:
        state.mkdir(parents=True, exist_ok=True)
        if not (state / ".gitignore").exists():
            (state / ".gitignore").write_bytes(b"*\n")
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another --out."
        ) from None
    lock: BaseFileLock = FileLock(state / "lock", timeout=0)
    remedy = "Wait for it, or choose another --out."
    if not _can_lock(state / ".gitignore"):
        marker = state / "running"
        lock = SoftFileLock(marker, timeout=0)
        remedy += f" If no run is, delete {marker}."
        notices.warn(
            f"The file system of {folder} has no locks, so the file {marker} marks it as in use. "
            "A run that is killed may leave that file behind."
        )
    try:
        lock.acquire()
    except Timeout:
        raise Failure(f"Another run is using {folder}. {remedy}") from None
    try:
        yield
    finally:
        lock.release()


def _can_lock(path: Path) -> bool:
    """Whether the file system has locks. NFS and Lustre may lack them.

    We test it ourselves, because releases of filelock react differently to that.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("ab") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)  # Another run is trying the same.
    return True
