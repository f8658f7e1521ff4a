"""Our figures beside the published ones."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd

from experiments.methods import BUILT_IN, PAPER_METHODS
from experiments.report.scores import Scores, geometric_mean
from experiments.results import Manifest
from experiments.support.sheet import Entry, Row, Sheet, number

CITATION = (
    "Raymaekers, Rousseeuw, Verdonck and Yao, Fast Linear Model Trees by PILOT, "
    "preprint of 7 February 2023"
)
_FAR = 1.5  # Entries that differ by this factor are highlighted.


@cache
def published(preprocessing: str) -> pd.DataFrame:
    table = pd.read_csv(Path(__file__).with_name("published_ratios.csv"), comment="#")
    rows = table[table.preprocessing == preprocessing]
    return rows.set_index("dataset")[list(PAPER_METHODS)]


@dataclass(frozen=True, eq=False)
class Overlap:
    """The data sets and methods that a run shares with the paper."""

    scores: Scores
    mse: pd.DataFrame
    theirs: pd.DataFrame
    ratios: pd.DataFrame | None  # As the paper makes them, which takes all six methods.
    untransformed: pd.DataFrame | None  # In a Yeo-Johnson run, the reference's MSE.

    @classmethod
    def of(cls, scores: Scores) -> "Overlap | None":
        mse = _shared_mse(scores)
        if mse.empty or mse.shape[1] < 2 or scores.manifest.gaps != "fill":
            return None
        preprocessing, base = scores.manifest.preprocessing, scores.reference
        untransformed = None
        if preprocessing != "none" and base and base.manifest.preprocessing == "none":
            untransformed = _shared_mse(base).reindex(mse.index)
        lowest_among = mse if preprocessing == "none" else untransformed
        ratios = None
        if lowest_among is not None and lowest_among.shape[1] == mse.shape[1] == len(PAPER_METHODS):
            ratios = mse.div(lowest_among.min(axis=1), axis=0)
        theirs = published(preprocessing).loc[mse.index, mse.columns]
        return cls(scores, mse, theirs, ratios, untransformed)

    def sheets(self) -> list[Sheet]:
        sheets = []
        if self.ratios is not None:
            note = "Each entry is our ratio to the best of the six methods, then the paper's."
            sheets.append(self._side_by_side("Beside the paper", self.ratios, self.theirs, note))
        if "ridge" in self.mse:
            ours, theirs = (
                table.div(table.ridge, axis=0).drop(columns="ridge")
                for table in (self.mse, self.theirs)
            )
            note = (
                "Each entry is our MSE over Ridge's, then the paper's. A row's best depends on "
                "every method; this compares each on its own."
            )
            sheets.append(self._side_by_side("Relative to Ridge", ours, theirs, note))
        return sheets

    def _side_by_side(
        self, title: str, ours: pd.DataFrame, theirs: pd.DataFrame, note: str
    ) -> Sheet:
        def row(label: str, own: pd.Series, published: pd.Series) -> Row:
            pairs = zip(own, published, strict=True)
            return [
                label,
                *(Entry(f"{number(a)} / {number(b)}", max(a / b, b / a) > _FAR) for a, b in pairs),
            ]

        rows = [row(self.scores.dataset_title(n), ours.loc[n], theirs.loc[n]) for n in ours.index]
        both = ours.notna() & theirs.notna()
        means = row("Geometric mean", geometric_mean(ours[both]), geometric_mean(theirs[both]))
        notes = [
            f"{note} Pairs that differ by more than a factor of {_FAR} are highlighted.",
            f"The second figures are from {CITATION}. Its folds were not these.",
        ]
        return Sheet(
            title, ["Data set", *map(self.scores.method_title, ours)], rows, [means], notes
        )


def _shared_mse(scores: Scores) -> pd.DataFrame:
    datasets = [name for name, record in scores.manifest.datasets.items() if record.in_paper]
    datasets = [name for name in datasets if name in published("none").index]
    methods = [name for name in PAPER_METHODS if _is_unchanged(scores.manifest, name)]
    return scores.mse.loc[datasets, methods].dropna(how="all")


def _is_unchanged(manifest: Manifest, name: str) -> bool:
    record, usual = manifest.methods.get(name), BUILT_IN[name]
    wanted: tuple[object, ...] = usual.path, usual.categories, {}
    return record is not None and (record.estimator, record.categories, record.params) == wanted
