"""Choose the validation rows: at random, as whole groups, or as the latest rows.

With groups or times, a tree can use any feature to single out a group or a period, which does not
help on new ones. One validation set has too few groups to show which features do only that, so the
features are screened by cross-validation.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pilot.fitting.boosting.validation import FeatureScores, ValidationSet, contributions
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

_FEWEST_ROWS = 3
# The bounds of the folds that screen the features, as shares of the rows.
_GROUP_FOLDS = np.linspace(0, 1, 5)
_TIME_FOLDS = np.linspace(0, 0.6, 4)
_PERIODS = 16  # For standard errors, the times are divided into so many periods.
_LEAST_SCORES = 2.3, 1.0  # The features below each of these z-scores are left out on trial.
_TOLERATED_RISE = 1.0  # In standard errors of the loss.
_ROUNDS = 2
# Takes rows, and a mask of unused columns.
Boost = Callable[[Array, ValidationSet, Array], TreeSum]


class ValidationSplitter:
    """Puts the distinct rows in an order, and takes validation rows from its front.

    The order is random. With groups, each group's rows stand together. With times, the latest come
    first.
    """

    def __init__(self, data: Training, distinct: DistinctRows, rng: np.random.Generator) -> None:
        self._data = data
        self._distinct = distinct
        self._clusters = None
        self.rows = rng.permutation(len(distinct.first))
        self._cuts = np.arange(len(self.rows))  # The positions at which a validation set may start.
        groups = data.grouping.groups
        times = data.grouping.times
        ranks = None if times is None else -times
        if groups is not None:
            ranks = rng.permutation(groups.max() + 1)[groups]
        if ranks is not None:
            ranks = ranks[distinct.first[self.rows]]
            self.rows = self.rows[np.argsort(ranks, kind="stable")]
            ranks = np.sort(ranks)
            self._clusters = ranks if times is None else self._cuts * _PERIODS // len(ranks)
            self._cuts = np.flatnonzero(np.diff(ranks, prepend=ranks[0] - 1))

    @property
    def are_grouped(self) -> bool:
        return self._clusters is not None

    def split(self, start: float, stop: float) -> tuple[Array, ValidationSet | None]:
        """The rows to train on, and as a validation set those between two shares of the order.

        The validation set is None if either part would be too small.
        """
        first, last = (self._cut(share) for share in (start, stop))
        # With times, the rows in front are later than the validation rows, and may not be trained
        # on.
        others = self.rows[:first] if self._data.grouping.times is None else self.rows[:0]
        train = np.append(others, self.rows[last:])
        if last - first < _FEWEST_ROWS or not len(train):
            return self.rows, None
        data = self._data
        held_out = self.rows[first:last]
        places = self._distinct.first[held_out]
        weight = self._distinct.weight[held_out]
        clusters = None if self._clusters is None else self._clusters[first:last]
        return train, ValidationSet(
            data.X[places], data.y[places], weight, data.loss, places, clusters
        )

    def _cut(self, share: float) -> int:
        """The position nearest to a share of the rows that cuts no group or time in two."""
        wanted = int(share * len(self.rows))
        if share in (0, 1):
            return wanted
        inner_cuts = self._cuts[1:]
        if not wanted or not len(inner_cuts):
            return 0
        return int(inner_cuts[np.abs(inner_cuts - wanted).argmin()])

    def screen(self, boost: Boost) -> tuple[Array, FeatureScores | None]:
        """Find the features that do not help on other groups or later times.

        Return a mask of their columns, and the features' scores in the model without them.
        """
        bounds = _GROUP_FOLDS if self._data.grouping.times is None else _TIME_FOLDS
        parts = (self.split(*shares) for shares in pairwise(bounds))
        folds = [(rows, validation) for rows, validation in parts if validation]
        encoding = self._data.encoding
        features = len(self._data.encoding.fill)
        if not folds:
            return np.zeros(len(encoding.owners), bool), None
        pooled = ValidationSet.joined([validation for _, validation in folds])

        def cross_validate(unused: Array) -> tuple[Floats, FeatureScores]:
            raw = []
            shares = []
            for rows, validation in folds:
                model = boost(rows, validation, unused[encoding.owners])
                raw.append(model.predict(validation.X))
                shares.append(contributions(model, validation.X, features))
            pooled_raw = np.concatenate(raw)
            return pooled_raw, pooled.feature_scores(np.vstack(shares), pooled_raw)

        unused = np.zeros(features, bool)
        raw, scores = cross_validate(unused)
        for _ in range(_ROUNDS):
            masks = [scores.scores < least for least in _LEAST_SCORES]
            distinct_masks = {mask.sum(): mask for mask in masks}.values()
            trials = [
                (mask, *cross_validate(mask))
                for mask in distinct_masks
                if scores.sizes[mask].any() and not mask.all()
            ]
            best = min(trials, key=lambda trial: pooled.error(trial[1]), default=None)
            if not best or pooled.is_worse(best[1], raw, _TOLERATED_RISE):
                break
            unused, raw, scores = best
        return unused[encoding.owners], scores
