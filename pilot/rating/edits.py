"""Read a rating table that a person has edited, and that a spreadsheet may have saved again."""

import math
from typing import Any, NamedTuple

import pandas as pd

from pilot.inputs.spelling import folded, spelled_value
from pilot.rating.lines import BASE, BOUNDS, RatingLine
from pilot.rating.rating import Rating
from pilot.rating.table import FORMAT, VERSION, rating_table
from pilot.support.missing import spells_missing
from pilot.support.text import counted, listing, printable

ROUNDING = 1e-5  # A spreadsheet may keep only six digits of a number.
_NEEDED = "line", "feature", "value", "fixed", "format"
_NOT_COMPARED = "value", "fixed", "unsure"  # The last can change with `assess`.
_MAY_BE_BLANK = "std_error", "rows"
_LONGEST_CELL = 32_000  # A spreadsheet cuts a longer text.
_SHOWN_FAULTS = 8
# A spreadsheet writes truth values in its own language.
_YES = "true yes y x 1 1.0 wahr vrai waar verdadero verdadeiro vero sant sand prawda"
_NO = "false no n 0 0.0 falsch faux onwaar falso falskt falsk usann fałsz"
_MARKS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(["", *_NO.split()], False)


class Edits(NamedTuple):
    values: dict[RatingLine, float]  # On the raw scale, for the lines that are left.
    fixed: set[RatingLine]


class _WrongLineError(Exception):
    pass


def read_edits(rating: Rating, table: Any) -> Edits:
    """Raise for any edit but a deleted line, or a value that is marked as fixed."""
    if table is None:
        return Edits(rating.values, rating.fixed)
    own = rating_table(rating).to_dict("records")
    edits = Edits({}, set())
    faults = []
    for position, cells in enumerate(_records(table), 1):
        if not any(map(_text, cells.values())):
            continue
        number = _number(cells["line"])
        if number not in range(1, len(own) + 1):
            faults.append(
                f"Row {position} below the header has the line number {_shown(cells['line'])}, and "
                f"the model has lines 1 to {len(own)}. No line can be added."
            )
            continue
        line = rating.lines[int(number) - 1]
        try:
            _read_line(rating, line, cells, own[int(number) - 1], edits)
        except _WrongLineError as fault:
            faults.append(f"Line {number:.0f} ({rating.label(line)}): {fault}")
    if not faults and BASE not in edits.values:
        faults.append("Line 1 (the base value) is gone. Put it back, and fix it if it is to stay.")
    low, high = BOUNDS
    if edits.values.get(low, -math.inf) > edits.values.get(high, math.inf):
        faults.append(f"Line {len(own) - 1} has the lowest prediction above the highest.")
    if len(faults) > _SHOWN_FAULTS:
        rest = counted(len(faults) - _SHOWN_FAULTS, "more line")
        faults[_SHOWN_FAULTS:] = [f"And {rest}. Is this the table of another model?"]
    if faults:
        raise ValueError("\n  ".join(["The rating table cannot be used.", *faults]))
    return edits


def _records(table: Any) -> list[dict[str, Any]]:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"table must be a DataFrame from rating_table(); got {type(table).__name__}."
        )
    names = [folded(str(name)) for name in table.columns]
    if wrong := [name for name in _NEEDED if names.count(name) != 1]:
        raise ValueError(
            f"A rating table needs exactly one column of each of these names: {listing(wrong)}. "
            "Start from the model's own table, and keep its columns."
        )
    for text in set(map(_text, table.iloc[:, names.index("format")])):
        if _number(text.removeprefix(FORMAT)) > VERSION:
            raise ValueError(
                f"This is a {printable(text)}, and this release reads up to version {VERSION}. "
                "A newer file needs a newer pilot-bench."
            )
    return [dict(zip(names, row, strict=True)) for row in table.itertuples(index=False)]


def _read_line(
    rating: Rating, line: RatingLine, cells: dict[str, Any], own: dict[str, Any], edits: Edits
) -> None:
    if line in edits.values:
        raise _WrongLineError("it stands twice. Keep one.")
    for name in own:
        is_exempt = name in _NOT_COMPARED or (name in _MAY_BE_BLANK and not _text(cells.get(name)))
        if name in cells and not is_exempt and not _is_same(cells[name], own[name]):
            raise _WrongLineError(
                f"its {name} is {_shown(cells[name])}, and the model's is {_shown(own[name])}. "
                "Only value and fixed can be changed."
            )
    is_fixed = _MARKS.get(folded(_text(cells["fixed"])))
    if is_fixed is None:
        raise _WrongLineError(f"fixed is {_shown(cells['fixed'])}. Write true or false.")
    value = _number(cells["value"])
    is_log = rating.outline.loss.is_log
    if not (0 if is_log else -1e100) < value < 1e100:
        wanted = "a factor above 0" if is_log else "a number"
        raise _WrongLineError(
            f"its value is {_shown(cells['value'])}. Write {wanted}, or delete the line."
        )
    if not (is_fixed or _is_same(value, own["value"])):
        raise _WrongLineError(
            f"its value is {value:.6g}, and the model's is {own['value']:.6g}. "
            "Mark the line as fixed, or put the value back."
        )
    edits.values[line] = rating.values[line]
    if is_fixed:
        edits.fixed.add(line)
        if value != own["value"]:
            edits.values[line] = math.log(value) if is_log else value


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) is True else str(cell).strip()


def _shown(cell: Any) -> str:
    text = _text(cell)
    return repr(text if len(text) <= 60 else f"{text[:60]}…") if text else "empty"


def _number(cell: Any) -> float:
    """NaN if it is none."""
    try:
        return float(_text(cell).removeprefix("'").replace("−", "-"))
    except ValueError:
        return math.nan


def _is_same(cell: Any, own: Any) -> bool:
    """Whether a cell still says what was written, in any form that a CSV reader gives it."""
    text = _text(cell)
    if not isinstance(own, str):
        return text == _text(own) or math.isclose(_number(cell), own, rel_tol=ROUNDING)
    if not text:
        return not own.strip() or spells_missing(own.strip())
    # An apostrophe in front kept a spreadsheet from taking the text for something else.
    forms = {folded(text)[:_LONGEST_CELL], folded(text.removeprefix("'"))[:_LONGEST_CELL]}
    value = spelled_value(own)
    return folded(own)[:_LONGEST_CELL] in forms or (
        value is not None and value == spelled_value(text)
    )
