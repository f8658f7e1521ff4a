"""One column's cells: which are missing, which distinct texts the rest have, and how often."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from experiments.reading.columns.numbers import INFINITE, parse_number
from experiments.reading.grid import RULES_VERSION, Declared
from pilot.support.missing import in_single_precision, spells_missing

SAMPLE = 200  # The cells that a quick first test looks at.
_MOST_LABELS = 20  # A column with more distinct texts is not taken for a few labels.
_USUAL_GAPS = pa.array(["", "NA", "N/A", "?", "null", "NULL"])


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.ChunkedArray
    missing: Collection[str]  # The user's codes for a missing value, casefolded.
    tolerated: np.ndarray  # The rows in which an unreadable cell counts as missing.
    declared: Declared
    rules_version: int = RULES_VERSION
    _parsed: dict[object, Any] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type)

    @property
    def plain(self) -> np.ndarray | None:
        """The values, if every cell is missing or is a number as a program writes it."""
        # Before Python 3.12, cached_property would serialise threads.
        if "plain" not in self._parsed:
            self._parsed["plain"] = self._parse_plain()
        return self._parsed["plain"]

    def _parse_plain(self) -> np.ndarray | None:
        if self.is_text and self._codes:  # Whether 1.000 is the code 1 depends on the decimal mark.
            return None
        values = _as_floats(self.cells)
        if values is None and _as_floats(_without_gaps(self.cells[:SAMPLE])) is not None:
            values = _as_floats(_without_gaps(self.cells))
        return values if values is None else self.without_codes(values)

    def without_codes(self, values: np.ndarray) -> np.ndarray:
        """The values, with NaN for the user's missing-value codes."""
        # Those versions matched a code only by its exact text.
        if self.rules_version < 3 and self.is_text:
            return values
        return np.where(np.isin(values, self._codes), np.nan, values) if self._codes else values

    @cached_property
    def _codes(self) -> list[float]:
        """The numbers that stand for a missing value, however a cell spells them."""
        infinite = [float(word) for word in self.missing if INFINITE.match(word)]
        numbers = filter(None, map(parse_number, self.missing))
        codes = [n.value for n in numbers if self.rules_version > 2 or n.point is not None]
        rounded = map(in_single_precision, codes if self.rules_version > 3 else ())
        return [*codes, *rounded, *infinite]

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's index into the distinct texts."""
        texts = self.cells.cast(pa.large_string()).fill_null("").combine_chunks()
        texts = texts.dictionary_encode()
        return texts.indices.to_numpy(), texts.dictionary.to_pylist()

    @cached_property
    def _known(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's index into `words`, or -1 if it is missing; and those words."""
        codes, texts = self._distinct
        texts = [unicodedata.normalize("NFC", text).strip() for text in texts]
        is_known = np.array([not self.is_missing(text) for text in texts])
        return np.where(is_known, is_known.cumsum() - 1, -1)[codes], list(compress(texts, is_known))

    @property
    def words(self) -> list[str]:
        """The distinct texts that are not missing values. Parsing works on these, not on cells."""
        return self._known[1]

    @cached_property
    def counts(self) -> np.ndarray:
        """How many cells have each word, outside the tolerated rows."""
        places = self._known[0][~self.tolerated]
        return np.bincount(places[places >= 0], minlength=len(self.words))

    def per_cell(self, values: Any, gap: Any = np.nan) -> np.ndarray:
        """From a value for each word to a value for each cell."""
        return np.append(np.array(values, type(gap)), gap)[self._known[0]]

    def parsed(self, parse: Callable[[str], Any]) -> list[Any]:
        """A parser's result for each word, cached."""
        if parse not in self._parsed:
            self._parsed[parse] = list(map(parse, self.words))
        return self._parsed[parse]

    def share(self, chosen: np.ndarray) -> float:
        """The share of some words, among the cells or the distinct words, whichever is larger."""
        counts = self.counts[self.counts > 0]
        chosen = chosen[self.counts > 0]
        of_words = chosen.mean() if chosen.sum() > 2 else 0
        return max(of_words, counts[chosen].sum() / counts.sum()) if len(counts) else 1.0

    def may_be(self, parse: Callable[[str], Any]) -> bool:
        """A quick test: False if a random sample shows that far fewer than half would parse."""
        if len(self.words) < 2 * SAMPLE or not self.counts.any():
            return True
        random = np.random.default_rng(0)
        odds = self.counts / self.counts.sum() + 1 / len(self.words)
        drawn = random.choice(len(self.words), 2 * SAMPLE, p=odds / 2)
        return sum(bool(parse(self.words[index])) for index in drawn) > SAMPLE / 5

    def are_labels(self, chosen: np.ndarray) -> bool:
        """Whether the column looks like a few labels, among which the chosen words recur."""
        counts = self.counts
        ours = counts[chosen & (counts > 0)]
        others = counts[~chosen & (counts > 0)]
        is_few = len(ours) + len(others) <= _MOST_LABELS
        recur = ours.sum() >= max(2, 0.03 * counts.sum()) and others.sum() >= 2 * len(others)
        return bool(is_few and recur and counts.sum() >= 2 * (len(ours) + len(others)))

    def is_missing(self, text: str, among_words: bool = False) -> bool:
        return spells_missing(text, among_words) or self._is_code(text)

    def _is_code(self, text: str) -> bool:
        if (
            self._codes
            and self.rules_version > 2
            and (number := parse_number(text))
            and not number.sign
        ):
            # If its value depends on the decimal mark, only its exact text can match a code.
            values = {number.point, number.comma} - {None}
            if len(values) == 1 and values.pop() in self._codes:
                return True
        return text.casefold() in self.missing

    def example(self) -> str:
        """A word to show in a message, if possible one with a mark between digits."""
        decisive = (word for word in self.words if re.search(r"\d[-/.,]\d", word))
        return next(decisive, next(iter(self.words), ""))

    def as_categories(self, known: Collection[str] = ()) -> pd.Categorical:
        """The column as levels. A level that the model or the file knows is never missing."""
        codes, texts = self._distinct
        kind, labels, is_ordered = self.declared if self.rules_version > 2 else Declared()
        order = list(dict.fromkeys([*labels, *texts]))
        if not self.is_text:
            order.sort(key=lambda text: float(text or "inf"))
        if self.rules_version == 3 and not kind and set(known) <= {*order, None}:
            labels = {}  # That version kept the codes as levels, unless all had labels.
        uses = Counter(labels.get(text, text) for text in order)

        def level(text: str) -> str | None:
            if not (kind or labels):
                word = unicodedata.normalize("NFC", text).strip()
                is_gap = self._is_code(word) if word in known else self.is_missing(word, True)
                return None if is_gap else _one_spelling(word)
            label = labels.get(text, text)
            if not label or self._is_code(text) or self._is_code(label):
                return None
            # Codes that share a label get the code added. A name that the model knows comes first.
            names = [f"{label} ({text})", label, text]
            usual = names[0] if uses[label] > 1 and text in labels else label
            return next((name for name in names if name in known), usual)

        levels = dict(zip(order, map(level, order), strict=True))
        declared = list(dict.fromkeys(filter(None, levels.values()))) if labels else None
        return pd.Categorical([levels[text] for text in texts], declared, is_ordered).take(codes)


def _one_spelling(word: str) -> str:
    """One spelling for what programs write differently, such as 3 and 3.0, or TRUE and true."""
    if word.lower() in ("true", "false"):
        return word.lower()
    word = " ".join(word.split())
    return re.sub(r"^(-?\d+)\.0+$", r"\1", word) if "." in word else word


def _as_floats(cells: pa.ChunkedArray) -> np.ndarray | None:
    values = np.empty(len(cells))
    filled = 0
    try:
        cells[:SAMPLE].cast(pa.float64(), safe=False)  # Failing on all cells takes long.
        for chunk in cells.chunks:  # One at a time, so that no second copy of the column is made.
            numbers = chunk.cast(pa.float64(), safe=False)
            values[filled : filled + len(chunk)] = numbers.to_numpy(zero_copy_only=False)
            filled += len(chunk)
    except pa.ArrowInvalid:
        return None
    return values


def _without_gaps(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The cells, with nulls for the usual words for missing.

    It uses `take`, because `if_else` garbles a slice of strings in some releases of Arrow.
    """
    is_gap = pc.is_in(cells, _USUAL_GAPS).to_numpy()
    return cells.take(pa.array(np.arange(len(cells)), mask=is_gap))
