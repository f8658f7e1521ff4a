"""Gradient boosting, from a start that validation rows choose."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from pilot.fitting.boosting.batches import Batches, Rotation, Turn
from pilot.fitting.boosting.related_rows import Turns
from pilot.fitting.boosting.steps import Stride, step_tree
from pilot.fitting.boosting.stopping import Watch
from pilot.fitting.boosting.validation import Evidence, Validation, contributions
from pilot.fitting.presort import SortedColumns
from pilot.fitting.progress import Progress
from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.threads import thread_map, thread_pool, useful_threads
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
from pilot.fitting.tree.sampling import DistinctRows, grow_on_part
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

# Validation rows and rows for each tree, each with the least and the most share of all rows.
_VALIDATION, _SUBSAMPLE = (750, 0.1, 0.25), (27_500, 0.15, 0.75)
_ROUGH: dict[str, Any] = {"most_trees": 60, "rate": 0.25, "patience": 6}  # To judge features by.
_FEW_ROWS = 10_000  # Up to this, useless columns are looked for twice.
_PLENTY_OF_ROWS = 50_000  # Beyond this, neither that search nor a second pass is worth its time.
# A whole refit tree leaves residuals that are too small to learn from, so the start is a part of
# the mean of a few. All but the first see only some rows and features.
_START_SHARE, _START_ROWS, _START_FEATURES = 0.4, 0.9, 0.7
_FAR_BETTER = 0.7  # With at most this share of boosting's error, the refit tree is the whole start.
_USUAL_SHARE, _SHARE_IF_WIDE = 0.25, 0.7  # Of the refit trees in the result.
# The error, as a share of the variance, sets what the first pass adds to the second. Averaging
# cancels noise, but where there is little, having seen all the rows counts for more.
_NOISE, _FIRST_PASS_SHARE = (0.03, 0.12), (0.0, 0.3)
_MOST_VALIDATION_ROWS = 60_000
_BATCH_SHARE = 0.6  # What a starting tree sees of its batch.


@dataclass(frozen=True)
class Plan:
    most_trees: int
    rate: float
    subsample: float | str
    validation_fraction: float | str  # 0 for no early stopping.
    patience: int
    start_trees: int  # 0 starts from a constant.
    threads: int = 1
    batch_rows: int = 0  # 0 for exact boosting.
    most_rows: float = np.inf  # Of a longer table, so many are drawn.

    @property
    def approximate(self) -> bool:
        return self.batch_rows > 0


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


class _Start(NamedTuple):
    trees: list[Tree]
    share: float  # Of their mean, against the constant.
    idle: Array


class _Pass(NamedTuple):
    start: _Start
    shift: float
    trees: list[Tree]
    errors: list[float]
    check_raw: Floats  # The raw values of the validation rows.


@dataclass(frozen=True)
class Booster:
    data: Training
    settings: Settings
    plan: Plan
    rng: np.random.Generator
    report_progress: Progress

    def run(self, given: Validation | None = None) -> Boosted:
        data, plan, idle = self.data, self.plan, np.zeros(self.data.X.shape[1], bool)
        order, fraction = Turns(data, self.distinct, self.rng), plan.validation_fraction
        rows, screened = order.rows, None
        if isinstance(fraction, str):
            fraction = _share(len(rows), *_VALIDATION)
            if plan.approximate:
                fraction = min(fraction, _MOST_VALIDATION_ROWS / len(rows))
        train, check = (rows, given) if given else order.split(0, fraction)
        if check and plan.approximate:  # Each tree then finds a column's values close together.
            check = check._replace(X=np.asfortranarray(check.X))
        if not check:
            model = self._as_sum(self._pass(rows, _Start([], 0.0, idle), plan.most_trees))
            return Boosted(model, [], idle, self._constant)
        trials = 2 if len(rows) <= _FEW_ROWS else 1 if len(rows) <= _PLENTY_OF_ROWS else 0
        if order.are_related:
            (idle, screened), trials = order.screen(self._rough_model), 0
        first = self._first_pass(train, check, idle, trials)
        share = self._refit_share(first, check)
        model = self._as_sum(first, share)
        check_raw, is_timed = model.predict(check.X), data.relations.times is not None
        if not given and (len(rows) <= _PLENTY_OF_ROWS or is_timed or first.start.share == 1):
            count = min(plan.most_trees, round(len(first.trees) * len(rows) / len(train)))
            second = self._pass(rows, self._start_like(rows, first.start), count)
            weight = float(np.interp(self._noise(first, check), _NOISE, _FIRST_PASS_SHARE))
            model = _averaged(self._as_sum(second, share), model, 0.0 if is_timed else weight)
        model = model._replace(constant=model.constant + self._last_shift(model, check_raw, check))
        noise, trust = check.noise(first.check_raw), check.trust(check_raw, self._constant)

        def evidence() -> Evidence:
            return screened or self._evidence(first, check)

        return Boosted(
            model, first.errors, first.start.idle, self._constant, noise, trust, evidence
        )

    def _last_shift(self, model: TreeSum, check_raw: Floats, check: Validation) -> float:
        loss = self.data.loss
        if loss.name == "quantile":  # The training rows lie closer to a model than new ones.
            return loss.best_shift(check.y, check_raw, check.weight)
        if loss.is_log:  # A mean of logarithms is too low.
            parts = self._batches.parts
            raw = thread_map(lambda part: model.predict(part.X), parts, self.plan.threads)
            y, weights = zip(*((part.y, part.weight) for part in parts), strict=True)
            weight = None if weights[0] is None else np.concatenate(weights)
            return loss.best_shift(np.concatenate(y), np.concatenate(raw), weight)
        return 0.0

    def _evidence(self, done: _Pass, check: Validation) -> Evidence:
        shares = contributions(self._as_sum(done), check.X, len(self.data.encoding.fill))
        return check.evidence(shares, done.check_raw)

    def _rough_model(self, rows: Array, check: Validation, idle: Array) -> TreeSum:
        rough = replace(self, plan=replace(self.plan, **_ROUGH))
        vars(rough).update(distinct=self.distinct, _batches=self._batches)
        return rough._as_sum(rough._pass(rows, _Start([], 0.0, idle), rough.plan.most_trees, check))

    def _first_pass(self, rows: Array, check: Validation, idle: Array, trials: int) -> _Pass:
        most = self.plan.most_trees
        start = self._start(rows, self.plan.start_trees, _START_SHARE, idle)
        first = self._pass(rows, start, most, check)
        if start.trees and check.error(start.trees[0].predict(check.X)) < _FAR_BETTER * min(
            first.errors
        ):
            return self._pass(rows, _Start(start.trees[:1], 1.0, idle), most, check)
        return self._without_idle_features(first, rows, check, trials)

    def _noise(self, done: _Pass, check: Validation) -> float:
        """The validation errors' variance, as a share of a constant's."""
        whole = check.noise(np.full(len(check.y), self._constant))
        return check.noise(done.check_raw) / whole if whole else 0.0

    def _without_idle_features(
        self, best: _Pass, rows: Array, check: Validation, trials: int
    ) -> _Pass:
        """Boost again without the features that look useless, and keep the better pass."""
        encoding, suspects = self.data.encoding, None
        for _ in range(trials):
            if suspects is None and (noise := self._noise(best, check)):
                evidence = self._evidence(best, check)
                suspects = evidence.suspects(noise, is_second_look=bool(best.start.idle.any()))
            if not suspects:
                break
            weak, doubt = suspects.pop(0)
            start = best.start._replace(idle=weak[encoding.owners])
            trial = self._pass(rows, self._start_like(rows, start), self.plan.most_trees, check)
            if not check.is_worse(trial.check_raw, best.check_raw, doubt):
                best, suspects = trial, None
        return best

    def _refit_share(self, done: _Pass, check: Validation) -> float:
        """The weight of the starting trees' mean in a blend with the pass."""
        if not done.start.trees or done.start.share == 1:
            return 0.0
        # On wide tables, ridge regressions win more often.
        width = self.data.X.shape[1] / len(self.distinct.first)
        usual = float(np.interp(width, [0, 1], [_USUAL_SHARE, _SHARE_IF_WIDE]))
        refit = np.mean([tree.predict(check.X) for tree in done.start.trees], axis=0)
        return check.best_share(done.check_raw, refit, usual)

    @cached_property
    def distinct(self) -> DistinctRows:
        rows = DistinctRows.of(self.data, self.plan.approximate).with_chance_copies_apart(self.data)
        if len(rows.first) <= self.plan.most_rows:
            return rows
        drawn = np.sort(self.rng.choice(len(rows.first), int(self.plan.most_rows), replace=False))
        return rows._replace(first=rows.first[drawn], weight=rows.weight[drawn])

    @cached_property
    def _constant(self) -> float:
        return self.data.loss.best_shift(self.data.y, 0.0, self.data.weight)

    @cached_property
    def _batches(self) -> Batches:
        if not (plan := self.plan).approximate:
            return Batches.whole(self.data, self.distinct)
        return Batches.dealt(self.data, self.distinct, plan.batch_rows, self.rng, plan.threads)

    def _grow(
        self,
        data: Training,
        rules: Settings,
        y: Floats,
        weight: Floats,
        columns: SortedColumns | None = None,
    ) -> Tree:
        threads = self.plan.threads - (len(self._batches.parts) > 1)  # One prepares the next batch.
        threads = useful_threads(np.count_nonzero(weight) * data.X.shape[1], max(threads, 1))
        return grow_on_part(data, y, weight, rules, int(self.rng.integers(2**63)), threads, columns)

    def _start_like(self, rows: Array, other: _Start) -> _Start:
        return self._start(rows, len(other.trees), other.share, other.idle)

    def _start(self, rows: Array, count: int, share: float, idle: Array) -> _Start:
        if not count:
            return _Start([], 0.0, idle)
        columns, trees = int((~idle).sum()), list[Tree]()
        rules = settings_before_refit(as_in_the_paper(self.settings, columns))
        for index, own in islice(cycle(self._batches.divide(rows).items()), count):
            self.report_progress("Starting trees", len(trees), count)
            data = self._batches.parts[index].without(idle)
            guessed = replace(data, y=data.loss.first_guess(data.y, data.weight))
            seen = _BATCH_SHARE if len(self._batches.parts) > 1 else _START_ROWS if trees else 1.0
            weight = self._batches.draw(own, seen, self.rng)
            tree = refit_ridge(self._grow(data, rules, guessed.y, weight), guessed, weight, rules)
            trees.append(tree.shifted(data.loss.best_shift(data.y, tree.predict(data.X), weight)))
            rules = rules._replace(max_features=max(int(_START_FEATURES * columns), 1))
        self.report_progress("Starting trees", count, count)
        return _Start(trees, share, idle)

    def _pass(
        self, rows: Array, start: _Start, most: int, check: Validation | None = None
    ) -> _Pass:
        def opening(X: Floats) -> Floats:
            share = start.share / max(len(start.trees), 1)
            steps = (share * (tree.predict(X) - self._constant) for tree in start.trees)
            return sum(steps, np.full(len(X), self._constant)) + shift

        def draw(own: Array) -> Floats:
            share = plan.subsample
            if isinstance(share, str):
                wanted, least, most = _SUBSAMPLE
                share = _share(len(rows), wanted * stride.rows, least * stride.rows, most)
                share = min(share * (len(rows) / len(own)), 1)
            return batches.draw(own, share, self.rng)

        plan, stage = self.plan, "Trees, until they stop helping" if check else "Trees"
        batches, stride, shift = self._batches, Stride(plan.rate, plan.approximate), 0.0
        index, own = next(iter((divided := batches.divide(rows)).items()))
        first, weight = batches.parts[index], batches.draw(own, 1.0, self.rng)
        shift = first.loss.best_shift(first.y, opening(first.X), weight)
        watch = check and Watch(check, opening(check.X), plan.patience, plan.approximate)
        with thread_pool(1) if plan.threads > 1 else nullcontext() as helper:
            rotation = Rotation(batches, divided, start.idle, opening, plan.rate, helper)
            while len(trees := rotation.trees) < most and not (watch and watch.has_stalled):
                self.report_progress(stage, len(trees), most)
                trees.append(tree := self._step(rotation.turn(draw), stride))
                if watch and (watch.check.rows is None or plan.approximate):
                    watch.add(watch.raw + plan.rate * tree.predict(watch.check.X), stride.is_coarse)
                elif watch:  # The validation rows are in the one batch.
                    watch.add(rotation.raw(0, len(trees))[watch.check.rows], stride.is_coarse)
        self.report_progress(stage, len(trees), len(trees))
        if not watch:
            return _Pass(start, shift, trees, [], np.empty(0))
        return _Pass(start, shift, trees[: watch.kept], watch.errors, watch.best)

    def _step(self, turn: Turn, stride: Stride) -> Tree:
        grow = partial(self._grow, turn.data, stride.settings(self.settings), columns=turn.columns)
        return stride.take(step_tree(turn.data, turn.raw, turn.weight, grow))

    def _as_sum(self, chosen: _Pass, refit_share: float = 0.0) -> TreeSum:
        """The pass, averaged with its starting trees."""
        start, pass_share = chosen.start, 1 - refit_share
        share, multiple = pass_share * start.share + refit_share, pass_share * self.plan.rate
        opening = [tree.scaled(share / len(start.trees) / multiple) for tree in start.trees]
        for tree, scaled in zip(start.trees, opening, strict=True):
            # A step of size s removes s (2 - s) of its gain. Importances compare gains directly.
            removed = share * (2 - share) / (len(opening) * multiple * (2 - multiple))
            scaled.nodes["gain"] = removed * tree.nodes["gain"]
        floor = 0.0 if self.data.y.min() >= 0 and not self.data.loss.is_log else -np.inf
        constant = (1 - share) * self._constant + pass_share * chosen.shift
        return TreeSum(constant, multiple, opening + chosen.trees, floor, len(opening))


def _share(rows: int, wanted: float, least: float, most: float) -> float:
    return min(max(wanted / rows, least), most)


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
