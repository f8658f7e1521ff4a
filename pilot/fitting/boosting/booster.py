"""Gradient boosting from start to end. `Booster.run` takes these steps:

1. Set validation rows aside (`splitting`).
2. Boost on the other rows in a few ways, and keep the best (`trials`). This is the first pass.
3. Boost that way again on all rows, with as many trees for each row. This is the second pass.
4. Blend the two passes, and shrink the result if its gain may be chance (`validation`).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pilot.fitting.boosting.passes import PassRunner, Start, share_of
from pilot.fitting.boosting.splitting import ValidationSplitter
from pilot.fitting.boosting.trials import ValidationFolds, best_trial
from pilot.fitting.boosting.validation import FeatureScores, ValidationSet
from pilot.fitting.threads import thread_map
from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

_VALIDATION_ROWS = 750
_VALIDATION_SHARES = 0.1, 0.25  # The least and the most, of all rows.
_MOST_VALIDATION_ROWS = 60_000
# The settings of the quick models by which features are screened.
_ROUGH: dict[str, Any] = {"max_trees": 60, "learning_rate": 0.25, "patience": 6}
_FEW_ROWS = 10_000  # Up to this, useless columns are looked for twice.
_PLENTY_OF_ROWS = 50_000  # Beyond this, neither that search nor a second pass is worth its time.
# The first pass's share in the blend rises with the unexplained share of the variance. Averaging
# cancels noise, but with little noise it matters more that the second pass saw all the rows.
_NOISE = 0.03, 0.12
_FIRST_PASS_SHARE = 0.0, 0.3
_SMALL_ERRORS = 0.5  # An RMSE below this share of the mean target.


class Boosted(NamedTuple):
    """A boosted model, and what the validation rows showed."""

    model: TreeSum
    errors: list[float]  # The validation loss after each tree of the first pass.
    unused_columns: Array  # A mask of the columns that it did better without.
    constant: float  # The best model without features.
    noise: float = np.nan  # The variance of the validation errors, on the raw scale.
    shrinkage: float = 1.0  # The model's weight in a blend with the constant.
    feature_scores: Callable[[], FeatureScores] | None = None  # Computed only if asked for.

    def shrunk(self) -> TreeSum:
        if not self.shrinkage:  # The model is a constant, so no feature has any importance.
            for tree in self.model.trees:
                tree.nodes["gain"] = 0.0
        constant = self.shrinkage * self.model.constant + (1 - self.shrinkage) * self.constant
        return self.model._replace(constant=constant, multiple=self.shrinkage * self.model.multiple)


class Booster(PassRunner):
    def run(self, given: ValidationSet | None = None) -> Boosted:
        """Fit the model. `given` has validation rows of the user's own."""
        plan = self.plan
        unused_columns = np.zeros(self.data.X.shape[1], bool)
        splitter = ValidationSplitter(self.data, self.distinct, self.rng)
        rows = splitter.rows
        folds = [(rows, given)] if given else self._folds(splitter)
        if not folds:  # No early stopping, or too few rows for it.
            model = self.as_sum(self.boost(rows, Start([], 0.0, unused_columns), plan.max_trees))
            return Boosted(model, [], unused_columns, self.constant)
        if plan.approximate:  # Prediction is faster if each column's values lie together.
            folds = [(train, part._replace(X=np.asfortranarray(part.X))) for train, part in folds]

        screened = None
        searches = 0
        if splitter.are_grouped:
            unused_columns, screened = splitter.screen(self._rough_model)
        elif len(rows) <= _PLENTY_OF_ROWS:
            searches = 2 if len(rows) <= _FEW_ROWS else 1
        best = best_trial(self, folds, unused_columns, searches)
        refit_share = best.refit_share()
        model = self.as_sum(best.passes[0], refit_share)
        validation_raw = np.maximum(best.blended_raw(refit_share), model.floor)

        # A long table loses little to its validation rows, unless those are the latest, or the
        # model is mostly one refit tree.
        has_times = self.data.grouping.times is not None
        if not given and (len(rows) <= _PLENTY_OF_ROWS or has_times or best.start.share == 1):
            mean_trees = np.mean([len(done.trees) for done in best.passes])
            n_trees = min(plan.max_trees, round(mean_trees * len(rows) / len(folds[0][0])))
            second = best.booster.boost(rows, self.start_like(rows, best.start), n_trees)
            first_share = (
                0.0 if has_times else float(np.interp(best.noise, _NOISE, _FIRST_PASS_SHARE))
            )
            model = _averaged(self.as_sum(second, refit_share), model, first_share)

        shift = self._last_shift(model, validation_raw, best.validation)
        return Boosted(
            model=model._replace(constant=model.constant + shift),
            errors=best.passes[0].errors,
            unused_columns=best.start.unused_columns,
            constant=self.constant,
            noise=best.validation.noise(best.raw),
            shrinkage=best.validation.shrinkage(validation_raw, self.constant),
            feature_scores=lambda: screened or best.feature_scores(),
        )

    def balanced(self, model: TreeSum, noise: float) -> TreeSum:
        """Shift a model of the mean, so that its predictions add up to the training total."""
        loss = self.data.loss
        # On a large table with small errors the total is right already, so predicting it is
        # skipped.
        error = self.data.y.std() if np.isnan(noise) else np.sqrt(noise)
        has_small_errors = not loss.is_log and error < _SMALL_ERRORS * abs(self.constant)
        if loss.is_quantile or (self.plan.approximate and has_small_errors):
            return model
        y, raw, weight = self._on_training_rows(model._replace(floor=-np.inf))
        shift = loss.balancing_shift(y, raw, weight, model.floor)
        return model._replace(constant=model.constant + shift)

    def _folds(self, splitter: ValidationSplitter) -> ValidationFolds:
        """One validation set, or on a small table several, since one would be too noisy."""
        rows = len(splitter.rows)
        fraction = self.plan.validation_fraction
        count = 1
        if isinstance(fraction, str):
            fraction = share_of(rows, _VALIDATION_ROWS, *_VALIDATION_SHARES)
            if self.plan.approximate:
                fraction = min(fraction, _MOST_VALIDATION_ROWS / rows)
            elif self.plan.is_thorough and not splitter.are_grouped:
                count = round(share_of(rows, _VALIDATION_ROWS, fraction, 1) / fraction)
        parts = (splitter.split(k * fraction, (k + 1) * fraction) for k in range(count))
        return [(train, validation) for train, validation in parts if validation]

    def _last_shift(
        self, model: TreeSum, validation_raw: Floats, validation: ValidationSet
    ) -> float:
        """The constant that corrects the model's bias under a quantile loss or a log link."""
        loss = self.data.loss
        if loss.name == "quantile":  # Training errors are too small to set a quantile by.
            return loss.best_shift(validation.y, validation_raw, validation.weight)
        # A fit of logarithms predicts too low a mean.
        if loss.is_log and not self.plan.is_thorough:
            return loss.best_shift(*self._on_training_rows(model))
        return 0.0

    def _on_training_rows(self, model: TreeSum) -> tuple[Floats, Floats, Floats | None]:
        """The training rows' targets, raw predictions and weights."""
        parts = self.batches.parts
        raw = thread_map(lambda part: model.predict(part.X), parts, self.plan.threads)
        y, weights = zip(*((part.y, part.weight) for part in parts), strict=True)
        weight = None if weights[0] is None else np.concatenate(weights)
        return np.concatenate(y), np.concatenate(raw), weight

    def _rough_model(
        self, rows: Array, validation: ValidationSet, unused_columns: Array
    ) -> TreeSum:
        rough = self.changed(plan=replace(self.plan, **_ROUGH))
        return rough.as_sum(
            rough.boost(rows, Start([], 0.0, unused_columns), rough.plan.max_trees, validation)
        )


def _averaged(main: TreeSum, other: TreeSum, share: float) -> TreeSum:
    """Blend in a share of another model, as initial trees. The importances stay `main`'s."""
    if not share:
        return main
    multiple = (1 - share) * main.multiple
    added = [tree.scaled(share * other.multiple / multiple) for tree in other.trees]
    for tree in added:
        tree.nodes["gain"] = 0.0
    constant = (1 - share) * main.constant + share * other.constant
    return TreeSum(
        constant, multiple, added + main.trees, main.floor, len(added) + main.n_initial_trees
    )
