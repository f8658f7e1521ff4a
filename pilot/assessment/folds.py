"""The rows that a model is assessed on, and their folds. No fold tests on what it trained on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pilot.encoding import EncodedRows, Encoding
from pilot.inputs.grouping import Grouping, repeat_by_chance
from pilot.inputs.parameters import check_count
from pilot.inputs.spelling import UNSEEN
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss
from pilot.support.text import counted

FOLDS = 5


class AssessedRows(NamedTuple):
    """The rows that a model is assessed on. X is encoded, with NaN for missing values."""

    X: Floats
    y: Floats
    weight: Floats | None
    grouping: Grouping
    encoding: Encoding
    names: list[str]
    loss: Loss

    def take(self, rows: Array) -> "AssessedRows":
        weight = None if self.weight is None else self.weight[rows]
        grouping = self.grouping.take(rows)
        return self._replace(X=self.X[rows], y=self.y[rows], weight=weight, grouping=grouping)

    @property
    def exposure(self) -> Floats:
        return np.ones(len(self.y)) if self.loss.exposure is None else self.X[:, self.loss.exposure]

    def encoded(self) -> EncodedRows:
        """The features for a fold's model, to which a level without a code is missing."""
        values = self.X
        for feature in self.encoding.all_levels:
            is_unseen = values[:, feature] == UNSEEN
            if is_unseen.any():
                values = values.copy()
                values[is_unseen, feature] = np.nan
        return EncodedRows(
            self.encoding, values, pd.DataFrame(values, columns=self.names, copy=False)
        )

    def decoded(self) -> pd.DataFrame:
        """The features as a table again, for a subclass whose own `fit` expects one."""
        frame = pd.DataFrame(self.X, columns=self.names, copy=False)
        for feature, levels in self.encoding.all_levels.items():
            known = pd.Index([level for level in levels if level is not None], object)
            codes = np.nan_to_num(self.X[:, feature], nan=-1).astype(int)
            is_ordered = feature in self.encoding.ordered
            frame.isetitem(feature, pd.Categorical.from_codes(codes, known, is_ordered))
        return frame


@dataclass(frozen=True)
class FoldScheme:
    """How the rows are split: by time, by group, or with the copies of a row kept together."""

    folds: int
    is_holdout: bool  # Whether only the last fold is tested.
    seed: int
    grouping: Grouping
    first_copies: Array  # For each row, the first of its copies.

    @classmethod
    def choose(
        cls,
        X: Floats,
        y: Floats,
        grouping: Grouping,
        folds: int | None,
        max_rows: int,
        seed: int,
    ) -> Self:
        """Without `folds`, a table of more than `max_rows` rows is tested on one fold only."""
        check_count("folds", folds, 1)
        is_holdout = folds == 1 or (folds is None and len(y) > max_rows)
        first_copies = np.arange(len(y))
        untested = 0
        if grouping.times is not None:  # The first block of times is only trained on.
            units = grouping.times
            noun = "time"
            untested = 1
        elif grouping.groups is not None:
            units = grouping.groups
            noun = "group"
        else:
            units = first_copies = _first_copies(X, y)
            noun = "distinct row"
        count = len(np.unique(units))
        if folds is None or folds == 1:
            folds = max(min(FOLDS - untested * is_holdout, count - untested), 2)
        if count < folds + untested:
            raise ValueError(
                f"X has only {counted(count, noun)}, and {folds} folds need {folds + untested}."
            )
        return cls(folds, is_holdout, seed, grouping, first_copies)

    @property
    def n_parts(self) -> int:
        return 1 if self.is_holdout else self.folds

    def splits(self) -> Iterator[tuple[Array, Array]]:
        """The training rows and the test rows of each fold that is tested."""
        fold = self._fold_of_rows()
        for part in range(self.folds - self.n_parts, self.folds):
            is_trained = fold != part if self.grouping.times is None else fold < part
            yield np.flatnonzero(is_trained), np.flatnonzero(fold == part)

    def _fold_of_rows(self) -> Array:
        """Each row's fold, or -1 if it is never tested. Rows with one time share a fold."""
        from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

        groups = self.grouping.groups
        times = self.grouping.times
        units = self.first_copies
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
        text = "one test part" if self.is_holdout else f"{self.folds}-fold cross-validation"
        if self.grouping.times is not None:
            return f"{text}, always later in {self.grouping.name} than the training rows"
        if self.grouping.groups is not None:
            return f"{text}, with each {self.grouping.name} kept whole"
        if copies := int(np.sum(self.first_copies != np.arange(len(self.first_copies)))):
            return f"{text}, with {counted(copies, 'repeated row')} kept beside the original"
        return text


def _first_copies(X: Floats, y: Floats) -> Array:
    """For each row, the first with the same features and target.

    Rows that are equal only by chance do not count as copies.
    """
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
