"""A rating table as a file that goes through a spreadsheet and back."""

from pathlib import Path
from typing import Any

import pandas as pd

from experiments.reading.grid import ReadContext, as_typed
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import Table
from experiments.support.errors import InputError
from experiments.support.escaping import csv_text, spreadsheet_text

_TEXTS = ["feature", "level", "condition"]
_NUMBERS = "at", "value", "std_error", "rows", "goes_on_to"
_EXPECTED = "line", "feature", "value", "fixed"


def rating_csv(model: Any) -> str:
    table = model.rating_table()
    table[_TEXTS] = table[_TEXTS].map(spreadsheet_text)
    text = csv_text(table)
    # Excel takes a file for UTF-8 only if it starts with this mark.
    return text if text.isascii() else f"\ufeff{text}"


def read_rating(path: Path) -> pd.DataFrame:
    """The cells as they were typed, with a point for a decimal comma. `reestimate` checks them."""
    with naming_source(path):
        table = Table(read_bytes(path), ReadOptions(keep_rows=True), ReadContext(_EXPECTED, True))
        cells = {name: table.as_typed(name).to_pylist() for name in table.columns}
        frame = pd.DataFrame(
            {name.lower(): map(as_typed, column) for name, column in cells.items()}
        )
        numbers = [name for name in _NUMBERS if name in frame]
        with_comma = frame[numbers].map(lambda text: "," in text).to_numpy(bool)
        with_point = frame[numbers].map(lambda text: "." in text).to_numpy(bool)
        # In a table of decimal points, a comma may mark thousands. It is refused, and not guessed.
        if with_comma.sum() > with_point.sum():
            if with_point.any():
                line = frame.iloc[with_point.any(axis=1).argmax()].get("line", "?")
                raise InputError(
                    f"line {line} has a point in a number, and the table has decimal commas. "
                    "Write it with a decimal comma, and with no mark for thousands."
                )
            frame[numbers] = frame[numbers].map(lambda text: text.replace(",", "."))
    return frame
