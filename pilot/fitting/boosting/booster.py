"""Gradient boosting for squared error, from a start that held-out rows choose."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pilot.fitting.boosting.validation import Validation
from pilot.fitting.progress import Progress
from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.threads import useful_threads
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
from pilot.fitting.tree.sampling import DistinctRows, grow_on_part
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

_MIN_VALIDATION_ROWS = 3
_FEW_ROWS = 10_000  # Beyond this, the held-out rows are not worth a second pass.
_HELD_OUT_IF_SMALL, _HELD_OUT_IF_LARGE = 0.25, 0.1
_PLENTY_OF_ROWS = 50_000  # Beyond this, a useless column does too little harm to look for.
_SUBSAMPLE, _LEAST_SUBSAMPLE = 0.55, 0.15  # Of plenty of rows, a tree needs no more than those.
# A whole refit tree leaves residuals that are too small to learn from, so the start is a part of
# the mean of a few. All but the first see only some rows and features.
_START_SHARE, _START_ROWS, _START_FEATURES = 0.4, 0.9, 0.7
_FAR_BETTER = 0.7  # With at most this share of boosting's error, the refit tree is the whole start.
_CLEARLY_BETTER = 0.9
_USUAL_SHARE, _SHARE_IF_WIDE = 0.25, 0.7  # Of the refit trees in the result.
# The error, as a share of the variance, sets what the first pass adds to the second. Averaging
# cancels noise, but where there is little, having seen all the rows counts for more.
_NOISE, _FIRST_PASS_SHARE = (0.03, 0.12), (0.0, 0.3)


@dataclass(frozen=True)
class Plan:
    most_trees: int
    rate: float
    subsample: float | str
    validation_fraction: float | str  # 0 for no early stopping.
    patience: int
    start_trees: int  # 0 starts from the mean.
    threads: int = 1


class Boosted(NamedTuple):
    model: TreeSum
    errors: list[float]  # On the held-out rows, after each tree of the first pass.
    idle: Array  # The encoded columns that it did better without.


class _Pass(NamedTuple):
    start: list[Tree]
    start_share: float
    trees: list[Tree]
    errors: list[float]
    held_out: Floats  # The predictions for the held-out rows.
    idle: Array


@dataclass(frozen=True)
class Booster:
    data: Training
    settings: Settings
    plan: Plan
    rng: np.random.Generator
    report_progress: Progress

    def run(self, given: Validation | None = None) -> Boosted:
        plan, distinct = self.plan, self.distinct
        rows, fraction = self.rng.permutation(len(distinct.first)), plan.validation_fraction
        if isinstance(fraction, str):
            fraction = _HELD_OUT_IF_SMALL if len(rows) <= _FEW_ROWS else _HELD_OUT_IF_LARGE
        held = 0 if given else min(int(fraction * len(rows)), len(rows) - 1)
        idle = np.zeros(self.data.X.shape[1], bool)
        if not given and held < _MIN_VALIDATION_ROWS:
            return Boosted(self._as_sum(self._pass(rows, [], 0.0, plan.most_trees, idle)), [], idle)
        places = distinct.first[rows[:held]]
        check = given or Validation(
            self.data.X[places], self.data.y[places], distinct.weight[rows[:held]], places
        )
        train, is_small = rows[held:], len(rows) <= _FEW_ROWS
        start = self._start(train, plan.start_trees, idle)
        first = self._pass(
            train, start, _START_SHARE if start else 0.0, plan.most_trees, idle, check
        )
        if start and check.error(start[0].predict(check.X)) < _FAR_BETTER * min(first.errors):
            first = self._pass(train, start[:1], 1.0, plan.most_trees, idle, check)
        elif len(rows) <= _PLENTY_OF_ROWS:
            first = self._without_idle_features(first, train, check, trials=2 if is_small else 1)
        shares = self._refit_shares(first, check)
        model = self._as_sum(first, shares)
        if held and (is_small or first.start_share == 1):
            count = min(plan.most_trees, round(len(first.trees) * len(rows) / len(train)))
            start = self._start(rows, len(first.start), first.idle)
            second = self._pass(rows, start, first.start_share, count, first.idle)
            share = float(np.interp(self._noise(first), _NOISE, _FIRST_PASS_SHARE))
            model = _averaged(self._as_sum(second, shares), model, share)
        return Boosted(model, first.errors, first.idle)

    def _noise(self, done: _Pass) -> float:
        variance = np.average((self.data.y - self._mean) ** 2, weights=self.data.weight)
        return min(done.errors) / variance if variance else 0.0

    def _without_idle_features(
        self, best: _Pass, rows: Array, check: Validation, trials: int
    ) -> _Pass:
        """Boost again without the features that look useless, and keep the better pass."""
        encoding, suspects = self.data.encoding, None
        for _ in range(trials):
            if suspects is None and (noise := self._noise(best)):
                evidence = check.evidence(self._as_sum(best), best.held_out, len(encoding.fill))
                suspects = evidence.suspects(noise, is_second_look=bool(best.idle.any()))
            if not suspects:
                break
            weak, doubt = suspects.pop(0)
            start = self._start(rows, len(best.start), idle := weak[encoding.owners])
            trial = self._pass(rows, start, best.start_share, self.plan.most_trees, idle, check)
            if not check.is_worse(trial.held_out, best.held_out, doubt):
                best, suspects = trial, None
        return best

    def _refit_shares(self, done: _Pass, check: Validation) -> Floats:
        """Each starting tree's weight in the blend with the pass: all equal, or only the first."""
        shares = np.zeros(len(done.start))
        if done.start and done.start_share < 1:
            each = [tree.predict(check.X) for tree in done.start]
            is_alone = check.error(each[0]) < _CLEARLY_BETTER * check.error(np.mean(each, axis=0))
            used = 1 if is_alone else len(each)
            refit = np.mean(each[:used], axis=0)
            shares[:used] = check.best_share(done.held_out, refit, self._usual_share) / used
        return shares

    @cached_property
    def distinct(self) -> DistinctRows:
        return DistinctRows.of(self.data)

    @cached_property
    def _mean(self) -> float:
        return float(np.average(self.data.y, weights=self.data.weight))

    @property
    def _usual_share(self) -> float:
        """The prior weight of the refit trees. It is higher on wide tables, where ridge wins."""
        width = self.data.X.shape[1] / len(self.distinct.first)
        return float(np.interp(width, [0, 1], [_USUAL_SHARE, _SHARE_IF_WIDE]))

    def _grow(
        self, data: Training, rows: Array, share: float, rules: Settings, y: Floats
    ) -> tuple[Tree, Floats]:
        """A tree on a share of the distinct `rows`, and the weights that it was grown with."""
        drawn = self.rng.choice(rows, math.ceil(share * len(rows)), replace=False, shuffle=False)
        weight = np.zeros(len(y))
        weight[self.distinct.first[drawn]] = self.distinct.weight[drawn]
        threads = useful_threads(len(drawn) * self.data.X.shape[1], self.plan.threads)
        seed = int(self.rng.integers(2**63))
        return grow_on_part(data, y, weight, rules, seed, threads), weight

    def _start(self, rows: Array, count: int, idle: Array) -> list[Tree]:
        data, columns, trees = self.data.without(idle), int((~idle).sum()), list[Tree]()
        rules = settings_before_refit(as_in_the_paper(self.settings, columns))
        for _ in range(count):
            self.report_progress("Starting trees", len(trees), count)
            tree, weight = self._grow(data, rows, _START_ROWS if trees else 1.0, rules, data.y)
            trees.append(refit_ridge(tree, data, weight, rules))
            rules = rules._replace(max_features=max(int(_START_FEATURES * columns), 1))
        if count:
            self.report_progress("Starting trees", count, count)
        return trees

    def _pass(
        self,
        rows: Array,
        start: list[Tree],
        share: float,
        most: int,
        idle: Array,
        check: Validation | None = None,
    ) -> _Pass:
        def opening(X: Floats) -> Floats:
            steps = (tree.predict(X) - self._mean for tree in start)
            return sum((share / len(start) * step for step in steps), np.full(len(X), self._mean))

        plan, stage = self.plan, "Trees, until they stop helping" if check else "Trees"
        residual, trees, errors = self.data.y - opening(self.data.X), list[Tree](), list[float]()
        best = held_out = opening(check.X) if check else np.empty(0)
        data, kept, subsample = self.data.without(idle), 0, plan.subsample
        if isinstance(subsample, str):
            subsample = max(_SUBSAMPLE * min(_PLENTY_OF_ROWS / len(rows), 1), _LEAST_SUBSAMPLE)
        while len(trees) < most and len(trees) - kept < plan.patience:
            self.report_progress(stage, len(trees), most)
            trees.append(tree := self._grow(data, rows, subsample, self.settings, residual)[0])
            step = tree.predict(self.data.X)
            residual -= plan.rate * step
            if check:
                held_out_step = tree.predict(check.X) if check.rows is None else step[check.rows]
                held_out = held_out + plan.rate * held_out_step
                errors.append(check.error(held_out))
            if not (check and kept) or errors[-1] < errors[kept - 1]:
                kept, best = len(trees), held_out
        self.report_progress(stage, len(trees), len(trees))
        return _Pass(start, share, trees[:kept], errors, best, idle)

    def _as_sum(self, chosen: _Pass, refit_shares: Floats | float = 0.0) -> TreeSum:
        """The pass, averaged with its starting trees."""
        pass_share, count = 1 - float(np.sum(refit_shares)), len(chosen.start)
        weights = (
            np.full(count, pass_share * chosen.start_share / (count or 1)) + refit_shares
        ).tolist()
        multiple, opening = pass_share * self.plan.rate, []
        for tree, weight in zip(chosen.start, weights, strict=True):
            opening.append(tree.scaled(weight / multiple))
            # A step of size s removes s (2 - s) of its gain. Importances compare gains directly.
            removed = weight * (2 - sum(weights)) / (multiple * (2 - multiple))
            opening[-1].nodes["gain"] = removed * tree.nodes["gain"]
        floor = 0.0 if self.data.y.min() >= 0 else -np.inf
        constant = (1 - sum(weights)) * self._mean
        return TreeSum(constant, multiple, opening + chosen.trees, floor, len(opening))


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
