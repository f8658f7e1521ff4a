"""Gradient boosting: choose a way on validation rows, and then boost that way on all rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pilot.fitting.boosting.passes import Passes, Start, share_of
from pilot.fitting.boosting.related_rows import Turns
from pilot.fitting.boosting.trials import Folds, best_trial
from pilot.fitting.boosting.validation import Evidence, Validation
from pilot.fitting.threads import thread_map
from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

_VALIDATION_ROWS = 750
_VALIDATION_SHARES = 0.1, 0.25  # The least and the most, of all rows.
_MOST_VALIDATION_ROWS = 60_000
_ROUGH: dict[str, Any] = {"most_trees": 60, "rate": 0.25, "patience": 6}  # To judge features by.
_FEW_ROWS = 10_000  # Up to this, useless columns are looked for twice.
_PLENTY_OF_ROWS = 50_000  # Beyond this, neither that search nor a second pass is worth its time.
# The error, as a share of the variance, sets what the first pass adds to the second. Averaging
# cancels noise, but where there is little, having seen all the rows counts for more.
_NOISE = 0.03, 0.12
_FIRST_PASS_SHARE = 0.0, 0.3
_SMALL_ERRORS = 0.5  # Of the mean target.


class Boosted(NamedTuple):
    model: TreeSum
    errors: list[float]  # On the validation rows, after each tree of the first pass.
    idle: Array  # The encoded columns that it did better without.
    constant: float  # The best model without features.
    noise: float = np.nan  # The variance of the validation errors, on the raw scale.
    trust: float = 1.0  # The share of the model, against the constant, that those rows bear out.
    evidence: Callable[[], Evidence] | None = None  # Of each feature, on those rows.

    def trusted(self) -> TreeSum:
        for tree in self.model.trees if not self.trust else ():
            tree.nodes["gain"] = 0.0
        constant = self.trust * self.model.constant + (1 - self.trust) * self.constant
        return self.model._replace(constant=constant, multiple=self.trust * self.model.multiple)


class Booster(Passes):
    def run(self, given: Validation | None = None) -> Boosted:
        plan = self.plan
        idle = np.zeros(self.data.X.shape[1], bool)
        order = Turns(self.data, self.distinct, self.rng)
        rows = order.rows
        folds = [(rows, given)] if given else self._folds(order)
        if not folds:
            model = self.as_sum(self.boost(rows, Start([], 0.0, idle), plan.most_trees))
            return Boosted(model, [], idle, self.constant)
        if plan.approximate:  # Each tree then finds a column's values close together.
            folds = [(train, c._replace(X=np.asfortranarray(c.X))) for train, c in folds]

        searches = 2 if len(rows) <= _FEW_ROWS else 1 if len(rows) <= _PLENTY_OF_ROWS else 0
        screened = None
        if order.are_related:
            idle, screened = order.screen(self._rough_model)
            searches = 0
        best = best_trial(self, folds, idle, searches)
        share = best.refit_share()
        model = self.as_sum(best.passes[0], share)
        check_raw = best.pooled(lambda done, X: self.as_sum(done, share).predict(X))

        is_timed = self.data.relations.times is not None
        if not given and (len(rows) <= _PLENTY_OF_ROWS or is_timed or best.start.share == 1):
            kept = np.mean([len(done.trees) for done in best.passes])
            count = min(plan.most_trees, round(kept * len(rows) / len(folds[0][0])))
            second = best.booster.boost(rows, self.start_like(rows, best.start), count)
            weight = 0.0 if is_timed else float(np.interp(best.noise, _NOISE, _FIRST_PASS_SHARE))
            model = _averaged(self.as_sum(second, share), model, weight)
        shift = self._last_shift(model, check_raw, best.check)
        return Boosted(
            model._replace(constant=model.constant + shift),
            best.passes[0].errors,
            best.start.idle,
            self.constant,
            best.check.noise(best.raw),
            best.check.trust(check_raw, self.constant),
            lambda: screened or best.evidence(),
        )

    def balanced(self, model: TreeSum, noise: float) -> TreeSum:
        """Shift a model of the mean, so that its predictions add up to the training total."""
        loss = self.data.loss
        # Small errors of so many rows cannot put the total off, and predicting all takes time.
        error = self.data.y.std() if np.isnan(noise) else np.sqrt(noise)
        has_small_errors = not loss.is_log and error < _SMALL_ERRORS * abs(self.constant)
        if loss.is_quantile or (self.plan.approximate and has_small_errors):
            return model
        y, raw, weight = self._on_training_rows(model._replace(floor=-np.inf))
        shift = loss.balancing_shift(y, raw, weight, model.floor)
        return model._replace(constant=model.constant + shift)

    def _folds(self, order: Turns) -> Folds:
        """One validation part, or several if one has too few rows to decide anything by."""
        rows = len(order.rows)
        fraction = self.plan.validation_fraction
        count = 1
        if isinstance(fraction, str):
            fraction = share_of(rows, _VALIDATION_ROWS, *_VALIDATION_SHARES)
            if self.plan.approximate:
                fraction = min(fraction, _MOST_VALIDATION_ROWS / rows)
            elif self.plan.is_thorough and not order.are_related:
                count = round(share_of(rows, _VALIDATION_ROWS, fraction, 1) / fraction)
        parts = (order.split(k * fraction, (k + 1) * fraction) for k in range(count))
        return [(train, check) for train, check in parts if check]

    def _last_shift(self, model: TreeSum, check_raw: Floats, check: Validation) -> float:
        loss = self.data.loss
        if loss.name == "quantile":  # The training rows lie closer to a model than new ones.
            return loss.best_shift(check.y, check_raw, check.weight)
        if loss.is_log and not self.plan.is_thorough:  # A mean of logarithms is too low.
            return loss.best_shift(*self._on_training_rows(model))
        return 0.0

    def _on_training_rows(self, model: TreeSum) -> tuple[Floats, Floats, Floats | None]:
        """Their targets, raw values and weights."""
        parts = self.batches.parts
        raw = thread_map(lambda part: model.predict(part.X), parts, self.plan.threads)
        y, weights = zip(*((part.y, part.weight) for part in parts), strict=True)
        weight = None if weights[0] is None else np.concatenate(weights)
        return np.concatenate(y), np.concatenate(raw), weight

    def _rough_model(self, rows: Array, check: Validation, idle: Array) -> TreeSum:
        rough = self.changed(plan=replace(self.plan, **_ROUGH))
        return rough.as_sum(rough.boost(rows, Start([], 0.0, idle), rough.plan.most_trees, check))


def _averaged(main: TreeSum, other: TreeSum, share: float) -> TreeSum:
    """Blend in a share of another model, as starting trees. The importances stay `main`'s."""
    if not share:
        return main
    multiple = (1 - share) * main.multiple
    added = [tree.scaled(share * other.multiple / multiple) for tree in other.trees]
    for tree in added:
        tree.nodes["gain"] = 0.0
    constant = (1 - share) * main.constant + share * other.constant
    return TreeSum(constant, multiple, added + main.trees, main.floor, len(added) + main.opening)
