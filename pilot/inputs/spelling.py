"""Which level a cell means. `predict` and the SQL follow the same tables of spellings."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np

from pilot.support.dates import ORDERS, parse_date
from pilot.support.gaps import in_single_precision, spells_missing

Level: TypeAlias = str | int | float | bool | None  # None is the level of missing values.
UNSEEN = -1.0
_Key = TypeVar("_Key")
# A database's import turns these into truth values.
_TRUTH_WORDS = dict.fromkeys(["yes", "y", "t", "on"], 1) | dict.fromkeys(["no", "n", "f", "off"], 0)
_GAPS_TO_PANDAS = {"NA", "None", "N/A", "n/a", "NULL", "null", "NaN", "nan"}


def spelled_value(text: str) -> int | float | None:
    """The number or truth value that a CSV reader would make of a text."""
    if "_" in text:  # Python alone reads 1_0 as ten.
        return None
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return value if math.isfinite(value := float(text)) else None
    return {"true": True, "false": False}.get(text.strip().lower())


def tidied(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def folded(text: str) -> str:
    return tidied(text).casefold()


class LevelCodes:
    """Maps a cell to the index of its level. A spelling that two levels share meets neither.

    In this order, a cell meets the level that it is, the missing level if it is a word for a gap,
    the level that has its value, and the level that is its date. With `is_loose`, spaces and letter
    case do not count.
    """

    def __init__(self, levels: Sequence[Level], is_loose: bool = False) -> None:
        self.is_loose = is_loose
        self.exact = {level: code for code, level in enumerate(levels)}
        self.texts = {level: code for level, code in self.exact.items() if isinstance(level, str)}

    def of(self, cell: Level) -> float:
        if cell in self.exact:
            return self.exact[cell]
        if isinstance(cell, str) and self.is_loose and (cell := tidied(cell)) in self.exact:
            return self.exact[cell]
        if self.is_gap(cell):
            return self.gap
        if not isinstance(cell, str):
            return self.by_value.get(cell, UNSEEN)
        if (value := spelled_value(cell)) in self.by_value:
            return self.by_value[value]
        return self.by_text.get(folded(cell) if self.is_loose else cell, UNSEEN)

    def is_gap(self, cell: Level) -> bool:
        if not isinstance(cell, str):
            return cell is None
        is_level = cell in self.exact or (self.is_loose and tidied(cell) in self.exact)
        return not is_level and spells_missing(cell.strip())

    @cached_property
    def gap(self) -> float:
        """The code of a gap. In a file, the level None or NA is what pandas reads as one."""
        words = [code for text, code in self.texts.items() if text in _GAPS_TO_PANDAS]
        return self.exact.get(None, words[0] if self.is_loose and len(words) == 1 else UNSEEN)

    @cached_property
    def values(self) -> list[tuple[Level, int]]:
        """The number that each level is or spells. A word like yes gives way to a true number."""
        found = [
            (spelled_value(level) if isinstance(level, str) else level, code)
            for level, code in self.exact.items()
        ]
        taken = {value for value, _ in found}
        words = [(_TRUTH_WORDS.get(text.lower()), code) for text, code in self.texts.items()]
        found += [(value, code) for value, code in words if value not in taken]
        return [(value, code) for value, code in found if value is not None]

    @cached_property
    def by_value(self) -> dict[Level, int]:
        """The levels by their values, also after a change to or from 4-byte floats."""
        floats = [(value, code) for value, code in self.values if isinstance(value, float)]
        twins = _unshared((_twin(value), code) for value, code in floats)
        taken = {value for value, _ in self.values}
        return _unshared([*self.values, *(p for p in twins.items() if p[0] not in taken)])

    @cached_property
    def by_text(self) -> dict[str, int]:
        """The levels by each text that meets them. With `is_loose`, the texts are folded."""
        if not self.is_loose:
            return self.by_date | self.texts
        found = {folded(form): code for form, code in self.by_date.items()}
        return found | _unshared((folded(text), code) for text, code in self.texts.items())

    @cached_property
    def by_date(self) -> dict[str, int]:
        texts = self.texts.items()
        return _unshared((form, code) for text, code in texts for form in _date_forms(text))


def _twin(value: float) -> float:
    """0.1 as a 4-byte float holds it, and the reverse."""
    rounded = in_single_precision(value)
    return (
        float(str(np.float32(value)))
        if rounded == value and value % 1 and abs(value) > 1e-38
        else rounded
    )


def _unshared(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, int]:
    distinct = list(dict.fromkeys(pairs))
    counts = Counter(key for key, _ in distinct)
    return {key: code for key, code in distinct if counts[key] == 1}


def _date_forms(text: str) -> list[str]:
    """How pandas and the databases write the date or the time that a text spells."""
    forms, readings = [], parse_date(text) if any(map(str.isdecimal, text)) else {}
    for seconds in (readings[order] for order in ORDERS if order in readings):
        with suppress(OverflowError):
            moment = str(datetime(1970, 1, 1) + timedelta(seconds=seconds))
            forms += [moment, moment.replace(" ", "T"), moment.removesuffix(" 00:00:00")]
            forms.append(moment.removeprefix("1970-01-01 "))
    return forms
