"""Where bundled files are, and how to write a file so that it is never seen half done."""

import errno
import hashlib
import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any


def bundled(name: str) -> Path:
    """A file that the wheel carries, or that stands at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / name


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file under a temporary name, then rename them all. A full disk changes none."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with staged[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                sync(file)
        for path, temporary in staged.items():
            temporary.replace(path)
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


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*parts: Any) -> str:
    """A short name for JSON-like values, which ignores the order of their keys."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())[:16]
