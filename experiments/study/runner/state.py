"""A results folder's working state: the journal of finished cells, and the lock on the folder."""

import errno
import json
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from experiments.study.predictions import PredictionStore
from experiments.study.results import STATE
from experiments.study.runner.cell import Outcome
from experiments.support import notices
from experiments.support.errors import Failure, InputError
from pilot.support.files import sync

FORMAT_VERSION = 1
_SYNC_SECONDS = 1.0  # A power cut loses at most the cells of this long; a kill loses none.


class Journal:
    """The outcomes of finished cells, by their keys.

    Each is one appended line, so a crash or a full disk can damage only the line being written.
    A cell that succeeded counts as finished only while its predictions are stored too.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE / f"cells-v{FORMAT_VERSION}.jsonl"
        self._synced = 0.0
        self._lenders: dict[str, Journal] = {}
        self.predictions = PredictionStore(folder)
        self.outcomes: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, TypeError):  # A torn line: its cell is run again.
                key, fields = json.loads(line)
                self.outcomes[key] = Outcome(**fields)
        lengths = self.predictions.lengths()
        for key, outcome in list(self.outcomes.items()):
            if outcome.status == "ok" and lengths.get(key, -1) != outcome.test_rows:
                del self.outcomes[key]

    def borrow(self, other: "Journal") -> None:
        """Offer another folder's outcomes as well. Nothing is written until `keep` is called."""
        for key, outcome in other.outcomes.items():
            own = self.outcomes.get(key)
            is_as_good = outcome.status == "ok" or (outcome.status == "timeout" and not own)
            if is_as_good and outcome != own:
                self.outcomes[key] = outcome
                self._lenders[key] = other

    def keep(self, keys: Iterable[str]) -> None:
        """Copy those of these cells that are borrowed, so that this folder stands alone."""
        for key in keys:
            if lender := self._lenders.get(key):
                predictions = lender.predictions.read(key)
                self.add(key, replace(self.outcomes[key], predictions=predictions))

    def add(self, key: str, outcome: Outcome) -> None:
        predictions = outcome.predictions
        outcome = replace(outcome, predictions=None)
        try:
            if predictions is not None:
                self.predictions.write(key, predictions)
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps([key, asdict(outcome)]))  # Ends any torn line first.
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    sync(file)
                    self._synced = time.monotonic()
        except OSError as error:
            raise Failure(
                f"Cannot write {error.filename or self._path}: {error.strerror}. "
                "Finished cells are kept; once that is fixed, the same command goes on."
            ) from None
        self.outcomes[key] = outcome
        self._lenders.pop(key, None)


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
