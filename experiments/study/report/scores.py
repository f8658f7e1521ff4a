"""From cells to a figure for each data set and method: its error, its ratio, or why it has none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from experiments.study.metrics import cell_scores, metric_label
from experiments.study.results import Manifest, Results

# Why an entry has no figure, in the order of precedence.
MISSING_MARKS = {"error": "error", "timeout": "**", "unavailable": "unavailable", "absent": "–"}
CARRIED = "†"  # Marks a figure that an earlier run measured.
_MOST_SETTINGS_SHOWN = 12
_ONLY_PART = "All data"
TIE = 1e-9  # Errors within this share of each other differ only by rounding.
# An MSE below this share of the target's variance is only rounding, and counts as 0.
EXACT = TIE**2


@dataclass(frozen=True, eq=False)
class Scores:
    """Tables of a study's figures, with a row for each data set and a column for each method.

    An entry is NaN unless all of its folds succeeded. The errors and the ratios are in the
    manifest's metric.
    """

    results: Results
    train_size: float = 1.0

    @property
    def manifest(self) -> Manifest:
        return self.results.manifest

    @cached_property
    def reference(self) -> "Scores | None":
        return Scores(self.results.reference) if self.results.reference else None

    @cached_property
    def repeats(self) -> pd.Series:
        """For each data set, the number of repeats that all its methods were given."""
        cells = self.results.whole_fold_cells
        tried = cells[cells.status != "unavailable"].groupby(["dataset", "method"])["repeat"].max()
        counts = (tried.groupby("dataset").min() + 1).reindex(list(self.manifest.datasets))
        if self.reference:
            counts = np.fmin(counts, self.reference.repeats.reindex(counts.index))
        return counts.fillna(1).astype(int)

    @cached_property
    def split_counts(self) -> pd.Series:
        """For each data set, how many different splits its repeats have."""
        counts = self.repeats.copy()
        for name, record in self.manifest.datasets.items():
            counts[name] -= sum(repeat < self.repeats[name] for repeat in record.repeated_splits)
            if record.recipe.get("time"):  # Older folders do not list their repeated splits.
                counts[name] = 1
        return counts

    @cached_property
    def cells(self) -> pd.DataFrame:
        cells = self.results.cells
        cells = cells[cells.train_size == self.train_size]
        cells = cells[cells["repeat"] < cells.dataset.map(self.repeats)]
        score, perfect = cell_scores(cells, self.manifest.metric)
        is_exact = cells.mse < EXACT * cells.test_variance
        score = score.mask(is_exact & score.notna(), perfect)
        mse = cells.mse.mask(is_exact, 0.0)
        return cells.assign(mse=mse, score=score, error=(score - perfect).abs())

    @property
    def metric_label(self) -> str:
        return metric_label(self.manifest.metric)

    @cached_property
    def error_label(self) -> str:
        """What the ratios are ratios of."""
        if self.manifest.metric == "r2":
            return "1 − R²"
        is_an_error = self.cells.error.equals(self.cells.score)
        return self.metric_label if is_an_error else f"distance from a perfect {self.metric_label}"

    @cached_property
    def unswept(self) -> list[str]:
        """The methods outside any sweep. Only these are ranked, and tested pair by pair.

        A sweep's settings would fill the report with pairs, and weaken every test. Ranking its best
        setting would be choosing it on the test folds.
        """
        return [name for name, record in self.manifest.methods.items() if not record.sweep]

    @cached_property
    def shown(self) -> list[str]:
        """The methods that get a column in the printed tables: all, unless sweeps make too many."""
        methods = list(self.manifest.methods)
        if len(methods) - len(self.unswept) <= _MOST_SETTINGS_SHOWN:
            return methods
        return [name for name in methods if name in self.unswept or name == self.manifest.focus]

    @cached_property
    def missing_marks(self) -> pd.DataFrame:
        """The mark of each entry that has no figure, and an empty string elsewhere."""
        complete = self._is_complete
        marks = pd.DataFrame(MISSING_MARKS["absent"], complete.index, complete.columns)
        for status in filter(set(self.cells.status).__contains__, reversed(MISSING_MARKS)):
            marks = marks.mask(self._count(self.cells.status == status) > 0, MISSING_MARKS[status])
        return marks.mask(complete, "")

    @cached_property
    def carried(self) -> pd.DataFrame:
        return self._count(self.cells.carried) > 0

    def over_folds(self, column: str) -> pd.DataFrame:
        """The mean of a column of folds.csv, over each entry's folds."""
        cells = self.cells
        entries = cells[column].astype(float).groupby([cells.dataset, cells.method])
        means = entries.mean().where(entries.count() == entries.size())
        return self._as_table(means).where(self._is_complete)

    @cached_property
    def _is_complete(self) -> pd.DataFrame:
        good = self._count(self.cells.status == "ok")
        return good.eq(self.repeats * good.index.map(self.manifest.folds_of), axis=0)

    @cached_property
    def mse(self) -> pd.DataFrame:
        return self.over_folds("mse")

    @cached_property
    def values(self) -> pd.DataFrame:
        """The metric itself, which for R² is not an error."""
        return self.over_folds("score")

    @cached_property
    def errors(self) -> pd.DataFrame:
        return self.over_folds("error")

    @cached_property
    def distinct_errors(self) -> pd.DataFrame:
        """The errors without the copies of a data set, which a test must not count twice."""
        return self.errors.drop(list(copies(self.manifest)))

    @cached_property
    def unscored(self) -> pd.DataFrame:
        """Whether an entry has an MSE, but no figure in the metric."""
        return self.mse.notna() & self.errors.isna()

    @cached_property
    def lowest(self) -> pd.Series:
        """Each data set's lowest error, which is the reference's if there is one."""
        if not self.reference:
            return self.errors.min(axis=1)
        lowest = self._by_repeat(self.reference).groupby("dataset").mean().min(axis=1)
        is_absent = self.reference.missing_marks == MISSING_MARKS["absent"]
        is_partial = (is_absent | self.reference.unscored).any(axis=1)
        return lowest.mask(is_partial.reindex(lowest.index))

    @cached_property
    def ratios(self) -> pd.DataFrame:
        return ratios_to(self.errors, self.lowest)

    @cached_property
    def comparable_ratios(self) -> pd.DataFrame:
        """Without the rows in which a lowest error of 0 leaves some method with no ratio."""
        has_all_ratios = (self.ratios.notna() == self.errors.notna()).all(axis=1)
        return self.ratios[has_all_ratios].dropna(how="all")

    @cached_property
    def complete_ratios(self) -> pd.DataFrame:
        """Of the methods outside any sweep, the rows in which each has a ratio."""
        return self.comparable_ratios[self.unswept].dropna()

    @cached_property
    def ratio_spread(self) -> pd.DataFrame:
        """The standard deviation of each ratio, over the tables that the repeats give singly."""
        errors = self._by_repeat(self)
        lowest = self._by_repeat(self.reference or self).min(axis=1)
        spread = ratios_to(errors, lowest).groupby("dataset").std()
        spread = spread.reindex_like(self.mse).where(self.ratios.notna())
        return spread.where(self.split_counts > 1, axis=0)

    def method_title(self, name: str) -> str:
        return self.manifest.methods[name].title

    def pooled_title(self, name: str) -> str:
        """A method's title for a figure over all data sets, marked if any row was carried over."""
        return self.method_title(name) + (CARRIED if self.carried[name].any() else "")

    def dataset_title(self, name: str) -> str:
        return self.manifest.datasets[name].title

    def _by_repeat(self, scores: "Scores") -> pd.DataFrame:
        """The errors of `scores` in each of our repeats."""
        cells = scores.cells[scores.cells["repeat"] < scores.cells.dataset.map(self.repeats)]
        means = cells.groupby(["dataset", "repeat", "method"]).error.mean().unstack()
        complete = scores.errors.notna().reindex(means.index.get_level_values("dataset"))
        return means.where(complete[means.columns].to_numpy())

    def _count(self, chosen: pd.Series) -> pd.DataFrame:
        counts = chosen.groupby([self.cells.dataset, self.cells.method]).sum()
        return self._as_table(counts).fillna(0)

    def _as_table(self, values: pd.Series) -> pd.DataFrame:
        index = list(self.manifest.datasets)
        columns = list(self.manifest.methods)
        return values.astype(float).unstack().reindex(index=index, columns=columns)


def ratios_to(errors: pd.DataFrame, lowest: pd.Series) -> pd.DataFrame:
    """Against a lowest error of 0, another 0 has ratio 1 and anything else has none."""
    lowest = lowest.reindex(errors.index)
    ratios = errors.div(lowest, axis=0).replace(np.inf, np.nan)
    return ratios.mask(errors.eq(lowest, axis=0), 1.0)


def copies(manifest: Manifest) -> dict[str, str]:
    """For each data set that is a copy or a near copy of an earlier one, that one's name."""
    first_with: dict[str, str] = {}
    found = {}
    for name, record in manifest.datasets.items():
        family = [f"of {kin}" for kin in (name, record.near_copy_of) if kin and record.digest]
        marks = list(filter(None, [record.content, record.digest, *family]))
        original = next((first_with[mark] for mark in marks if mark in first_with), name)
        first_with |= dict.fromkeys(marks, original)
        if original != name:
            found[name] = original
    return found


def by_part(table: pd.DataFrame, manifest: Manifest) -> dict[str, pd.DataFrame]:
    """A table's rows without the copies, by the kind of data set. Those of no kind come first."""
    table = table.drop(list(copies(manifest)), errors="ignore")
    kinds = [manifest.datasets[name].part for name in table.index]
    rest = "Other data" if any(kinds) else _ONLY_PART
    return {kind or rest: rows for kind, rows in table.groupby(np.array(kinds, str))}


def part_heading(part: str) -> str:
    """What opens a finding about one kind of data set. A study of one kind needs none."""
    return "" if part == _ONLY_PART else f"{part}: "


def are_lowest(values: pd.Series) -> pd.Series:
    """Of values that are not negative, the lowest and those that tie with it."""
    return values <= values.min() * (1 + TIE)


def geometric_mean(values: pd.DataFrame) -> pd.Series:
    with np.errstate(divide="ignore"):
        return np.exp(np.log(values).mean())
