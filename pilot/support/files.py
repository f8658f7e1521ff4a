"""Write files so that none is ever seen half done."""

import errno
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any


def replace_files(contents: Mapping[Path, Iterable[bytes]]) -> None:
    """Write every file under a temporary name, then rename them all. A full disk changes none."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, parts in contents.items():
            with staged[path].open("wb") as file:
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


def sync(file: IO[Any]) -> None:
    """Write through to the disk, where the file system can do that."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise
