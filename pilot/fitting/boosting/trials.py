"""Choose how to boost, by trying a few ways on validation rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.fitting.boosting.passes import Pass, Passes, Start
from pilot.fitting.boosting.validation import Evidence, Validation, contributions
from pilot.kernels.layout import Array, Floats

# A whole refit tree leaves residuals that are too small to learn from, so the start is a part of
# the mean of a few.
_START_SHARE = 0.4
_FAR_BETTER = 0.7  # With at most this share of boosting's error, the refit tree is the whole start.
# The refit trees' share of the result, on a long table and on a wide one.
_USUAL_SHARE = 0.25
_SHARE_IF_WIDE = 0.7
# Between these shares of unexplained variance, the penalty rises by these factors.
_NOISY = 0.5, 0.8
_PENALTY_FACTORS = 1, 5

Folds = list[tuple[Array, Validation]]  # The rows to train on, and those to validate on.


@dataclass(frozen=True)
class Trial:
    """One way to boost, with a pass for each fold."""

    booster: Passes
    folds: Folds
    passes: list[Pass]

    @classmethod
    def of(cls, booster: Passes, folds: Folds, starts: list[Start]) -> "Trial":
        passes = [
            booster.boost(rows, start, booster.plan.most_trees, check)
            for (rows, check), start in zip(folds, starts, strict=True)
        ]
        return cls(booster, folds, passes)

    @property
    def start(self) -> Start:
        """The first fold's. The others differ only in their trees."""
        return self.passes[0].start

    @cached_property
    def check(self) -> Validation:
        return Validation.joined([check for _, check in self.folds])

    @cached_property
    def raw(self) -> Floats:
        return np.concatenate([done.check_raw for done in self.passes])

    @cached_property
    def noise(self) -> float:
        """The validation errors' variance, as a share of a constant's."""
        whole = self.check.noise(np.full(len(self.raw), self.booster.constant))
        return self.check.noise(self.raw) / whole if whole else 0.0

    def pooled(self, values: Callable[[Pass, Floats], Floats]) -> Floats:
        """What each pass gives for its own validation rows."""
        pairs = zip(self.passes, self.folds, strict=True)
        return np.concatenate([values(done, check.X) for done, (_, check) in pairs])

    def evidence(self) -> Evidence:
        booster = self.booster
        features = len(booster.data.encoding.fill)
        shares = self.pooled(lambda done, X: contributions(booster.as_sum(done), X, features))
        return self.check.evidence(shares, self.raw)

    def without(self, idle: Array) -> "Trial":
        """The same again, without the encoded columns of a mask."""
        start = self.start._replace(idle=idle)
        starts = [self.booster.start_like(rows, start) for rows, _ in self.folds]
        return Trial.of(self.booster, self.folds, starts)

    def refit_share(self) -> float:
        """The weight of the starting trees' mean in a blend with a pass."""
        if not self.start.trees or self.start.share == 1:
            return 0.0
        # On wide tables, ridge regressions win more often.
        width = self.booster.data.X.shape[1] / len(self.booster.distinct.first)
        usual = float(np.interp(width, [0, 1], [_USUAL_SHARE, _SHARE_IF_WIDE]))
        refit = self.pooled(lambda done, X: np.mean([t.predict(X) for t in done.start.trees], 0))
        return self.check.best_share(self.raw, refit, usual)


def best_trial(booster: Passes, folds: Folds, idle: Array, searches: int) -> Trial:
    """`searches` is the number of trials that may look for useless features."""
    count = booster.plan.start_trees
    starts = [booster.start(rows, count, _START_SHARE, idle) for rows, _ in folds]
    best = Trial.of(booster, folds, starts)
    if len(folds) > 1:
        best = _without_minor_features(best)
    if count and _is_refit_far_better(best):
        starts = [Start(done.start.trees[:1], 1.0, done.start.idle) for done in best.passes]
        return Trial.of(booster, folds, starts)
    best = _without_idle_features(best, searches)
    if booster.plan.is_thorough and booster.data.loss.is_log and not booster.plan.approximate:
        best = _with_smaller_trees(best)
    return best


def _is_refit_far_better(trial: Trial) -> bool:
    check = trial.check
    refit = trial.pooled(lambda done, X: done.start.trees[0].predict(X))
    if check.error(refit) < _FAR_BETTER * check.error(trial.raw):
        return True
    # On a small table, a few rows beyond the others can spoil both errors alike.
    return (
        len(trial.folds) > 1
        and check.error(refit) < check.error(trial.raw)
        and check.usual_error(refit) < _FAR_BETTER * check.usual_error(trial.raw)
    )


def _without_minor_features(best: Trial) -> Trial:
    """Leave out a few features one by one, each if that lowers the error by a standard error."""
    owners = best.booster.data.encoding.owners
    for feature in best.evidence().minor_features(best.noise) if best.noise else ():
        trial = best.without(best.start.idle | (owners == feature))
        if not best.check.is_worse(trial.raw, best.raw, -1):
            best = trial
    return best


def _without_idle_features(best: Trial, searches: int) -> Trial:
    """Boost again without the features that look useless, and keep the better trial."""
    owners = best.booster.data.encoding.owners
    suspects = None
    for _ in range(searches):
        if suspects is None and best.noise:
            is_second_look = bool(best.start.idle.any())
            suspects = best.evidence().suspects(best.noise, is_second_look)
        if not suspects:
            break
        weak, doubt = suspects.pop(0)
        trial = best.without(weak[owners])
        if not best.check.is_worse(trial.raw, best.raw, doubt):
            best = trial
            suspects = None
    return best


def _with_smaller_trees(best: Trial) -> Trial:
    """Raise the penalty on noisy counts or amounts, unless that is clearly worse.

    Their residuals have long tails, and a node gains much by fitting one large value.
    """
    factor = float(np.interp(best.noise, _NOISY, _PENALTY_FACTORS))
    if factor == 1:
        return best
    settings = best.booster.settings
    freedom = tuple(factor * extra for extra in settings.extra_freedom)
    booster = best.booster.changed(settings=settings._replace(extra_freedom=freedom))
    trial = Trial.of(booster, best.folds, [done.start for done in best.passes])
    return best if best.check.is_worse(trial.raw, best.raw, 1) else trial
