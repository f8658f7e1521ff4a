"""Gradient boosting for squared error, from a start that held-out rows choose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pilot.fitting.progress import Progress
from pilot.fitting.refit import refit_ridge, settings_before_refit
from pilot.fitting.sampling import DistinctRows, grow_on_part
from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.threads import useful_threads
from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

_MIN_VALIDATION_ROWS = 3
_PLENTY_OF_ROWS = 10_000  # Beyond this, the held-out rows are not worth a second pass.
_HELD_OUT_FOR_A_PASS, _HELD_OUT_FOR_GOOD = 0.25, 0.1
# A whole refit tree leaves residuals that are too small to learn from, so the start is a part of
# the mean of a few. All but the first see only some rows and features.
_START_SHARE, _START_ROWS, _START_FEATURES = 0.4, 0.9, 0.7
_FAR_BETTER = 0.7  # With at most this share of boosting's error, the refit tree is the whole start.
# What to expect of the refit tree's share in the result, before the held-out rows have their say.
_USUAL_SHARE, _SHARE_IF_WIDE, _SHARE_VARIANCE, _LARGEST_SHARE = 0.25, 0.7, 0.017, 0.9


@dataclass(frozen=True)
class Plan:
    most_trees: int
    rate: float
    subsample: float
    validation_fraction: float | str  # 0 for no early stopping.
    patience: int
    start_trees: int  # 0 starts from the mean.
    threads: int = 1


class Validation(NamedTuple):
    X: Floats
    y: Floats
    weight: Floats
    rows: Array | None = None  # Their places in the data, if they were held out from it.

    def error(self, predictions: Floats) -> float:
        return float(self.weight @ (self.y - predictions) ** 2 / self.weight.sum())


class Boosted(NamedTuple):
    model: TreeSum
    errors: list[float]  # On the held-out rows, after each tree of the first pass.


class _Pass(NamedTuple):
    start: list[Tree]
    start_share: float
    trees: list[Tree]
    errors: list[float]
    held_out: Floats  # The predictions for the held-out rows.


@dataclass(frozen=True)
class Booster:
    data: Training
    settings: Settings
    plan: Plan
    rng: np.random.Generator
    tell: Progress

    def run(self, given: Validation | None = None) -> Boosted:
        plan, distinct = self.plan, self.distinct
        rows = self.rng.permutation(len(distinct.first))
        is_small, fraction = len(rows) <= _PLENTY_OF_ROWS, plan.validation_fraction
        if isinstance(fraction, str):
            fraction = _HELD_OUT_FOR_A_PASS if is_small else _HELD_OUT_FOR_GOOD
        held = 0 if given else min(int(fraction * len(rows)), len(rows) - 1)
        if not given and held < _MIN_VALIDATION_ROWS:
            return Boosted(self._as_sum(self._pass(rows, [], 0.0, plan.most_trees), 0.0), [])
        places = distinct.first[rows[:held]]
        check = given or Validation(
            self.data.X[places], self.data.y[places], distinct.weight[rows[:held]], places
        )
        train, share = rows[held:], 0.0
        start = self._start(train, plan.start_trees)
        chosen = self._pass(train, start, _START_SHARE * bool(start), plan.most_trees, check)
        if start:
            alone = start[0].predict(check.X)
            if check.error(alone) < _FAR_BETTER * check.error(chosen.held_out):
                chosen = self._pass(train, start[:1], 1.0, plan.most_trees, check)
            else:
                share = _best_share(check, chosen.held_out, alone, self._usual_share)
        errors = chosen.errors
        if held and (is_small or chosen.start_share == 1):
            count = min(plan.most_trees, round(len(chosen.trees) * len(rows) / len(train)))
            start = self._start(rows, len(chosen.start))
            chosen = self._pass(rows, start, chosen.start_share, count)
        return Boosted(self._as_sum(chosen, share), errors)

    @cached_property
    def distinct(self) -> DistinctRows:
        return DistinctRows.of(self.data)

    @cached_property
    def _mean(self) -> float:
        return float(np.average(self.data.y, weights=self.data.weight))

    @property
    def _usual_share(self) -> float:
        """With as many columns as rows, a ridge on all of them tends to beat any selection."""
        width = self.data.X.shape[1] / len(self.distinct.first)
        return float(np.interp(width, [0, 1], [_USUAL_SHARE, _SHARE_IF_WIDE]))

    def _grow(self, rows: Array, share: float, y: Floats, rules: Settings) -> tuple[Tree, Floats]:
        """A tree on a share of the distinct `rows`, and the weights that it was grown with."""
        drawn = self.rng.choice(rows, math.ceil(share * len(rows)), replace=False, shuffle=False)
        weight = np.zeros(len(y))
        weight[self.distinct.first[drawn]] = self.distinct.weight[drawn]
        threads = useful_threads(len(drawn) * self.data.X.shape[1], self.plan.threads)
        seed = int(self.rng.integers(2**63))
        return grow_on_part(self.data, y, weight, rules, seed, threads), weight

    def _start(self, rows: Array, count: int) -> list[Tree]:
        columns, trees = self.data.X.shape[1], list[Tree]()
        rules = settings_before_refit(as_in_the_paper(self.settings, columns))
        for _ in range(count):
            self.tell("Starting trees", len(trees), count)
            tree, weight = self._grow(rows, _START_ROWS if trees else 1.0, self.data.y, rules)
            trees.append(refit_ridge(tree, self.data, weight, rules))
            rules = replace(rules, max_features=max(int(_START_FEATURES * columns), 1))
        if count:
            self.tell("Starting trees", count, count)
        return trees

    def _pass(
        self,
        rows: Array,
        start: list[Tree],
        share: float,
        most: int,
        check: Validation | None = None,
    ) -> _Pass:
        def opening(X: Floats) -> Floats:
            steps = (tree.predict(X) - self._mean for tree in start)
            return sum((share / len(start) * step for step in steps), np.full(len(X), self._mean))

        plan, stage = self.plan, "Trees, until they stop helping" if check else "Trees"
        residual, trees, errors = self.data.y - opening(self.data.X), list[Tree](), list[float]()
        best = held_out = opening(check.X) if check else np.empty(0)
        kept = 0
        while len(trees) < most and len(trees) - kept < plan.patience:
            self.tell(stage, len(trees), most)
            trees.append(tree := self._grow(rows, plan.subsample, residual, self.settings)[0])
            step = tree.predict(self.data.X)
            residual -= plan.rate * step
            if check:
                own = tree.predict(check.X) if check.rows is None else step[check.rows]
                held_out = held_out + plan.rate * own
                errors.append(check.error(held_out))
            if not (check and kept) or errors[-1] < errors[kept - 1]:
                kept, best = len(trees), held_out
        self.tell(stage, len(trees), len(trees))
        return _Pass(start, share, trees[:kept], errors, best)

    def _as_sum(self, chosen: _Pass, refit_share: float) -> TreeSum:
        """The pass, averaged with its first starting tree."""
        multiple = (1 - refit_share) * self.plan.rate
        weights = [(1 - refit_share) * chosen.start_share / len(chosen.start) for _ in chosen.start]
        opening = []
        if weights:
            weights[0] += refit_share
        for tree, weight in zip(chosen.start, weights, strict=True):
            opening.append(tree.scaled(weight / multiple))
            # A step of size s removes s (2 - s) of its gain. Importances compare gains directly.
            removed = weight * (2 - sum(weights)) / (multiple * (2 - multiple))
            opening[-1].nodes["gain"] = removed * tree.nodes["gain"]
        floor = 0.0 if self.data.y.min() >= 0 else -np.inf
        constant = (1 - sum(weights)) * self._mean
        return TreeSum(constant, multiple, opening + chosen.trees, floor, len(opening))


def _best_share(check: Validation, boosted: Floats, other: Floats, usual: float) -> float:
    """The least-squares share of `other` in a blend, pulled to the usual one if unsure."""
    unit = np.abs(other - boosted).max()
    if not unit:
        return usual
    change, error = (other - boosted) / unit, (check.y - boosted) / unit
    weight = check.weight
    spread = weight @ change**2
    share = weight @ (change * error) / spread
    variance = weight @ (change * (error - share * change)) ** 2 / spread**2
    blended = (share * _SHARE_VARIANCE + usual * variance) / (_SHARE_VARIANCE + variance)
    return float(np.clip(blended, 0, _LARGEST_SHARE))
