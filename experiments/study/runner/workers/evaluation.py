"""Fit and score one cell. This runs in a worker process."""

import json
import math
import pickle
import random
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event
from sklearn.utils import get_tags

from experiments.study.importing import extend_path, import_named
from experiments.study.methods import Method
from experiments.study.results import as_json
from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.fingerprint import code_fingerprint
from experiments.study.runner.prepared_fold import PreparedFold
from experiments.study.runner.tuning import best_setting
from experiments.support.errors import describe

_WARM_UP_ROWS = 40


class Stopwatch(event.Listener):
    """A clock that pauses while numba compiles or loads code.

    `send` is called at each start and stop, so that a time limit can follow the same clock.
    """

    def __init__(self, send: Callable[[str], None]) -> None:
        self._send = send
        self._depth = 0
        self._running = False
        self._paused_at = self._lost = 0.0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1 and self._running:
            self._paused_at = time.perf_counter()
            self._send("pause")

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._running:
            self._lost += time.perf_counter() - self._paused_at
            self._send("run")

    def start(self) -> float:
        self._running = True
        self._send("run")
        return self.now()

    def stop(self) -> None:
        self._running = False

    def now(self) -> float:
        return time.perf_counter() - self._lost


class Evaluator:
    """Runs cells one after another, and keeps the last data set and fold for the next."""

    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self._dataset: Any = None
        self._fold: Any = None

    def run(self, cell: Cell, data: bytes | None) -> Outcome:
        """`data` is the pickled data set, or None for the last one."""
        try:
            self._dataset = pickle.loads(data) if data else self._dataset
            extend_path(cell.search_path)
            _seed_generators(0)  # A module may draw numbers as it is imported.
            import_named(cell.method.path)
            if code_fingerprint(cell.method.path, cell.search_path) != cell.code:
                raise RuntimeError(
                    "this worker's code or library versions differ from the run's, "
                    "as after an edit while it runs"
                )
            if cell.fold != self._fold:
                self._prepared = PreparedFold(self._dataset, cell.fold)
                self._fold = cell.fold
            return _evaluate(cell, self._prepared, self._stopwatch)
        except Exception as error:
            return Outcome("error", message=f"raised {describe(error)}")


def _seed_generators(seed: int) -> None:
    """Seed what an estimator without a `random_state` draws from."""
    np.random.seed(seed)
    random.seed(seed)


def new_estimator(method: Method, seed: int) -> Any:
    _seed_generators(seed)
    return method.build(seed)


def inputs_for(estimator: Any, method: Method, fold: PreparedFold) -> tuple[Any, Any, Any]:
    """The training and the test rows in the method's form, and the further arguments of `fit`."""
    data_in_its_form = fold.native if method.categories == "native" else fold.one_hot
    train, test = data_in_its_form(with_gaps=fold.fold.gaps == "keep" and _takes_gaps(estimator))
    related = fold.fit_arguments(estimator) if is_one_of_ours(estimator) else {}
    return train, test, related


def _evaluate(cell: Cell, fold: PreparedFold, stopwatch: Stopwatch) -> Outcome:
    method = cell.method
    estimator = new_estimator(method, cell.fold.seed)
    train, test, related = inputs_for(estimator, method, fold)
    y_train, y_test = fold.targets()
    if cell.is_warm_up:
        few = slice(None, None, max(2, math.ceil(len(y_train) / _WARM_UP_ROWS)))
        train = train[few].copy()
        y_train = y_train[few].copy()
        related = {name: values[few] for name, values in related.items()}

    tuned = ""
    started = stopwatch.start()
    try:
        if method.tuning and not cell.is_warm_up:
            folds = fold.inner_splits(method.tuning.folds)
            setting = best_setting(estimator, method.tuning.grid, train, y_train, related, folds)
            tuned = json.dumps({name: as_json(value) for name, value in setting.items()})
            estimator = new_estimator(method.with_setting(setting), cell.fold.seed)
        estimator.fit(train, y_train, **related)
        fitted = stopwatch.now()
        predictions = estimator.predict(test)
        seconds = round(fitted - started, 6), round(stopwatch.now() - fitted, 6)
    except Exception as error:
        return Outcome("error", message=f"raised {describe(error)}")
    finally:
        stopwatch.stop()

    predictions = np.asarray(predictions, float)
    if predictions.shape not in (y_test.shape, (len(y_test), 1)):
        return Outcome(
            "error", message=f"predicted shape {predictions.shape} for {len(y_test)} rows"
        )
    with np.errstate(all="ignore"):
        residuals = predictions.ravel() - y_test
        mse = float(np.mean(residuals**2))
    if not np.isfinite(mse):
        return Outcome("error", message="non-finite prediction, or one whose square overflows")
    leaves, terms, size = _size(estimator)
    return Outcome(
        "ok",
        mse,
        *seconds,
        # Rounding would give equal targets a tiny variance, and so an enormous R².
        test_variance=float(y_test.var()) if np.ptp(y_test) else 0.0,
        message=fold.note,
        leaves=leaves,
        terms=terms,
        size=size,
        mae=float(np.mean(np.abs(residuals))),
        tuned=tuned,
        train_rows=len(y_train),
        test_rows=len(y_test),
        predictions=predictions.ravel(),
    )


def is_one_of_ours(estimator: Any) -> bool:
    """Whether it is one of our estimators, or a subclass. In others, `groups` may differ."""
    return any(kind.__module__.startswith("pilot.") for kind in type(estimator).__mro__)


def _takes_gaps(estimator: Any) -> bool:
    try:
        return bool(get_tags(estimator).input_tags.allow_nan)
    except Exception:  # It need not have tags.
        return False


def _size(estimator: Any) -> list[int | None]:
    """A single tree's leaves, terms and numbers to read. Without `get_size`, it shares no term."""
    counters = (getattr(estimator, f"get_{name}", None) for name in ("n_leaves", "n_terms", "size"))
    leaves, terms, size = (int(count()) if count else None for count in counters)
    if size is None and leaves is not None and terms is not None:
        size = terms + 2 * leaves - 1
    return [leaves, terms, size]
