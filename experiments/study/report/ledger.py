"""Write files where a user may keep others, and overwrite only what we wrote and nobody edited.

A results folder's manifest tells which files a run wrote. For any other, a hidden file in its
folder keeps the checksum.
"""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from experiments.support.errors import InputError
from experiments.support.files import sha256, write_files
from pilot.support.text import listing

_LEDGER = ".report-files-v1.json"


def unedited(folder: Path) -> set[str]:
    return set(_checksums(folder))


def forget(folder: Path) -> None:
    (folder / _LEDGER).unlink(missing_ok=True)


def write(folder: Path, contents: Mapping[str, bytes], known: Collection[str] = ()) -> None:
    """`known` names files that a run wrote there, which need no entry."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    checksums = _checksums(folder)
    further = {name: sha256(content) for name, content in contents.items() if name not in known}
    taken = [
        name
        for name, checksum in further.items()
        if name not in checksums and _checksum(folder / name) not in (None, checksum)
    ]
    if taken:
        raise InputError(
            f"This would overwrite {listing(taken, 12)} in {folder}, which no report wrote or "
            "which you have edited. Move what is in the way, or choose another folder."
        )
    files = {folder / name: content for name, content in contents.items()}
    if further:
        files[folder / _LEDGER] = json.dumps(checksums | further, sort_keys=True).encode()
    write_files(files)


def _checksums(folder: Path) -> dict[str, str]:
    """The ledger's entries that still hold."""
    try:
        entries = dict(json.loads((folder / _LEDGER).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    paths = [path for path in folder.iterdir() if path.name in entries]
    return {
        path.name: entries[path.name] for path in paths if _checksum(path) == entries[path.name]
    }


def _checksum(path: Path) -> str | None:
    if path.is_file():
        return sha256(path.read_bytes())
    return "" if path.exists() else None
