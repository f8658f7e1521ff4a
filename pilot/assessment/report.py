"""What `assess` finds. It is kept on the model, and saved with it."""

import html
import textwrap
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pilot.assessment.intervals import Calibration
from pilot.kernels.layout import Floats
from pilot.support.text import number, printable, significant

LABELS = {"model": "This model", "ridge": "Ridge regression", "mean": "The mean"}
_TITLE, _WIDTH = "Error on unseen rows", 80


@dataclass(frozen=True)
class Record:
    """The part of an assessment that is saved."""

    scheme: str
    rows: int
    deviation: float  # Of the held-out targets.
    rmse: dict[str, float | None]
    points: list[tuple[float, float]]  # A sample: actual, then predicted.
    calibration: Calibration
    target: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """A model's error on rows that it had not seen, beside those of two plain rivals.

    Attributes
    ----------
    rmse, r2 : float
        The model's, over all the held-out rows.
    table : DataFrame
        The columns ``rmse`` and ``r2``, for the rows ``model``, ``ridge`` and ``mean``.
    n_rows : int
        How many rows were held out.
    method : str
        How they were held out.
    predictions : ndarray of shape (n_samples,) or None
        For each row of X, the prediction from when it was held out, or NaN. They are not saved.
    """

    _record: Record
    predictions: Floats | None = field(default=None)

    @property
    def table(self) -> pd.DataFrame:
        rmse = pd.Series(self._record.rmse, list(LABELS), float)
        return pd.DataFrame(
            {"rmse": rmse, "r2": 1 - (rmse / (self._record.deviation or np.nan)) ** 2}
        )

    @property
    def rmse(self) -> float:
        return float(self.table.rmse["model"])

    @property
    def r2(self) -> float:
        return float(self.table.r2["model"])

    @property
    def n_rows(self) -> int:
        return self._record.rows

    @property
    def method(self) -> str:
        return self._record.scheme

    def __repr__(self) -> str:
        rows = [("", "RMSE", "R²"), *self._figures()]
        label, rmse, r2 = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [f"{a:{label}}  {b:>{rmse}}  {c:>{r2}}" for a, b, c in rows]
        return "\n".join([_TITLE, "", *lines, "", *textwrap.wrap(self._notes(), _WIDTH)])

    def _repr_html_(self) -> str:
        line = '<tr><th scope="row">{}</th><td>{}</td><td>{}</td></tr>'
        return (
            f"<h2>{_TITLE}</h2><table><thead><tr><th></th><th>RMSE</th><th>R²</th></tr></thead>"
            f"<tbody>{''.join(line.format(*row) for row in self._figures())}</tbody></table>"
            f'<p class="note">{html.escape(self._notes())}</p>'
        )

    def _figures(self) -> list[tuple[str, str, str]]:
        return [
            (LABELS[name], significant(rmse), number(round(r2, 3) + 0.0, 3))
            for name, rmse, r2 in self.table.itertuples()
        ]

    def _notes(self) -> str:
        text, rmse = f"Over {self.n_rows:,} rows, by {printable(self.method)}.", self.table.rmse
        if rmse["model"] >= rmse["mean"] > 0:
            return f"{text} The model does no better than the mean."
        if rmse["model"] > rmse["ridge"]:
            return f"{text} One linear equation does better than this model."
        return text
