"""The cells of a file, before any is interpreted."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading import options
from experiments.support.errors import InputError

RULES_VERSION = 4  # Of the reader's rules, and of the reading record that a model saves.
BLANKS = " \t\n\xa0\u2007\u202f\u200b\ufeff\u3000"


def tidy(text: str) -> str:
    if text.isascii():
        return " ".join(text.split())
    return " ".join(unicodedata.normalize("NFC", text).strip(BLANKS).split())


@dataclass(frozen=True)
class ReadContext:
    """What a file is read for, and what is known of it beforehand."""

    expected: tuple[str, ...] = ()  # Names that its header should have.
    scoring: bool = False  # Whether it is read to predict for. Then no row is skipped.
    subheadings: tuple[tuple[str, ...], ...] = ()  # What stood below the training file's header.
    rules_version: int = RULES_VERSION  # A model reads by the rules of its training file.
    # The model's levels, by casefolded column name.
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)
    wanted: tuple[str, ...] = ()  # Further columns that are asked for by name.
    code_page: str | None = None  # For text that is not Unicode, in place of a guess.

    @cached_property
    def _folded(self) -> set[str]:
        return {tidy(name).casefold() for name in self.expected}

    def matches(self, row: Iterable[str]) -> int:
        """How many of the expected names a row holds."""
        return len(self._folded.intersection(map(str.casefold, map(tidy, row))))


class Declared(NamedTuple):
    """What a file's format says of a column."""

    kind: Literal["", "text", "category", "date", "duration", "nested"] = ""
    levels: Mapping[str, str] = {}  # The label of each cell's text, in the declared order.
    is_ordered: bool = False


@dataclass
class Grid:
    """Columns of text, or of numbers where the format stores them as such."""

    columns: list[pa.ChunkedArray]
    names: list[str] | None = None  # For formats that store the names apart from the cells.
    declared: dict[int, Declared] = field(default_factory=dict)
    # Gives a column as the file has it, if reading changed its cells.
    original: Callable[[int], pa.ChunkedArray] | None = None
    delimiter: str | None = None
    field_counts: list[int] | None = None  # Of each row, if they differ.
    notes: list[str] = field(default_factory=list)
    # What was guessed, each with the option that sets it.
    assumed: list[str] = field(default_factory=list)

    def layout_error(self, problem: str) -> InputError:
        assumed = f" It was read with {' and '.join(self.assumed)}." if self.assumed else ""
        return InputError(problem + assumed)


def check_shape(rows: int, columns: int) -> None:
    if columns > options.MAX_COLUMNS or rows * columns > options.MAX_CELLS:
        raise InputError(
            f"its {rows:,} rows by {columns:,} columns exceed the limit of {options.MAX_COLUMNS:,} "
            f"columns or {options.MAX_CELLS:,} cells. Use a part of it."
        )


def check_size(unpacked: float, limit: int | None = None) -> None:
    limit = min(limit or options.MAX_BYTES, options.MAX_BYTES)
    if unpacked > limit:
        raise InputError(f"it unpacks to more than the limit of {limit:,} bytes. Use a part of it.")


def columns_from_rows(rows: Sequence[Sequence[str]]) -> list[pa.ChunkedArray]:
    check_shape(len(rows), max(map(len, rows), default=0))
    return [pa.chunked_array([cells], pa.string()) for cells in zip_longest(*rows, fillvalue="")]


def as_typed(value: object) -> str:
    """A value as a person would type it: 3 for 3.0, and nothing for None."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def as_text(value: object) -> str:
    """A value as text. 1.234 gets a fourth decimal, so that its dot cannot mark thousands."""
    text = as_typed(value)
    has_three_decimals = isinstance(value, float) and text[-4:-3] == "." and "e" not in text
    return text + "0" if has_three_decimals else text


class TextGrid:
    """A grid's text without the blanks around it, by rows as well as by columns."""

    def __init__(self, columns: list[pa.ChunkedArray]) -> None:
        self.columns = [
            pa.chunked_array(map(_trimmed, column.chunks), pa.string()) for column in columns
        ]
        # By column and row, whether a cell has any text.
        self.filled = np.array([pc.not_equal(column, "").to_numpy() for column in self.columns])

    def rows(self, places: Sequence[int] | np.ndarray) -> dict[int, list[str]]:
        """The rows at some places, which must rise and lie close together."""
        if not len(places):
            return {}
        first = int(places[0])
        offsets = np.subtract(places, places[0])
        parts = (
            column[first : places[-1] + 1].take(offsets).to_pylist() for column in self.columns
        )
        rows = (list(map(tidy, row)) for row in zip(*parts, strict=True))
        return dict(zip(map(int, places), rows, strict=True))

    def count(self, column: int, text: str) -> int:
        return pc.sum(pc.equal(self.columns[column], text)).as_py()

    def equal_to(self, header: list[str], among: np.ndarray) -> np.ndarray:
        """Which of the rows in the mask `among` repeat the header."""
        same = among & any(header)
        for column, name in zip(self.columns, header, strict=True):
            if name and same.any():
                same &= pc.equal(column, name).to_numpy()
        return same


def _trimmed(cells: pa.Array) -> pa.Array:
    """Strip the cells' blanks. Checking first for any is far faster than copying."""
    signed = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # What is not ASCII is negative.
    return cells if signed.min(initial=127) > ord(" ") else pc.utf8_trim(cells, BLANKS)
