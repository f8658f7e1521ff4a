"""What `evaluate` finds, as text, as a page and as plain data."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pilot.assessment.report import error_figures
from pilot.assessment.spread import USUAL_LEVEL
from pilot.explain.rounding import amount, rounded
from pilot.loss import Loss
from pilot.support.text import (
    aligned,
    counted,
    html_table,
    listing,
    printable,
    shortened,
    significant,
)

_WIDTH = 80
_LONGEST_LABEL = 28


class _Section(NamedTuple):
    title: str
    rows: list[list[str]]
    figures: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How a model does on new outcomes. `evaluate` makes it. It prints as a verdict and tables.

    Attributes
    ----------
    holds : bool
        False if the outcomes depart from the model by more than chance, and by more than they did
        at training time.
    verdict : str
        One line, which says that and where.
    rmse : float
        The root mean squared error on the new rows.
    loss : float
        Their mean loss: the squared or absolute error, the deviance or the pinball loss.
    coverage : float
        The share of the outcomes within their 90% intervals, or NaN if the model has none.
    table : DataFrame
        ``rmse``, ``r2``, ``loss``, ``d2`` and ``rows``, for the ``new`` rows and from ``training``
        time. The latter are those of `assess`, or NaN.
    total : DataFrame
        One row, with the ``rows``, their ``weight``, the means ``actual`` and ``expected``, and
        ``rmse`` and ``coverage``. 19 times in 20, chance alone keeps the two means within
        ``chance`` of each other. For a quantile, they are shares of the outcomes below it.
    by_prediction : DataFrame
        The same for each tenth of the predictions, which ``part`` names.
    by : DataFrame or None
        The same for each part of the column that was given as `by`.
    n_unusual : int
        The number of rows with a value unlike any in training. See `outside_training`.
    unusual : dict
        That number for each feature that has such values.
    """

    holds: bool
    verdict: str
    table: pd.DataFrame
    total: pd.DataFrame
    by_prediction: pd.DataFrame
    by: pd.DataFrame | None
    n_unusual: int
    unusual: dict[str, int]
    _loss: Loss
    _target: str | None

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return float(self.table.rmse["new"])

    @property
    def loss(self) -> float:
        """The mean loss."""
        return float(self.table.loss["new"])

    @property
    def coverage(self) -> float:
        """The share of the outcomes within their 90% intervals."""
        return float(self.total.coverage[0])

    def to_dict(self) -> dict[str, Any]:
        """All the figures, as JSON can hold them.

        Returns
        -------
        dict
            The attributes by their names, with None for NaN. A table of parts is a list of dicts,
            and ``table`` has a dict for ``new`` and one for ``training``. ``format`` and
            ``format_version`` tell what it is, and ``loss_name`` which loss.
        """

        def plain(table: pd.DataFrame) -> list[dict[str, Any]]:
            return table.astype(object).where(table.notna(), None).to_dict("records")

        fields = {
            "format": "pilot-evaluation",
            "format_version": 1,
            "holds": self.holds,
            "verdict": self.verdict,
            "rmse": self.rmse,
            "loss": self.loss,
            "loss_name": self._loss.name,
            "coverage": self.coverage,
            "table": dict(zip(self.table.index, plain(self.table), strict=True)),
            "total": plain(self.total),
            "by_prediction": plain(self.by_prediction),
            "by": None if self.by is None else plain(self.by),
            "n_unusual": self.n_unusual,
            "unusual": self.unusual,
        }
        return dict(json.loads(json.dumps(fields), parse_constant=lambda _: None))

    def to_html(self) -> str:
        """A whole page, with a picture for each table of parts. Write it as UTF-8.

        Returns
        -------
        str
            The page. It has no script, and loads nothing.
        """
        from pilot.evaluation.picture import actual_against_expected
        from pilot.support.style import house_style, render_page

        quantity = (
            "Share below the prediction" if self._loss.is_quantile else self._target or "Mean"
        )
        with house_style():
            sections = [
                (
                    title,
                    html_table(rows),
                    figures is not None and actual_against_expected(figures, quantity),
                )
                for title, rows, figures in self._sections()
            ]
        return render_page(
            Path(__file__).with_name("evaluation.html.jinja"),
            title=f"The model{f' of {self._target}' if self._target else ''} on new outcomes",
            evaluation=self,
            summary=self._summary(),
            sections=sections,
            key=self._key(),
        )

    def __repr__(self) -> str:
        error, *parts = (
            "\n".join([printable(title), "", *aligned(rows)]) for title, rows, _ in self._sections()
        )
        summary, key = (textwrap.fill(text, _WIDTH) for text in (self._summary(), self._key()))
        return "\n\n".join([self.verdict, error, summary, *parts, key])

    def _sections(self) -> list[_Section]:
        table = self.table.dropna(how="all")
        errors = error_figures(table, ["These rows", "At training time"][: len(table)], self._loss)
        tenths = pd.concat([self.by_prediction, self.total])
        sections = [
            _Section("Error", errors),
            _Section(
                "Actual against expected", self._rows(tenths, "Prediction"), self.by_prediction
            ),
        ]
        if self.by is not None:
            name = self.by.by[0]
            sections.append(_Section(f"By {name}", self._rows(self.by, ""), self.by))
        return sections

    def _rows(self, figures: pd.DataFrame, heading: str) -> list[list[str]]:
        # All the means have the decimals that the smallest range of chance needs.
        finest = np.nanmin([*figures.chance, np.abs(figures.expected).max() / 100])
        decimals = int(np.clip(1 - np.log10(finest or 1) // 1, 0, 8))
        is_usual = 1e-6 < figures[["actual", "expected"]].abs().max(axis=None) < 1e12

        def text(value: float, sign: str = "") -> str:
            if np.isnan(value):
                return "–"
            if self._loss.is_quantile:
                return f"{value:{sign}.1%}"
            return f"{value:{sign}z,.{decimals}f}" if is_usual else f"{value:{sign}.3g}"

        rows = [[heading, "Rows", "Actual", "Expected", "Difference", "Chance", "RMSE", "Covered"]]
        for part in figures.itertuples():
            difference = part.actual - part.expected
            rows.append(
                [
                    shortened(printable(part.part), _LONGEST_LABEL),
                    f"{part.rows:,}",
                    text(part.actual),
                    text(part.expected),
                    text(difference, "+") + ("*" if abs(difference) > part.chance else "\u00a0"),
                    f"±{text(part.chance)}".replace("±–", "–"),
                    significant(part.rmse, 3),
                    f"{part.coverage:.0%}",
                ]
            )
        return [row[:-1] for row in rows] if np.isnan(self.coverage) else rows

    def _summary(self) -> str:
        total = self.total.iloc[0]
        sentences = []
        if not self._loss.is_quantile:
            sums = total[["actual", "expected"]] * total.weight
            actual, expected = (amount(rounded(value, 0, 5)) for value in sums)
            sentences.append(f"The outcomes add up to {actual}, and the predictions to {expected}.")
        if np.isnan(self.coverage):
            sentences.append("The model has no intervals.")
        else:
            sentences.append(
                f"The {USUAL_LEVEL:.0%} intervals hold {self.coverage:.1%} of the outcomes."
            )
        if not self.n_unusual:
            return " ".join([*sentences, "No row is unlike the training rows."])
        columns = listing(f"{printable(name)} ({count:,})" for name, count in self.unusual.items())
        rows = f"{self.n_unusual:,} of {counted(total.rows, 'row')}"
        return " ".join([*sentences, f"Unlike the training rows: {rows}, in {columns}."])

    def _key(self) -> str:
        what = (
            "shares of the outcomes below their prediction" if self._loss.is_quantile else "means"
        )
        return (
            f"Actual and expected are {what}. 19 times in 20, chance alone keeps their difference "
            "within the range shown; * marks one beyond it. The first line is stricter: it allows "
            "for the number of parts, and for how far the model was off at training time."
        )
