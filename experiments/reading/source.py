"""A file's bytes. This imports no large library, so reading can begin before they load."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from experiments.reading import options as limits
from experiments.support.errors import InputError

_LARGE_FILE = 30_000_000  # Bytes.
_begun: dict[Path, Future[bytes]] = {}


@contextmanager
def naming_source(source: object) -> Iterator[None]:
    """Put a file's name in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def is_large(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > _LARGE_FILE


@contextmanager
def reading_ahead(path: Path) -> Iterator[None]:
    """Begin to read a large file on another thread. `read_bytes` takes the result over."""
    with ThreadPoolExecutor(1) as pool:
        if is_large(path):
            _begun[path] = pool.submit(_read, path)
        try:
            yield
        finally:
            _begun.pop(path, None)


def read_bytes(path: Path) -> bytes:
    return _begun.pop(path).result() if path in _begun else _read(path)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limits.MAX_BYTES
            content = b"" if too_large else file.read(path.stat().st_size or limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if too_large or len(content) > limits.MAX_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_BYTES:,} bytes.")
    return content
