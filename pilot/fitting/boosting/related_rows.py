"""Validate on whole groups or the latest rows, and find the features that only tell those apart.

Any feature can single out a group or a stretch of time. One validation part has too few of those
to show which features do no more, so the features are judged on several.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pilot.fitting.boosting.validation import Evidence, Validation, contributions
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows
from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

_FEWEST_ROWS = 3
_GROUP_FOLDS, _TIME_FOLDS = np.linspace(0, 1, 5), np.linspace(0, 0.6, 4)  # Their bounds, as shares.
_STRETCHES = 16  # Of all the times.
_LEAST_SCORES, _DOUBT, _ROUNDS = (2.3, 1.0), 1.0, 2
Boost = Callable[[Array, Validation, Array], TreeSum]  # Of some rows, without the idle columns.


class Turns:
    """The distinct rows, in the order in which they become validation rows."""

    def __init__(self, data: Training, distinct: DistinctRows, rng: np.random.Generator) -> None:
        self._data, self._distinct, self._clusters = data, distinct, None
        self.rows = rng.permutation(len(distinct.first))
        self._cuts = np.arange(len(self.rows))
        groups, times = data.relations.groups, data.relations.times
        turns = None if times is None else -times
        if groups is not None:
            turns = rng.permutation(groups.max() + 1)[groups]
        if turns is not None:
            turns = turns[distinct.first[self.rows]]
            self.rows, turns = self.rows[np.argsort(turns, kind="stable")], np.sort(turns)
            self._clusters = turns if times is None else self._cuts * _STRETCHES // len(turns)
            self._cuts = np.flatnonzero(np.diff(turns, prepend=turns[0] - 1))

    @property
    def are_related(self) -> bool:
        return self._clusters is not None

    def split(self, start: float, stop: float) -> tuple[Array, Validation | None]:
        """The rows to train on, and those between two shares if there are enough of both."""
        first, last = (self._cut(share) for share in (start, stop))
        later = self.rows[:first] if self._data.relations.times is None else self.rows[:0]
        train = np.append(later, self.rows[last:])
        if last - first < _FEWEST_ROWS or not len(train):
            return self.rows, None
        data, held = self._data, self.rows[first:last]
        places, weight = self._distinct.first[held], self._distinct.weight[held]
        clusters = None if self._clusters is None else self._clusters[first:last]
        return train, Validation(
            data.X[places], data.y[places], weight, data.loss, places, clusters
        )

    def _cut(self, share: float) -> int:
        """The nearest place that cuts no group or time in two."""
        wanted = int(share * len(self.rows))
        if share in (0, 1) or len(self._cuts) == 1:
            return wanted if share in (0, 1) else 0
        return int(self._cuts[1:][np.abs(self._cuts[1:] - wanted).argmin()]) if wanted else 0

    def screen(self, boost: Boost) -> tuple[Array, Evidence | None]:
        """The encoded columns to do without, and the evidence of the others."""
        bounds = _GROUP_FOLDS if self._data.relations.times is None else _TIME_FOLDS
        parts = (self.split(*shares) for shares in pairwise(bounds))
        folds = [(rows, check) for rows, check in parts if check]
        encoding, features = self._data.encoding, len(self._data.encoding.fill)
        if not folds:
            return np.zeros(len(encoding.owners), bool), None
        pooled = Validation.joined([check for _, check in folds])

        def cross_validate(idle: Array) -> tuple[Floats, Evidence]:
            models = [(boost(rows, check, idle[encoding.owners]), check.X) for rows, check in folds]
            raw = np.concatenate([model.predict(X) for model, X in models])
            shares = np.vstack([contributions(model, X, features) for model, X in models])
            return raw, pooled.evidence(shares, raw)

        raw, evidence = cross_validate(idle := np.zeros(features, bool))
        for _ in range(_ROUNDS):
            masks = {m.sum(): m for m in (evidence.scores < least for least in _LEAST_SCORES)}
            trials = [m for m in masks.values() if evidence.sizes[m].any() and not m.all()]
            found = [(mask, *cross_validate(mask)) for mask in trials]
            best = min(found, key=lambda trial: pooled.error(trial[1]), default=None)
            if not best or pooled.is_worse(best[1], raw, _DOUBT):
                break
            idle, raw, evidence = best
        return idle[encoding.owners], evidence
