"""Split the rows so that nothing in a test part was known in training."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from pilot.inputs.copies import repeat_by_chance
from pilot.inputs.parameters import check_count
from pilot.inputs.relations import Relations
from pilot.kernels.layout import Array, Floats
from pilot.support.text import counted

FOLDS = 5


@dataclass(frozen=True)
class Scheme:
    folds: int
    is_one_part: bool
    seed: int
    relations: Relations
    originals: Array  # For each row, the first of its copies.

    @classmethod
    def choose(
        cls,
        X: Floats,
        y: Floats,
        relations: Relations,
        folds: int | None,
        most_rows: int,
        seed: int,
    ) -> Self:
        """Without `folds`, a table of more than `most_rows` rows has one test part."""
        check_count("folds", folds, 1)
        is_one_part = folds == 1 or (folds is None and len(y) > most_rows)
        originals, spare = np.arange(len(y)), 0
        if relations.times is not None:  # The first block of times is only trained on.
            units, noun, spare = relations.times, "time", 1
        elif relations.groups is not None:
            units, noun = relations.groups, "group"
        else:
            units = originals = _originals(X, y)
            noun = "distinct row"
        count = len(np.unique(units))
        if folds is None or folds == 1:
            folds = max(min(FOLDS - spare * is_one_part, count - spare), 2)
        if count < folds + spare:
            raise ValueError(
                f"X has only {counted(count, noun)}, and {folds} folds need {folds + spare}."
            )
        return cls(folds, is_one_part, seed, relations, originals)

    @property
    def n_parts(self) -> int:
        return 1 if self.is_one_part else self.folds

    def splits(self) -> Iterator[tuple[Array, Array]]:
        """The training and the test rows of each part. A single part is the last."""
        fold = self._fold_of_rows()
        for part in range(self.folds - self.n_parts, self.folds):
            is_trained = fold != part if self.relations.times is None else fold < part
            yield np.flatnonzero(is_trained), np.flatnonzero(fold == part)

    def _fold_of_rows(self) -> Array:
        """Rows that are never tested get -1. No time is cut in two."""
        groups, times, units = self.relations.groups, self.relations.times, self.originals
        if times is not None:
            distinct, units = np.unique(times, return_inverse=True)
            splits = TimeSeriesSplit(self.folds).split(distinct)
        elif groups is not None:
            splitter = GroupKFold(self.folds, shuffle=True, random_state=self.seed)
            splits = splitter.split(units, groups=groups)
        else:
            distinct, units = np.unique(units, return_inverse=True)
            splits = KFold(self.folds, shuffle=True, random_state=self.seed).split(distinct)
        fold = np.full(len(units), -1)
        for part, (_, test) in enumerate(splits):
            fold[test] = part
        return fold[units]

    def describe(self) -> str:
        text = "one test part" if self.is_one_part else f"{self.folds}-fold cross-validation"
        if self.relations.times is not None:
            return f"{text}, always later in {self.relations.name} than the training rows"
        if self.relations.groups is not None:
            return f"{text}, with each {self.relations.name} kept whole"
        if copies := int(np.sum(self.originals != np.arange(len(self.originals)))):
            return f"{text}, with {counted(copies, 'repeated row')} kept beside the original"
        return text


def _originals(X: Floats, y: Floats) -> Array:
    """For each row, the first that has the same features and target, unless by chance."""
    rows = np.arange(len(y))
    if len(np.unique(y)) == len(y):
        return rows
    table = pd.DataFrame(X + 0.0).assign(y=y + 0.0)  # Adding 0 takes the sign off a zero.
    hashes = pd.factorize(pd.util.hash_pandas_object(table, index=False))[0]
    first = np.unique(hashes, return_index=True)[1][hashes]
    copies = np.flatnonzero(first != rows)
    by_chance = copies[repeat_by_chance([y, *X.T], np.ones(len(y)), copies)]
    first[by_chance] = by_chance
    return first
