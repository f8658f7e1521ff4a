"""Choose how to boost, by trying a few ways on validation rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.fitting.boosting.passes import Pass, PassRunner, Start
from pilot.fitting.boosting.validation import FeatureScores, ValidationSet, contributions
from pilot.kernels.layout import Array, Floats

# Starting from a whole refit tree would leave residuals too small to learn from. So a pass starts
# from this share of the mean of a few.
_START_SHARE = 0.4
_FAR_BETTER = 0.7  # With at most this share of boosting's error, the refit tree is the whole start.
# The prior share of the refit trees in the final blend, on a long table and on a wide one.
_USUAL_SHARE = 0.25
_SHARE_IF_WIDE = 0.7
# Between these shares of unexplained variance, the penalty rises by these factors.
_NOISY = 0.5, 0.8
_PENALTY_FACTORS = 1, 5

# The rows to train on, and those to validate on.
ValidationFolds = list[tuple[Array, ValidationSet]]


@dataclass(frozen=True)
class Trial:
    """One way to boost, with a pass for each fold."""

    booster: PassRunner
    folds: ValidationFolds
    passes: list[Pass]

    @classmethod
    def of(cls, booster: PassRunner, folds: ValidationFolds, starts: list[Start]) -> "Trial":
        passes = [
            booster.boost(rows, start, booster.plan.max_trees, validation)
            for (rows, validation), start in zip(folds, starts, strict=True)
        ]
        return cls(booster, folds, passes)

    @property
    def start(self) -> Start:
        """The first fold's start. Those of the other folds differ only in their trees."""
        return self.passes[0].start

    @cached_property
    def validation(self) -> ValidationSet:
        return ValidationSet.joined([validation for _, validation in self.folds])

    @cached_property
    def raw(self) -> Floats:
        return np.concatenate([fold_pass.validation_raw for fold_pass in self.passes])

    @cached_property
    def by_start_tree(self) -> Floats:
        """Each starting tree's predictions for the validation rows, as (trees, rows)."""
        return np.hstack([fold_pass.validation_by_start_tree for fold_pass in self.passes])

    @cached_property
    def noise(self) -> float:
        """The validation errors' variance, as a share of a constant's."""
        whole = self.validation.noise(np.full(len(self.raw), self.booster.constant))
        return self.validation.noise(self.raw) / whole if whole else 0.0

    def feature_scores(self) -> FeatureScores:
        booster = self.booster
        features = len(booster.data.encoding.fill)
        shares = [
            contributions(booster.as_sum(fold_pass), validation.X, features)
            for fold_pass, (_, validation) in zip(self.passes, self.folds, strict=True)
        ]
        return self.validation.feature_scores(np.concatenate(shares), self.raw)

    def without(self, unused_columns: Array) -> "Trial":
        """Boost again, without the columns of a mask."""
        start = self.start._replace(unused_columns=unused_columns)
        starts = [self.booster.start_like(rows, start) for rows, _ in self.folds]
        return Trial.of(self.booster, self.folds, starts)

    def refit_share(self) -> float:
        """The weight of the starting trees' mean in a blend with a pass."""
        if not self.start.trees or self.start.share == 1:
            return 0.0
        # On wide tables, ridge regressions win more often.
        width = self.booster.data.X.shape[1] / len(self.booster.distinct.first)
        usual = float(np.interp(width, [0, 1], [_USUAL_SHARE, _SHARE_IF_WIDE]))
        return self.validation.best_share(self.raw, self.by_start_tree.mean(axis=0), usual)

    def blended_raw(self, refit_share: float) -> Floats:
        """The validation rows' predictions by that blend."""
        if not refit_share:
            return self.raw
        return (1 - refit_share) * self.raw + refit_share * self.by_start_tree.mean(axis=0)


def best_trial(
    booster: PassRunner, folds: ValidationFolds, unused_columns: Array, searches: int
) -> Trial:
    """Boost on the folds, and then keep each change of method that the validation rows favour.

    `searches` is the number of trials that may look for useless features.
    """
    count = booster.plan.start_trees
    starts = [booster.start(rows, count, _START_SHARE, unused_columns) for rows, _ in folds]
    best = Trial.of(booster, folds, starts)
    if len(folds) > 1:
        best = _without_minor_features(best)
    if count and _is_refit_far_better(best):
        starts = [
            Start(fold_pass.start.trees[:1], 1.0, fold_pass.start.unused_columns)
            for fold_pass in best.passes
        ]
        return Trial.of(booster, folds, starts)
    best = _without_doubtful_features(best, searches)
    if booster.plan.is_thorough and booster.data.loss.is_log and not booster.plan.approximate:
        best = _with_smaller_trees(best)
    return best


def _is_refit_far_better(trial: Trial) -> bool:
    """Whether one refit tree beats boosting by far, as on a nearly noise-free smooth target."""
    validation = trial.validation
    refit = trial.by_start_tree[0]
    if validation.error(refit) < _FAR_BETTER * validation.error(trial.raw):
        return True
    # On a small table a few outlying rows can dominate both errors, so compare without those too.
    return (
        len(trial.folds) > 1
        and validation.error(refit) < validation.error(trial.raw)
        and validation.usual_error(refit) < _FAR_BETTER * validation.usual_error(trial.raw)
    )


def _without_minor_features(best: Trial) -> Trial:
    """Leave out a few features one by one, each if that lowers the error by a standard error."""
    owners = best.booster.data.encoding.owners
    for feature in best.feature_scores().minor_features(best.noise) if best.noise else ():
        trial = best.without(best.start.unused_columns | (owners == feature))
        if not best.validation.is_worse(trial.raw, best.raw, -1):
            best = trial
    return best


def _without_doubtful_features(best: Trial, searches: int) -> Trial:
    """Boost again without the features that look useless, and keep the better trial."""
    owners = best.booster.data.encoding.owners
    doubtful = None
    for _ in range(searches):
        if doubtful is None and best.noise:
            is_second_look = bool(best.start.unused_columns.any())
            doubtful = best.feature_scores().doubtful_features(best.noise, is_second_look)
        if not doubtful:
            break
        weak, tolerated_rise = doubtful.pop(0)
        trial = best.without(weak[owners])
        if not best.validation.is_worse(trial.raw, best.raw, tolerated_rise):
            best = trial
            doubtful = None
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
    trial = Trial.of(booster, best.folds, [fold_pass.start for fold_pass in best.passes])
    return best if best.validation.is_worse(trial.raw, best.raw, 1) else trial
