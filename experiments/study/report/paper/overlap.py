"""Our figures beside the published ones."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.study.methods import BUILT_IN, PAPER_METHODS
from experiments.study.report.scores import Scores, geometric_mean
from experiments.study.results import Manifest
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import number

CITATION = (
    "Raymaekers, Rousseeuw, Verdonck and Yao, Fast Linear Model Trees by PILOT, "
    "preprint of 7 February 2023"
)
FAR = 1.5  # Entries that differ by this factor are marked.
_NEAR = 1.15  # Entries within this factor count as close.


@cache
def published(preprocessing: str) -> pd.DataFrame:
    table = pd.read_csv(Path(__file__).with_name("published_ratios.csv"), comment="#")
    rows = table[table.preprocessing == preprocessing]
    return rows.set_index("dataset")[list(PAPER_METHODS)]


@dataclass(frozen=True, eq=False)
class PaperOverlap:
    """The data sets and methods that a run shares with the paper."""

    scores: Scores
    mse: pd.DataFrame
    theirs: pd.DataFrame
    ratios: pd.DataFrame | None  # As the paper makes them, which takes all six methods.
    untransformed: pd.DataFrame | None  # In a Yeo-Johnson run, the reference's MSE.

    @classmethod
    def of(cls, scores: Scores) -> "PaperOverlap | None":
        mse = _shared_mse(scores)
        if mse.empty or mse.shape[1] < 2:
            return None
        if scores.manifest.gaps != "fill" or scores.manifest.metric != "mse":
            return None
        preprocessing = scores.manifest.preprocessing
        base = scores.reference
        untransformed = None
        if preprocessing != "none" and base and base.manifest.preprocessing == "none":
            untransformed = _shared_mse(base).reindex(mse.index)
        lowest_among = mse if preprocessing == "none" else untransformed
        ratios = None
        if lowest_among is not None and lowest_among.shape[1] == mse.shape[1] == len(PAPER_METHODS):
            ratios = mse.div(lowest_among.min(axis=1), axis=0)
        theirs = published(preprocessing).loc[mse.index, mse.columns]
        return cls(scores, mse, theirs, ratios, untransformed)

    @property
    def over_ridge(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Our MSE and the paper's, each over Ridge's, so that no other method affects them."""
        if "ridge" not in self.mse:
            return None
        ours = self.mse.div(self.mse.ridge, axis=0).drop(columns="ridge")
        theirs = self.theirs.div(self.theirs.ridge, axis=0).drop(columns="ridge")
        return ours, theirs

    def closeness_table(self) -> TextTable | None:
        if not self.over_ridge:
            return None
        ours, theirs = self.over_ridge
        rows: list[TableRow] = [
            [self.scores.pooled_title(m), *closeness(ours[m], theirs[m])] for m in ours
        ]
        note = (
            f"Each method's MSE over Ridge's, against the same ratio in {CITATION}. "
            "Its folds were not these."
        )
        header = ["Method", "Median gap", f"Within {_NEAR - 1:.0%}"]
        return TextTable("How close to the paper", header, rows, notes=[note])

    def tables(self) -> list[TextTable]:
        tables = []
        if self.ratios is not None:
            note = "Each entry is our ratio to the best of the six methods, then the paper's."
            tables.append(self._side_by_side("Beside the paper", self.ratios, self.theirs, note))
        if self.over_ridge:
            note = "Each entry is our MSE over Ridge's, then the paper's."
            tables.append(self._side_by_side("Relative to Ridge", *self.over_ridge, note))
        return tables

    def _side_by_side(
        self, title: str, ours: pd.DataFrame, theirs: pd.DataFrame, note: str
    ) -> TextTable:
        def row(label: str, measured: pd.Series, published: pd.Series) -> TableRow:
            pairs = zip(measured, published, strict=True)
            return [
                label,
                *(
                    f"{number(a)} / {number(b)}" + (" ‡" if max(a / b, b / a) > FAR else "")
                    for a, b in pairs
                ),
            ]

        rows = [row(self.scores.dataset_title(n), ours.loc[n], theirs.loc[n]) for n in ours.index]
        both = ours.notna() & theirs.notna()
        means = row("Geometric mean", geometric_mean(ours[both]), geometric_mean(theirs[both]))
        notes = [f"{note} ‡ They differ by more than a factor of {FAR}."]
        return TextTable(
            title, ["Data set", *map(self.scores.pooled_title, ours)], rows, [means], notes
        )


def closeness(ours: pd.Series, theirs: pd.Series) -> tuple[str, str]:
    """The median factor by which two columns differ, and in how many rows they are near."""
    factors = np.maximum(ours / theirs, theirs / ours).dropna()
    if factors.empty:
        return "–", "–"
    return f"{factors.median() - 1:.1%}", f"{(factors <= _NEAR).sum()} of {len(factors)}"


def papers_datasets(scores: Scores) -> list[str]:
    records = scores.manifest.datasets
    return [name for name in records if records[name].in_paper and name in published("none").index]


def papers_methods(scores: Scores) -> list[str]:
    return [name for name in PAPER_METHODS if _is_unchanged(scores.manifest, name)]


def _shared_mse(scores: Scores) -> pd.DataFrame:
    return scores.mse.loc[papers_datasets(scores), papers_methods(scores)].dropna(how="all")


def _is_unchanged(manifest: Manifest, name: str) -> bool:
    """Whether the run has one of the paper's methods with its default settings."""
    record = manifest.methods.get(name)
    usual = BUILT_IN[name]
    wanted = {"estimator": usual.path, "params": {}, "categories": usual.categories}
    return record is not None and record.definition == wanted
