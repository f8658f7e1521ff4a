"""The form `.pilot`: the header as JSON, then each tree's nodes field by field."""

import json
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pilot.kernels.layout import NODE, Array
from pilot.tree import Tree

MAGIC = b"\x89PILOT\r\n"
VERSION = 1
_PREAMBLE = struct.Struct("<8sIQ")  # MAGIC, VERSION and the length of the header.
_CHECKSUM = struct.Struct("<I")
_INTEGER = np.dtype("<i4")
_FLOAT = np.dtype("<f8")
_LEAST_NODE_BYTES = 8  # Every node stores its weight, since that is never 0.

# Each field, with what it usually equals: 0, -1 or an earlier field. Only exceptions are stored.
_Field = tuple[str] | tuple[str, int]
_FIELDS: dict[_Field, _Field | int] = {
    ("model",): 0,
    ("column",): -1,
    ("level_count", 0): 0,
    ("level_count", 1): 0,
    ("unseen_side",): 0,
    ("weight",): 0,
    ("mean",): 0,
    ("rss",): 0,
    ("gain",): 0,
    ("low",): 0,
    ("high",): 0,
    ("threshold",): 0,
    ("value", 0): ("mean",),
    ("value", 1): ("value", 0),
    ("slope", 0): 0,
    ("slope", 1): ("slope", 0),
    ("anchor", 0): 0,
    ("anchor", 1): ("anchor", 0),
}


def _fields(nodes: Array) -> Iterator[tuple[Array, Array | int, np.dtype[Any]]]:
    """A view of each field, its usual value, and its type in the file."""

    def view(field: _Field) -> Array:
        return nodes[field[0]][(slice(None), *field[1:])]

    for field, usual in _FIELDS.items():
        kind = _FLOAT if view(field).dtype.kind == "f" else _INTEGER
        yield view(field), usual if isinstance(usual, int) else view(usual), kind


def write(header: dict[str, Any], trees: list[Tree]) -> Iterator[bytes]:
    for entry, tree in zip(header["trees"], trees, strict=True):
        entry["nodes"] = len(tree.nodes)
    checksum = 0
    for part in _parts(json.dumps(header, allow_nan=False).encode(), trees):
        checksum = zlib.crc32(part, checksum)
        yield part
    yield _CHECKSUM.pack(checksum)


def _parts(header: bytes, trees: list[Tree]) -> Iterator[bytes]:
    yield _PREAMBLE.pack(MAGIC, VERSION, len(header)) + header
    for tree in trees:
        for values, usual, kind in _fields(tree.nodes):
            is_unusual = values != usual
            yield np.packbits(is_unusual).tobytes() + values[is_unusual].astype(kind).tobytes()
        yield tree.levels.astype(_INTEGER).tobytes()


def version_of(content: bytes) -> int:
    """The version in a file's preamble. One that is cut short is left for `Reader` to refuse."""
    return _PREAMBLE.unpack(content[: _PREAMBLE.size].ljust(_PREAMBLE.size, b"\0"))[1] or VERSION


class Reader:
    """Reads the binary form, and allocates nothing that the rest of the file could not fill."""

    def __init__(self, content: bytes) -> None:
        self._rest = memoryview(content)[: -_CHECKSUM.size]
        checksum = content[-_CHECKSUM.size :]
        if zlib.crc32(self._rest) != _CHECKSUM.unpack(checksum)[0]:
            raise ValueError("its checksum is wrong, so it was cut short or changed")
        length = _PREAMBLE.unpack(self._take(_PREAMBLE.size))[2]
        self.header = bytes(self._take(length))

    def tree(self, count: int) -> tuple[Array, Array]:
        """The next tree's nodes and level codes, not yet checked."""
        self._need(count * _LEAST_NODE_BYTES)
        nodes = np.zeros(count, NODE)
        for values, usual, kind in _fields(nodes):
            is_unusual = (
                np.unpackbits(self._array((count + 7) // 8, np.dtype("u1")), count=count) > 0
            )
            values[:] = usual
            values[is_unusual] = self._array(np.count_nonzero(is_unusual), kind)
        if (nodes["level_count"] < 0).any():
            raise ValueError("a node has a negative number of levels")
        return nodes, self._array(nodes["level_count"].sum(dtype=np.int64), _INTEGER).astype(
            np.int32
        )

    def finish(self) -> None:
        if len(self._rest):
            raise ValueError("there is more after its last tree")

    def _array(self, count: Any, kind: np.dtype[Any]) -> Array:
        return np.frombuffer(self._take(int(count) * kind.itemsize), kind)

    def _take(self, size: int) -> memoryview:
        self._need(size)
        part = self._rest[:size]
        self._rest = self._rest[size:]
        return part

    def _need(self, size: int) -> None:
        if size > len(self._rest):
            raise ValueError("it gives a size that is larger than the file")
