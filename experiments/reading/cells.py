"""A grid's text without the blanks around it, by rows as well as by columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.grid import BLANKS, tidy


class Cells:
    def __init__(self, columns: list[pa.ChunkedArray]) -> None:
        self.columns = [pa.chunked_array(map(_trimmed, own.chunks), pa.string()) for own in columns]
        self.filled = np.array([pc.not_equal(own, "").to_numpy() for own in self.columns])

    def rows(self, places: Sequence[int] | np.ndarray) -> dict[int, list[str]]:
        """Rising places that lie close together."""
        if not len(places):
            return {}
        first, offsets = int(places[0]), np.subtract(places, places[0])
        parts = (own[first : places[-1] + 1].take(offsets).to_pylist() for own in self.columns)
        rows = (list(map(tidy, row)) for row in zip(*parts, strict=True))
        return dict(zip(map(int, places), rows, strict=True))

    def count(self, column: int, text: str) -> int:
        return pc.sum(pc.equal(self.columns[column], text)).as_py()

    def equal_to(self, header: list[str], among: np.ndarray) -> np.ndarray:
        same = among & any(header)
        for column, name in zip(self.columns, header, strict=True):
            if name and same.any():
                same &= pc.equal(column, name).to_numpy()
        return same


def _trimmed(cells: pa.Array) -> pa.Array:
    """Seeing that a large file has no blanks takes far less time than copying it."""
    signed = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # What is not ASCII is negative.
    return cells if signed.min(initial=127) > ord(" ") else pc.utf8_trim(cells, BLANKS)
