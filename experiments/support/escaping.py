"""Keep users' text as text, wherever it is written."""

import csv
import re
from typing import Any

from pilot.support.text import printable

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "'")
# A formula, a number, a date or a truth value starts like this.
_CONVERTED = re.compile(
    r"(?i)(?!\([a-z])[\W\d]|(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d"
)
_PLAIN_NUMBER = re.compile(r"0|[1-9][0-9]{0,9}")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # These would bind to a line break.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "…": r"\dots{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "`": r"\`{}",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "²": "$^2$",
    "χ": r"$\chi$",
}
# What LaTeX's default font encoding can set, beyond ASCII.
_LATEX_LETTERS = set(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿĆćČčĚěŁłŃńŐőŒœŘřŚśŠšŰűŹźŻżŽž"
)


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", printable(text))


def latex(text: str) -> str:
    def spell(character: str) -> str:
        known = character.isascii() or character in _LATEX_LETTERS
        return _LATEX.get(character, character if known else f"(U+{ord(character):04X})")

    # Two hyphens would be set as a dash.
    return "".join(map(spell, re.sub("-(?=-)", "-\0", printable(text)))).replace("\0", "{}")


def csv_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(_FORMULA_START) else text


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would turn into anything but that text."""
    return "'" + text if _CONVERTED.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def csv_text(frame: Any) -> str:
    """A DataFrame as CSV, with its header kept as text."""
    frame = frame.rename(columns=csv_cell)
    text = frame.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # The writer leaves it without quotes, and every reader ends the row there.
        text = frame.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return str(text)


def from_csv_cell(text: str) -> str:
    return text.removeprefix("'")
