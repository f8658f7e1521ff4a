"""Write files so that none is ever seen half done."""

import errno
import os
import stat
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any


def write_through(contents: Mapping[Path, Iterable[bytes]]) -> None:
    """Like `replace_files`, but a link is followed, and a pipe or a device is written to."""
    files = {}
    for path, parts in contents.items():
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                stream.writelines(parts)
        else:
            files[Path(os.path.realpath(path)) if path.is_symlink() else path] = parts
    replace_files(files)


def replace_files(contents: Mapping[Path, Iterable[bytes]]) -> None:
    """Write every file under a temporary name, then rename them all. A full disk changes none."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, parts in contents.items():
            with staged[path].open("wb") as file:
                _copy_permissions(path, staged[path])
                file.writelines(parts)
                sync(file)
        for done, (path, temporary) in enumerate(staged.items()):
            try:
                temporary.replace(path)
            except PermissionError as error:  # Windows refuses to replace a file that is open.
                error.strerror = f"{error.strerror}. If another program has it open, close it"
                if done:
                    error.strerror += " and run again: its folder now mixes new files and old"
                raise
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for temporary in staged.values():
            if temporary.exists():
                temporary.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """A file that is written over stays as private as it was."""
    with suppress(OSError):  # There may be no old file, or no permissions on this file system.
        before = old.stat()
        new.chmod(stat.S_IMODE(before.st_mode))
        if hasattr(os, "chown"):
            os.chown(new, -1, before.st_gid)
            os.chown(new, before.st_uid, -1)


def sync(file: IO[Any]) -> None:
    """Write through to the disk, where the file system can do that."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise
