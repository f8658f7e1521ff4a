"""What `predict` writes: the kept columns, then the results."""

import io
import re
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd
import pyarrow as pa

from experiments.support.errors import InputError
from experiments.support.escaping import csv_text

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".xltx", ".ods", ".numbers")
_PARQUET = (".parquet", ".pq", ".parq")
# A signed number, or a dash for a gap, is no formula, and an apostrophe would spoil it.
_HARMLESS = re.compile(r"\s*(?:[-+]?[$€£]?[\d.,]+(?:[eE][-+]?\d+)?(?: ?[%€])?|-+)\s*")


def refuse_workbook(out: Path, forms: str = "CSV or Parquet", option: str = "--out") -> None:
    if out.suffix.lower() in _WORKBOOKS:
        raise InputError(
            f"{option} writes {forms}, not a workbook. Name {out.with_suffix('.csv')}, "
            "which a spreadsheet opens."
        )


class ScoredTable(NamedTuple):
    kept: dict[str, pa.ChunkedArray]
    numbers: pd.DataFrame

    @classmethod
    def of(
        cls, kept: dict[str, pa.ChunkedArray], results: pd.DataFrame, shares: pd.DataFrame | None
    ) -> Self:
        """Join the parts. Where two names clash, the later gets its role in brackets."""
        taken = set(results)

        def unused(name: str, role: str) -> str:
            while name in taken:
                name += f" ({role})"
            taken.add(name)
            return name

        kept = {unused(name, "input"): column for name, column in kept.items()}
        if shares is not None:
            names = [
                unused(name, "predictor" if name in results else "contribution") for name in shares
            ]
            results = pd.concat([results, shares.set_axis(names, axis=1)], axis=1)
        return cls(kept, results)

    def for_file(self, out: Path) -> str | bytes:
        if out.suffix.lower() not in _PARQUET:
            return self.as_csv()
        from pyarrow import parquet

        numbers = {name: column.to_numpy() for name, column in self.numbers.items()}
        buffer = io.BytesIO()
        parquet.write_table(pa.table(self.kept | numbers), buffer)
        return buffer.getvalue()

    def as_csv(self) -> str:
        texts = {
            name: list(map(_as_text, column.to_pylist())) for name, column in self.kept.items()
        }
        frame = pd.concat([pd.DataFrame(texts, dtype=object), self.numbers], axis=1)
        return csv_text(frame)


def _as_text(value: object) -> str:
    """A cell for CSV. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = "" if value is None else str(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _HARMLESS.fullmatch(text)
    return "'" + text if is_formula else text
