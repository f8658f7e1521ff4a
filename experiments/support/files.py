"""Find the bundled files, write files safely, and hash contents."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from experiments.support.errors import InputError
from pilot.support.files import replace_files, write_through
from pilot.support.text import listing


def bundled(name: str) -> Path:
    """A file that the wheel carries, or that stands at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / name


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write all the files, with any missing folders. A full disk changes none."""
    for path in contents:
        path.parent.mkdir(parents=True, exist_ok=True)
    replace_files(_encoded(contents))


def write_outputs(contents: Mapping[Path, str | bytes]) -> None:
    """Write the files that a user has named, each of which may be a link or a pipe."""
    write_through(_encoded(contents))


def _encoded(contents: Mapping[Path, str | bytes]) -> dict[Path, list[bytes]]:
    return {path: [c.encode() if isinstance(c, str) else c] for path, c in contents.items()}


def check_writable(folder: Path) -> None:
    """Try it, since permissions do not tell of a read-only disk."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None


def refuse_to_overwrite(folder: Path, names: Iterable[str]) -> None:
    """Raise if the folder has one of these files, which are known not to be a run's."""
    if taken := sorted(name for name in names if os.path.lexists(folder / name)):
        raise InputError(
            f"The run would overwrite {listing(taken, 12)} in {folder}, which no run is known "
            "to have written. Move what is in the way, or choose another --out."
        )


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values, which ignores the order of their keys."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())[:16]
