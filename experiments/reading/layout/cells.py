"""A grid's text without the blanks around it, by rows as well as by columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.grid import BLANKS, tidy


class Cells:
    def __init__(self, columns: list[pa.ChunkedArray]) -> None:
        self.columns = [
            pa.chunked_array(map(_trimmed, column.chunks), pa.string()) for column in columns
        ]
        self.filled = np.array([pc.not_equal(column, "").to_numpy() for column in self.columns])

    def rows(self, places: Sequence[int] | np.ndarray) -> dict[int, list[str]]:
        """The rows at some places, which must rise and lie close together."""
        if not len(places):
            return {}
        first, offsets = int(places[0]), np.subtract(places, places[0])
        parts = (
            column[first : places[-1] + 1].take(offsets).to_pylist() for column in self.columns
        )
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
    """Strip the cells' blanks. Checking first for any is far faster than copying."""
    signed = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # What is not ASCII is negative.
    return cells if signed.min(initial=127) > ord(" ") else pc.utf8_trim(cells, BLANKS)
