"""Match a cell to a level of training, however it is spelled. `predict` and the SQL share this."""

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
from pilot.support.missing import in_single_precision, spells_missing

Level: TypeAlias = str | int | float | bool | None  # None is the level of missing values.
UNSEEN = -1.0  # The code of a level that training did not have.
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
    """The text with its accents composed, and single spaces between its words."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def folded(text: str) -> str:
    """The tidied text, in a form that ignores letter case."""
    return tidied(text).casefold()


class LevelMatcher:
    """Maps a cell to the code of its level, which is the level's index.

    The first of these that applies decides:

    1. The cell is a level.
    2. It is a word for a missing value, such as "?".
    3. It has the value of a level, as "1.0" has that of 1.
    4. It is the date of a level, in another format.

    A spelling that fits two levels matches neither. With `is_loose`, spaces and letter case are
    ignored.
    """

    def __init__(self, levels: Sequence[Level], is_loose: bool = False) -> None:
        self.is_loose = is_loose
        self.exact = {level: code for code, level in enumerate(levels)}
        self.texts = {level: code for level, code in self.exact.items() if isinstance(level, str)}

    def of(self, cell: Level) -> float:
        if cell in self.exact:
            return self.exact[cell]
        if isinstance(cell, str) and self.is_loose:
            cell = tidied(cell)
            if cell in self.exact:
                return self.exact[cell]
        if self.is_gap(cell):
            return self.gap
        if not isinstance(cell, str):
            return self.by_value.get(cell, UNSEEN)
        value = spelled_value(cell)
        if value in self.by_value:
            return self.by_value[value]
        return self.by_text.get(folded(cell) if self.is_loose else cell, UNSEEN)

    def is_gap(self, cell: Level) -> bool:
        if not isinstance(cell, str):
            return cell is None
        is_level = cell in self.exact or (self.is_loose and tidied(cell) in self.exact)
        return not is_level and spells_missing(cell.strip())

    @cached_property
    def gap(self) -> float:
        """The code of a missing value: that of the missing level, or else UNSEEN.

        pandas reads a level such as "None" or "NA" from a file as missing. So with `is_loose`, a
        missing value matches that level, if there is just one.
        """
        if None in self.exact:
            return self.exact[None]
        words = [code for text, code in self.texts.items() if text in _GAPS_TO_PANDAS]
        return words[0] if self.is_loose and len(words) == 1 else UNSEEN

    def code_or_nan(self, cell: Level) -> float:
        """Like `of`, but NaN for a value that is missing, and matches no level such as "NA"."""
        is_missing = self.is_gap(cell) and self.gap == self.exact.get(None, UNSEEN)
        return np.nan if is_missing else self.of(cell)

    @cached_property
    def values(self) -> list[tuple[Level, int]]:
        """The number that each level is or spells, with its code.

        A word like "yes" counts as 1, unless another level has that value.
        """
        values = [
            (spelled_value(level) if isinstance(level, str) else level, code)
            for level, code in self.exact.items()
        ]
        taken = {value for value, _ in values}
        words = [(_TRUTH_WORDS.get(text.lower()), code) for text, code in self.texts.items()]
        values += [(value, code) for value, code in words if value not in taken]
        return [(value, code) for value, code in values if value is not None]

    @cached_property
    def by_value(self) -> dict[Level, int]:
        """The levels by their values, also after a change to or from 4-byte floats."""
        floats = [(value, code) for value, code in self.values if isinstance(value, float)]
        converted = _unambiguous((_other_precision(value), code) for value, code in floats)
        taken = {value for value, _ in self.values}
        further = [(value, code) for value, code in converted.items() if value not in taken]
        return _unambiguous([*self.values, *further])

    @cached_property
    def by_text(self) -> dict[str, int]:
        """The codes by each text that matches a level. With `is_loose`, the texts are folded."""
        if not self.is_loose:
            return self.by_date | self.texts
        dates = {folded(form): code for form, code in self.by_date.items()}
        return dates | _unambiguous((folded(text), code) for text, code in self.texts.items())

    @cached_property
    def by_date(self) -> dict[str, int]:
        texts = self.texts.items()
        return _unambiguous((form, code) for text, code in texts for form in _date_forms(text))


def _other_precision(value: float) -> float:
    """Turn 0.1 into the value that a 4-byte float holds for it, and that value back into 0.1."""
    rounded = in_single_precision(value)
    was_rounded = rounded == value and value % 1 and abs(value) > 1e-38
    return float(str(np.float32(value))) if was_rounded else rounded


def _unambiguous(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, int]:
    """The pairs as a dict, without the keys that have more than one code."""
    distinct = list(dict.fromkeys(pairs))
    counts = Counter(key for key, _ in distinct)
    return {key: code for key, code in distinct if counts[key] == 1}


def _date_forms(text: str) -> list[str]:
    """How pandas and the databases write the date or the time that a text spells."""
    forms = []
    readings = parse_date(text) if any(map(str.isdecimal, text)) else {}
    for seconds in (readings[order] for order in ORDERS if order in readings):
        with suppress(OverflowError):
            moment = str(datetime(1970, 1, 1) + timedelta(seconds=seconds))
            forms += [moment, moment.replace(" ", "T"), moment.removesuffix(" 00:00:00")]
            forms.append(moment.removeprefix("1970-01-01 "))
    return forms
