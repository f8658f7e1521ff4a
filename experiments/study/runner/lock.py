"""The lock that keeps a second run out of a results folder."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from experiments.study.runner.journal import STATE
from experiments.support import notices
from experiments.support.errors import Failure, InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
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
        lock = SoftFileLock(marker := state / "running", timeout=0)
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
    """NFS and Lustre may lack flock. Releases of filelock differ in what they make of that."""
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("ab") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)  # Another run is trying the same.
    return True
