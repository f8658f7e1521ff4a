"""Our errors and the published ones, as one table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.scores import EXACT, Scores, by_part
from experiments.study.results import PublishedMethod

MARK = "‡"  # Marks a published method.


@dataclass(frozen=True, eq=False)
class Beside:
    """A published method's key is its name with the mark, so that it cannot be one of ours."""

    scores: Scores
    published: dict[str, PublishedMethod]

    @classmethod
    def of(cls, scores: Scores) -> "Beside | None":
        measured = set(scores.mse.dropna(how="all").index)
        published = {
            name + MARK: method
            for name, method in scores.manifest.published.items()
            if measured & set(method.mse)
        }
        return cls(scores, published) if published and scores.manifest.metric == "mse" else None

    @cached_property
    def mse(self) -> pd.DataFrame:
        mse = self.with_ours("mse", "mse")
        variances = self.scores.over_folds("test_variance").min(axis=1)
        return mse.mask(mse.lt(EXACT * variances, axis=0), 0.0)

    def with_ours(self, ours: str, theirs: str) -> pd.DataFrame:
        """A column of folds.csv and a field of the published methods, as means over the folds."""
        columns = {
            key: pd.Series({k: np.mean(v) for k, v in getattr(method, theirs).items()}, dtype=float)
            for key, method in self.published.items()
        }
        return self.scores.over_folds(ours).join(pd.DataFrame(columns))

    @cached_property
    def parts(self) -> dict[str, pd.DataFrame]:
        """The MSE on each kind of data set, without the copies."""
        return by_part(self.mse, self.scores.manifest)

    @cached_property
    def ranks(self) -> dict[str, pd.DataFrame]:
        """By part, on the data sets that every method has."""
        ranked = [*self.scores.unswept, *self.published]
        tables = {part: statistics.ranks(mse[ranked]) for part, mse in self.parts.items()}
        return {part: table for part, table in tables.items() if len(table)}

    @cached_property
    def order(self) -> list[str]:
        """The ranked methods, by their mean rank in the first part."""
        first = next(iter(self.ranks.values()), pd.DataFrame())
        return list(first.mean().sort_values(kind="stable").index)

    def title(self, key: str) -> str:
        if key in self.published:
            return f"{self.published[key].title} {MARK}"
        return self.scores.pooled_title(key)

    def csv_name(self, key: str) -> str:
        return f"published:{key.removesuffix(MARK)}" if key in self.published else key

    def has_our_folds(self, key: str, dataset: str) -> bool:
        manifest = self.scores.manifest
        method = self.published[key]
        if len(method.mse[dataset]) not in (1, manifest.folds_of(dataset)):
            return False
        record = manifest.datasets[dataset]
        is_shuffled = not (record.recipe.get("group") or record.recipe.get("time"))
        is_one_split = is_shuffled and self.scores.repeats[dataset] == 1
        return record.has_own_folds or (is_one_split and method.seed == manifest.seed)

    @property
    def key_note(self) -> str:
        return f"{MARK} Published, and not measured here. The findings give the source."

    def source_lines(self) -> list[str]:
        """What the marked figures are, and how far they can be compared with ours."""
        by_source: dict[tuple[str, str], list[str]] = {}
        for key, method in self.published.items():
            by_source.setdefault((method.source, method.note), []).append(key)
        lines = []
        for (source, note), keys in by_source.items():
            titles = ", ".join(self.published[key].title for key in keys)
            line = (
                f"{MARK} Published, and not measured here: {titles}. Source: {source.rstrip('.')}."
            )
            shared = ((key, name) for key in keys for name in self.mse[key].dropna().index)
            if not all(self.has_our_folds(*entry) for entry in shared):
                line += " Their folds are not known to be ours, so small differences mean little."
            lines.append(f"{line} {note}".strip())
        return lines
