"""One pass of gradient boosting: an initial model, then trees until they stop helping."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any, NamedTuple, Self

import numpy as np

from pilot.fitting.boosting.batches import Batches, BatchPredictions
from pilot.fitting.boosting.steps import CoarsePhase, step_tree
from pilot.fitting.boosting.validation import ValidationSet
from pilot.fitting.progress import Progress
from pilot.fitting.settings import Settings, as_in_the_paper
from pilot.fitting.threads import overlapping, thread_map, useful_threads
from pilot.fitting.training import Training
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
from pilot.fitting.tree.sampling import DistinctRows, grow_on_part
from pilot.kernels.layout import Array, Floats
from pilot.tree import Tree, TreeSum

# subsample="auto" gives each tree this many rows, but a share of all rows between the next two.
_SUBSAMPLE_ROWS = 27_500
_LEAST_SUBSAMPLE = 0.15
_MOST_SUBSAMPLE = 0.75
# Each initial tree but the first sees only these shares of the rows and of the features.
_START_ROWS = 0.9
_START_FEATURES = 0.7
_BATCH_SHARE = 0.6  # With several batches, each initial tree sees this share of one.
# Up to this learning rate, steps that each ignore the one before still do not overshoot.
_SHORT_STEP = 0.25


@dataclass(frozen=True)
class BoostingPlan:
    """The parameters of boosting, as against those of its trees."""

    max_trees: int
    learning_rate: float
    subsample: float | str
    validation_fraction: float | str  # 0 for no early stopping.
    patience: int
    start_trees: int  # 0 starts from a constant.
    threads: int = 1
    batch_rows: int = 0  # 0 for exact boosting.
    most_rows: float = np.inf  # Of a longer table, only a sample of this size is used.
    is_thorough: bool = False  # Whether to spend further passes on small or noisy tables.

    @property
    def approximate(self) -> bool:
        return self.batch_rows > 0


class Start(NamedTuple):
    """The model that a pass starts from: a blend of the best constant and a few refit trees."""

    trees: list[Tree]
    share: float  # The weight of the trees' mean in the blend.
    unused_columns: Array  # A mask of the columns that no tree of the pass may use.

    def predict_each(self, X: Floats) -> Floats:
        """The predictions as (trees, rows)."""
        return np.reshape([tree.predict(X) for tree in self.trees], (len(self.trees), len(X)))


class Pass(NamedTuple):
    """The result of a pass."""

    start: Start
    shift: float  # The constant that was added to the initial model.
    trees: list[Tree]
    errors: list[float]  # The validation loss after each tree, also after those not kept.
    validation_raw: Floats  # The raw predictions for the validation rows,
    validation_by_start_tree: Floats  # and those of each initial tree.


# On more validation rows than this the loss falls smoothly, so approximate boosting shortens its
# patience, down to a third. Gains get rarer as trees are added, so it still waits for the share
# _WAIT of the trees so far.
_SMOOTH_ROWS = 6000
_LEAST_PATIENCE = 1 / 3
_WAIT = 0.15
_LEAST_GAIN = 1e-3  # A smaller share of the loss is no gain. A large table nearly always has one.


class EarlyStopping:
    """Follows the validation loss from tree to tree, and tells when to stop."""

    def __init__(
        self, validation: ValidationSet, raw: Floats, patience: int, approximate: bool
    ) -> None:
        self.validation = validation
        self.raw = raw  # The latest raw predictions.
        self.best_raw = raw
        self.best_n_trees = 0
        self.errors: list[float] = []
        self._longest_wait = patience
        self._shortest_wait: float = patience
        self._least_gain = 0.0
        if approximate:
            self._shortest_wait *= np.clip(_SMOOTH_ROWS / len(raw), _LEAST_PATIENCE, 1)
            self._least_gain = _LEAST_GAIN
        self._last_gain = 0  # The number of trees when the loss last fell.

    def add(self, raw: Floats, is_coarse: bool) -> None:
        """Take the raw predictions after one more tree. A coarse tree uses up no patience."""
        self.raw = raw
        error = self.validation.error(raw)
        self.errors.append(error)
        if not self.best_n_trees or error < self.errors[self.best_n_trees - 1]:
            self.best_n_trees = len(self.errors)
            self.best_raw = raw
        has_gained = error < (1 - self._least_gain) * self.errors[self._last_gain - 1]
        if is_coarse or has_gained or not self._last_gain:
            self._last_gain = len(self.errors)

    @property
    def has_stalled(self) -> bool:
        patience = np.clip(_WAIT * self._last_gain, self._shortest_wait, self._longest_wait)
        return bool(len(self.errors) - self._last_gain >= patience)


@dataclass(frozen=True)
class PassRunner:
    """Runs passes of boosting on one table. `rows` always means indices of its distinct rows."""

    data: Training
    settings: Settings
    plan: BoostingPlan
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
        """The best raw prediction without features."""
        return self.data.loss.best_shift(self.data.y, 0.0, self.data.weight)

    @cached_property
    def batches(self) -> Batches:
        plan = self.plan
        if not plan.approximate:
            return Batches.whole(self.data, self.distinct)
        return Batches.shuffled(self.data, self.distinct, plan.batch_rows, self.rng, plan.threads)

    def _grow(
        self, data: Training, settings: Settings, seed: int, at_once: int, y: Floats, weight: Floats
    ) -> Tree:
        """Grow one of `at_once` trees that share the threads."""
        cells = np.count_nonzero(weight) * data.X.shape[1]
        threads = useful_threads(cells, max(self.plan.threads // at_once, 1))
        return grow_on_part(data, y, weight, settings, seed, threads)

    def _seed(self) -> int:
        return int(self.rng.integers(2**63))

    def start_like(self, rows: Array, other: Start) -> Start:
        return self.start(rows, len(other.trees), other.share, other.unused_columns)

    def start(self, rows: Array, count: int, share: float, unused_columns: Array) -> Start:
        """Fit `count` initial trees: the paper's trees, refitted by ridge regressions."""
        if not count:
            return Start([], 0.0, unused_columns)
        n_columns = int((~unused_columns).sum())
        settings = settings_before_refit(as_in_the_paper(self.settings, n_columns))
        fewer_features = settings._replace(max_features=max(int(_START_FEATURES * n_columns), 1))
        is_batched = len(self.batches.parts) > 1
        at_once = min(count, self.plan.threads) if is_batched else 1

        def draws() -> Iterator[tuple[int, Settings, Floats, int]]:
            batches = islice(cycle(self.batches.divide(rows).items()), count)
            for index, (batch, batch_rows) in enumerate(batches):
                subsample = _START_ROWS if index else 1.0
                weight = self.batches.draw(
                    batch_rows, _BATCH_SHARE if is_batched else subsample, self.rng
                )
                yield batch, fewer_features if index else settings, weight, self._seed()

        def fit(drawn: tuple[int, Settings, Floats, int]) -> Tree:
            batch, settings, weight, seed = drawn
            data = self.batches.parts[batch].without(unused_columns)
            on_raw_scale = replace(data, y=data.loss.first_guess(data.y, data.weight))
            tree = self._grow(data, settings, seed, at_once, on_raw_scale.y, weight)
            tree = refit_ridge(tree, on_raw_scale, weight, settings)
            return tree.shifted(data.loss.best_shift(data.y, tree.predict(data.X), weight))

        def report(done: int) -> None:
            self.report_progress("Starting trees", done, count)

        report(0)
        return Start(thread_map(fit, draws(), at_once, report), share, unused_columns)

    def boost(
        self, rows: Array, start: Start, max_trees: int, validation: ValidationSet | None = None
    ) -> Pass:
        """Add trees to `start`. With `validation`, stop early and keep the best number of trees."""
        plan = self.plan
        rows_by_batch = self.batches.divide(rows)

        # The initial model is shifted to fit the first batch best.
        batch, batch_rows = next(iter(rows_by_batch.items()))
        data = self.batches.parts[batch]
        weight = self.batches.draw(batch_rows, 1.0, self.rng)
        first_raw = self._blended(start, start.predict_each(data.X))
        shift = data.loss.best_shift(data.y, first_raw, weight)

        def initial_prediction(index: int) -> Floats:
            if index == batch:
                return first_raw + shift
            by_tree = start.predict_each(self.batches.parts[index].X)
            return self._blended(start, by_tree) + shift

        predictions = BatchPredictions(self.batches.parts, initial_prediction, plan.learning_rate)
        trees: list[Tree] = []
        steps = partial(self._steps, trees, rows_by_batch, start, predictions, max_trees)
        if not validation:
            self.report_progress("Trees", 0, max_trees)
            with closing(steps(None)) as taken:
                for _ in taken:
                    self.report_progress("Trees", len(trees), max_trees)
            return Pass(start, shift, trees, [], np.empty(0), np.empty(0))

        stage = "Trees, until they stop helping"
        by_tree = start.predict_each(validation.X)
        raw = self._blended(start, by_tree) + shift
        stopping = EarlyStopping(validation, raw, plan.patience, plan.approximate)
        # Otherwise the validation rows lie in the one batch, which is predicted anyway.
        are_apart = validation.rows is None or plan.approximate
        self.report_progress(stage, 0, max_trees)
        with closing(steps(validation.X if are_apart else None)) as taken:
            for step, phase in taken:
                if are_apart:
                    raw = raw + plan.learning_rate * step
                else:
                    raw = predictions.raw(0, trees)[validation.rows]
                stopping.add(raw, phase.is_coarse)
                if stopping.has_stalled or len(trees) == max_trees:
                    break
                self.report_progress(stage, len(trees), max_trees)
        self.report_progress(stage, len(trees), len(trees))
        kept = trees[: stopping.best_n_trees]
        return Pass(start, shift, kept, stopping.errors, stopping.best_raw, by_tree)

    def _steps(
        self,
        trees: list[Tree],
        rows_by_batch: dict[int, Array],
        start: Start,
        predictions: BatchPredictions,
        max_trees: int,
        X: Floats | None,
    ) -> Generator[tuple[Any, CoarsePhase], None, None]:
        """Add one tree after another to `trees`. Yield its predictions for X, and the new phase."""
        plan = self.plan
        n_rows = sum(map(len, rows_by_batch.values()))
        phase = CoarsePhase(plan.learning_rate, is_coarse=plan.approximate)
        # Two trees can grow at once, if each does without the step just before its own.
        at_once = 2 if len(rows_by_batch) > 1 and plan.learning_rate <= _SHORT_STEP else 1

        def step(
            batch: int, weight: Floats, seed: int, earlier: list[Tree], phase: CoarsePhase
        ) -> tuple[Tree, Floats | None]:
            data = self.batches.parts[batch].without(start.unused_columns)
            grow = partial(self._grow, data, phase.settings(self.settings), seed, at_once)
            tree = phase.lengthened(step_tree(data, predictions.raw(batch, earlier), weight, grow))
            return tree, None if X is None else tree.predict(X)

        def tasks() -> Iterator[Callable[[], Any]]:
            for batch, batch_rows in islice(cycle(rows_by_batch.items()), max_trees):
                share = self._subsample(n_rows, len(batch_rows), phase)
                weight = self.batches.draw(batch_rows, share, self.rng)
                yield partial(step, batch, weight, self._seed(), trees.copy(), phase)

        with closing(overlapping(tasks(), at_once, plan.threads)) as results:
            for tree, values in results:
                trees.append(tree)
                phase = phase.after(tree)
                yield values, phase

    def _blended(self, start: Start, by_tree: Floats) -> Floats:
        """The initial model's predictions, from those of each of its trees."""
        share = start.share / max(len(by_tree), 1)
        steps = share * (by_tree - self.constant)
        return sum(steps, np.full(by_tree.shape[1], self.constant))

    def _subsample(self, n_rows: int, n_batch_rows: int, phase: CoarsePhase) -> float:
        """The share of its batch that the next tree sees."""
        if not isinstance(self.plan.subsample, str):
            return self.plan.subsample
        wanted = _SUBSAMPLE_ROWS * phase.row_share
        share = share_of(n_rows, wanted, _LEAST_SUBSAMPLE * phase.row_share, _MOST_SUBSAMPLE)
        return min(share * (n_rows / n_batch_rows), 1)

    def as_sum(self, chosen: Pass, refit_share: float = 0.0) -> TreeSum:
        """A pass as a model. With `refit_share`, it is blended with its initial trees' mean."""
        start = chosen.start
        pass_share = 1 - refit_share
        share = pass_share * start.share + refit_share
        multiple = pass_share * self.plan.learning_rate
        initial_trees = [tree.scaled(share / len(start.trees) / multiple) for tree in start.trees]
        for tree, scaled in zip(start.trees, initial_trees, strict=True):
            # A step of size s removes s (2 - s) of a tree's gain. The importances add up gains, so
            # an initial tree's gain is put on the scale of the later trees.
            removed = share * (2 - share) / (len(initial_trees) * multiple * (2 - multiple))
            scaled.nodes["gain"] = removed * tree.nodes["gain"]
        floor = 0.0 if self.data.y.min() >= 0 and not self.data.loss.is_log else -np.inf
        constant = (1 - share) * self.constant + pass_share * chosen.shift
        return TreeSum(constant, multiple, initial_trees + chosen.trees, floor, len(initial_trees))


def share_of(rows: int, wanted: float, least: float, most: float) -> float:
    """The share that gives the wanted number of rows, within two bounds."""
    return min(max(wanted / rows, least), most)
