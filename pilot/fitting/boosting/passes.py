"""One pass of gradient boosting: a start, and then trees until they stop helping."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any, NamedTuple, Self

import numpy as np

from pilot.fitting.boosting.batches import Batches, Rotation, Turn
from pilot.fitting.boosting.steps import Stride, step_tree
from pilot.fitting.boosting.stopping import Watch
from pilot.fitting.boosting.validation import Validation
from pilot.fitting.presort import SortedColumns
from pilot.fitting.progress import Progress
from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.threads import thread_pool, useful_threads
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
from pilot.fitting.tree.sampling import DistinctRows, grow_on_part
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

_SUBSAMPLE = 27_500, 0.15, 0.75  # Rows for each tree, and the least and the most share of all.
# All starting trees but the first see only some rows and features.
_START_ROWS = 0.9
_START_FEATURES = 0.7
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
    is_thorough: bool = False  # Whether to spend further passes on small or noisy tables.

    @property
    def approximate(self) -> bool:
        return self.batch_rows > 0


class Start(NamedTuple):
    trees: list[Tree]
    share: float  # Of their mean, against the constant.
    idle: Array


class Pass(NamedTuple):
    start: Start
    shift: float
    trees: list[Tree]
    errors: list[float]
    check_raw: Floats  # The raw values of the validation rows.


@dataclass(frozen=True)
class Passes:
    """Makes passes over one table."""

    data: Training
    settings: Settings
    plan: Plan
    rng: np.random.Generator
    report_progress: Progress

    def changed(self, **changes: Any) -> Self:
        """With other settings or another plan, but the same rows in the same batches."""
        other = replace(self, **changes)
        vars(other).update(distinct=self.distinct, batches=self.batches)
        return other

    @cached_property
    def distinct(self) -> DistinctRows:
        rows = DistinctRows.of(self.data, self.plan.approximate).with_chance_copies_apart(self.data)
        if len(rows.first) <= self.plan.most_rows:
            return rows
        drawn = np.sort(self.rng.choice(len(rows.first), int(self.plan.most_rows), replace=False))
        return rows._replace(first=rows.first[drawn], weight=rows.weight[drawn])

    @cached_property
    def constant(self) -> float:
        return self.data.loss.best_shift(self.data.y, 0.0, self.data.weight)

    @cached_property
    def batches(self) -> Batches:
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
        threads = self.plan.threads - (len(self.batches.parts) > 1)  # One prepares the next batch.
        threads = useful_threads(np.count_nonzero(weight) * data.X.shape[1], max(threads, 1))
        return grow_on_part(data, y, weight, rules, int(self.rng.integers(2**63)), threads, columns)

    def start_like(self, rows: Array, other: Start) -> Start:
        return self.start(rows, len(other.trees), other.share, other.idle)

    def start(self, rows: Array, count: int, share: float, idle: Array) -> Start:
        if not count:
            return Start([], 0.0, idle)
        columns, trees = int((~idle).sum()), list[Tree]()
        rules = settings_before_refit(as_in_the_paper(self.settings, columns))
        for index, own in islice(cycle(self.batches.divide(rows).items()), count):
            self.report_progress("Starting trees", len(trees), count)
            data = self.batches.parts[index].without(idle)
            guessed = replace(data, y=data.loss.first_guess(data.y, data.weight))
            seen = _BATCH_SHARE if len(self.batches.parts) > 1 else _START_ROWS if trees else 1.0
            weight = self.batches.draw(own, seen, self.rng)
            tree = refit_ridge(self._grow(data, rules, guessed.y, weight), guessed, weight, rules)
            trees.append(tree.shifted(data.loss.best_shift(data.y, tree.predict(data.X), weight)))
            rules = rules._replace(max_features=max(int(_START_FEATURES * columns), 1))
        self.report_progress("Starting trees", count, count)
        return Start(trees, share, idle)

    def boost(self, rows: Array, start: Start, most: int, check: Validation | None = None) -> Pass:
        def opening(X: Floats) -> Floats:
            share = start.share / max(len(start.trees), 1)
            steps = (share * (tree.predict(X) - self.constant) for tree in start.trees)
            return sum(steps, np.full(len(X), self.constant)) + shift

        def draw(own: Array) -> Floats:
            share = plan.subsample
            if isinstance(share, str):
                wanted, least, most = _SUBSAMPLE
                share = share_of(len(rows), wanted * stride.rows, least * stride.rows, most)
                share = min(share * (len(rows) / len(own)), 1)
            return batches.draw(own, share, self.rng)

        plan, stage = self.plan, "Trees, until they stop helping" if check else "Trees"
        batches, stride, shift = self.batches, Stride(plan.rate, plan.approximate), 0.0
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
            return Pass(start, shift, trees, [], np.empty(0))
        return Pass(start, shift, trees[: watch.kept], watch.errors, watch.best)

    def _step(self, turn: Turn, stride: Stride) -> Tree:
        grow = partial(self._grow, turn.data, stride.settings(self.settings), columns=turn.columns)
        return stride.take(step_tree(turn.data, turn.raw, turn.weight, grow))

    def as_sum(self, chosen: Pass, refit_share: float = 0.0) -> TreeSum:
        """The pass, averaged with its starting trees."""
        start, pass_share = chosen.start, 1 - refit_share
        share, multiple = pass_share * start.share + refit_share, pass_share * self.plan.rate
        opening = [tree.scaled(share / len(start.trees) / multiple) for tree in start.trees]
        for tree, scaled in zip(start.trees, opening, strict=True):
            # A step of size s removes s (2 - s) of its gain. Importances compare gains directly.
            removed = share * (2 - share) / (len(opening) * multiple * (2 - multiple))
            scaled.nodes["gain"] = removed * tree.nodes["gain"]
        floor = 0.0 if self.data.y.min() >= 0 and not self.data.loss.is_log else -np.inf
        constant = (1 - share) * self.constant + pass_share * chosen.shift
        return TreeSum(constant, multiple, opening + chosen.trees, floor, len(opening))


def share_of(rows: int, wanted: float, least: float, most: float) -> float:
    """The share that gives the wanted number of rows, within two bounds."""
    return min(max(wanted / rows, least), most)
