"""The metrics by which a study's cells can be scored, without a refit.

A cell's error is the distance of its score from that of perfect predictions. So one rule gives the
ratios and the tests, whether a metric falls to 0 as the MAE does, or rises to 1 as R² does.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.study.importing import import_failure, import_named, searching
from experiments.study.predictions import PredictionStore
from experiments.study.results import Results
from experiments.support import notices
from experiments.support.errors import InputError, describe, suggest
from pilot.support.text import counted

BUILT_IN_METRICS = {"mse": "MSE", "rmse": "RMSE", "mae": "MAE", "r2": "R²"}


def metric_name(written: str) -> str:
    """A built-in metric's name, or a function's import path."""
    name = written.strip().replace(":", ".")
    if name.lower() in BUILT_IN_METRICS:
        return name.lower()
    if "." not in name or not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(
            f"unknown metric {written!r}. {suggest(name, BUILT_IN_METRICS)} A function's import "
            "path will also do, as in sklearn.metrics.median_absolute_error."
        )
    return name


def metric_label(name: str) -> str:
    return BUILT_IN_METRICS.get(name, name.rpartition(".")[2])


def cell_scores(cells: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series | float]:
    """Each cell's score, and the score that perfect predictions would have."""
    if name == "rmse":
        return cells.mse**0.5, 0.0
    if name == "r2":
        return 1 - cells.mse / cells.test_variance.where(cells.test_variance > 0), 1.0
    if name in BUILT_IN_METRICS:
        return cells[name], 0.0
    return cells.score, cells.perfect_score


def why_unscored(name: str) -> str:
    """Why a finished cell may lack a score, and how to get it."""
    if name == "r2":
        return "R² is undefined in a test fold whose targets are all equal. Use fewer folds."
    rerun = "Run the config again, with --fresh for methods that have `reuse: true`."
    if name in BUILT_IN_METRICS:
        return f"Results from before format 5 do not record it. {rerun}"
    return (
        "It needs a finite value on each fold's predictions. Those are missing in a new clone, "
        f"since git ignores them, and in results from before format 5. {rerun}"
    )


def check_metric(name: str, search_path: Sequence[str]) -> None:
    """Refuse a function that cannot be imported, before any work."""
    if name not in BUILT_IN_METRICS:
        with searching(search_path):
            _function(name, search_path)


def with_metric(results: Results, name: str, folder: Path, search_path: Sequence[str]) -> Results:
    """The results, to be reported by this metric. A function is applied to stored predictions."""
    cells = results.cells.assign(score=math.nan, perfect_score=math.nan)
    if name not in BUILT_IN_METRICS:
        with searching(search_path):
            scores = _apply(name, _function(name, search_path), results, PredictionStore(folder))
        cells[["score", "perfect_score"]] = scores
    reference = results.reference and with_metric(results.reference, name, folder, search_path)
    manifest = results.manifest.model_copy(update={"metric": name})
    return replace(results, manifest=manifest, cells=cells, reference=reference)


def _function(name: str, search_path: Sequence[str]) -> Callable[..., Any]:
    try:
        function = import_named(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"metric: {import_failure(name, error, search_path)}") from None
    if not callable(function) or isinstance(function, type):
        raise InputError(f"metric: {name} is not a function of y_true and y_pred. Name one.")
    return function


def _apply(
    name: str, function: Callable[..., Any], results: Results, store: PredictionStore
) -> list[tuple[float, float]]:
    """Each cell's score and perfect score; NaN where there is none."""
    scores = []
    failures = []
    for cell in results.cells.to_dict("records"):
        scores.append((math.nan, math.nan))
        rows = store.of_cell(results.manifest, cell)
        if rows is None:
            continue
        try:
            score = _score(function, rows.actual, rows.prediction, "the predictions")
            scores[-1] = score, _score(function, rows.actual, rows.actual, "perfect predictions")
        except Exception as error:
            failures.append(f"{cell['method']} on {cell['dataset']}: {describe(error)}")
    if failures:
        count = counted(len(failures), "cell")
        notices.warn(f"{name}(y_true, y_pred) failed on {count}, first for {failures[0]}")
    return scores


def _score(
    function: Callable[..., Any], actual: pd.Series, predicted: pd.Series, what: str
) -> float:
    with warnings.catch_warnings(action="ignore"):
        score = float(function(actual.to_numpy(copy=True), predicted.to_numpy(copy=True)))
    if not math.isfinite(score):
        raise ValueError(f"it gives {score} for {what}, and the ratios need a finite number")
    return score
