"""Find the bundled files, write files safely, and hash contents."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pilot.support.files import replace_files


def bundled(name: str) -> Path:
    """A file that the wheel carries, or that stands at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / name


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write all the files, with any missing folders. A full disk changes none."""
    for path in contents:
        path.parent.mkdir(parents=True, exist_ok=True)
    replace_files({p: [c.encode() if isinstance(c, str) else c] for p, c in contents.items()})


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values, which ignores the order of their keys."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())[:16]
