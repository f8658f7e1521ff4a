"""Fit a model of a file, measure its error, and save it."""

import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pilot
from experiments.modelling.parameters import ModelOptions
from experiments.modelling.reading_record import ReadingRecord, Role
from experiments.modelling.saved import (
    check_output,
    importance_table,
    is_one_tree,
    relaying_warnings,
    trees_of,
)
from experiments.modelling.tables import load_table
from experiments.preparation.dataset import Dataset
from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.reading.source import is_large, naming_source
from experiments.reading.table import Table
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError, as_input_error
from experiments.support.process import compile_the_refit_alongside
from experiments.support.text_table import TextTable
from pilot.support.compiling import on_compile
from pilot.support.text import counted, share, significant

_SHOWN_DEPTH = 2
_SHOWN_TERMS = 4
_READABLE_SIZE = 80  # The compact tree's default budget.
_JSON_BYTES_PER_NODE = 250
_LARGE_JSON = 10_000_000  # Bytes.
_SKEWED = 1.0  # A target is skewed if its skewness is above that of a Poisson count with mean 1.


class AssessOptions(NamedTuple):
    is_wanted: bool
    folds: int | None

    def check(self) -> None:
        if self.folds and not self.is_wanted:
            raise InputError("--folds and --no-validation contradict each other. Leave out one.")


class FitOutput(NamedTuple):
    summary: list[TextTable | str]
    notes: list[str]


def fit_file(
    file: Path,
    columns: dict[str, Any],
    read: dict[str, Any],
    options: ModelOptions,
    validation: AssessOptions,
    out: Path,
    weight: str | None = None,
) -> FitOutput:
    """`columns` holds the keys of a recipe, and `read` those of the reading options."""
    options.parameters()  # A wrong option should not wait for a large file.
    validation.check()
    check_output(out, file)
    recipe = validate(Recipe, columns, "Options")
    reading = validate(ReadOptions, read, "Options")
    expect_compiling(options)
    # Importing scikit-learn and numba takes as long as reading a large file, so they overlap.
    with ThreadPoolExecutor(1) as pool:
        loading = pool.submit(load_table, file, recipe, reading, weight, options.exposure)
        from sklearn.base import clone

        model = options.build()
        if is_large(file):
            # A tiny fit loads the kernels, or compiles them.
            pilot.PilotRegressor().fit(np.eye(2), [0, 1])
    dataset, table = loading.result()
    roles: dict[Role, str | None] = {"weight": weight, "group": recipe.group, "time": recipe.time}
    record = ReadingRecord.of(dataset, table, reading, roles)
    with naming_source(file), as_input_error():
        model.set_params(**options.column_parameters(dataset, table), **record.model_parameters())
        if validation.is_wanted:
            from experiments.preparation.folds import check_splittable

            check_splittable(dataset, validation.folds or 2)
        seconds = _fit_with_progress(model, dataset)
        if validation.is_wanted:
            with notices.progress() as report_progress:
                model.set_params(verbose=report_progress)
                assess(model, dataset, table, recipe, validation.folds, options.seed)
        cost = []
        if validation.is_wanted and getattr(model, "firm_only", False):
            with notices.progress() as report_progress, warnings.catch_warnings(action="ignore"):
                whole = clone(model).set_params(firm_only=False, verbose=report_progress)
                assess(whole, dataset, table, recipe, validation.folds, options.seed)
            cost = [_cost_of_firmness(model, whole)]
    _suggest_the_binary_form(model.set_params(verbose=False), out)
    pilot.save(model, out, metadata=record.as_metadata())

    notes = [f"Saved {out}, fitted in {seconds:.2g} s."]
    if validation.is_wanted and dataset.times is None and record.dates:
        date = next(iter(record.dates))
        notes.insert(0, f"If it is to predict later rows, --time {date!r} tells its error there.")
    if "loss" not in options.parameters():
        notes[:0] = _loss_suggestion(dataset, hasattr(model, "loss"))
    return FitOutput([*_describe_model(model, record), "", *_errors(model, dataset), *cost], notes)


def expect_compiling(options: ModelOptions) -> None:
    on_compile(notices.announce_compiling)
    if options.kind not in ("tree", "forest") and (options.jobs or os.cpu_count() or 1) > 1:
        on_compile(compile_the_refit_alongside)


def assess(
    model: Any, dataset: Dataset, table: Table, recipe: Recipe, folds: int | None, seed: int
) -> Any:
    def named(codes: np.ndarray | None, column: str | None) -> pd.Series | None:
        return pd.Series(codes, dtype="category", name=table.find(column)) if column else None

    return model.assess(
        dataset.X,
        pd.Series(dataset.y, name=dataset.target),
        groups=named(dataset.groups, recipe.group),
        time=named(dataset.times, recipe.time),
        sample_weight=dataset.weights,
        folds=folds,
        random_state=seed,
    )


def _fit_with_progress(model: Any, dataset: Dataset) -> float:
    """Fit, and return the seconds."""
    started = time.perf_counter()
    with relaying_warnings(), notices.progress() as report_progress:
        y = pd.Series(dataset.y, name=dataset.target)
        related = dataset.fit_arguments(model)
        model.set_params(verbose=report_progress).fit(dataset.X, y, dataset.weights, **related)
    return time.perf_counter() - started


def _suggest_the_binary_form(model: Any, out: Path) -> None:
    size = _JSON_BYTES_PER_NODE * sum(len(tree.nodes) for tree in trees_of(model))
    if size > _LARGE_JSON and out.suffix.lower() != ".pilot":
        notices.inform(
            f"As JSON this model takes {size / 1e6:,.0f} MB or so, and is slow to open. "
            f"--out {out.with_suffix('.pilot')} gives a smaller form that opens at once."
        )


def _describe_model(model: Any, record: ReadingRecord) -> list[TextTable | str]:
    if isinstance(model, pilot.PilotCompactRegressor):
        return [pilot.export_rules(model, target=record.target)]
    if not is_one_tree(model):
        size = f"An ensemble of {counted(len(model.trees_), 'tree')}"
        return [importance_table(model, f"{size} for {record.target}")]
    leaves = model.get_n_leaves()
    size = f"A tree with {leaves:,} {'leaf' if leaves == 1 else 'leaves'}"
    top = pilot.export_text(model, max_depth=_SHOWN_DEPTH, max_terms=_SHOWN_TERMS)
    advice = "`show --rules` tells it in plain words."
    numbers = model.get_size()
    if numbers > _READABLE_SIZE:
        advice = f"Its {numbers:,} numbers are many to read. `--model curves` fits on a page."
    return [importance_table(model, f"{size} for {record.target}"), f"\n{top}\n", advice]


def _errors(model: Any, dataset: Dataset) -> list[str]:
    training = _training_error(model, dataset)
    if hasattr(model, "assessment_"):
        return [str(model.assessment_), training]
    return [f"{training} New rows will err more."]


def _cost_of_firmness(firm: Any, whole: Any) -> str:
    """Compare a compact tree of firm statements with the whole one, on the same folds."""
    return (
        f"Keeping only the firm statements takes the size from {whole.get_size()} to "
        f"{firm.get_size()}, and {change_of_error(whole, firm)}."
    )


def change_of_error(old: Any, new: Any) -> str:
    """A phrase for the errors of two compact trees that were tested on the same folds."""
    name, field = ("RMSE", "rmse") if new.loss == "squared_error" else ("deviance", "loss")
    before = getattr(old.assessment_, field)
    now = getattr(new.assessment_, field)
    change = f" ({now / before - 1:+.1%})" if before else ""
    return f"the {name} on unseen rows from {significant(before)} to {significant(now)}{change}"


def _training_error(model: Any, data: Dataset) -> str:
    predictions = model.predict(data.X)
    weight = data.weights
    if getattr(model, "loss", "") == "quantile":
        below = np.average(data.y <= predictions, weights=weight)
        return f"Of its own training rows, {below:.1%} lie at or below their prediction."
    mse = np.average((predictions - data.y) ** 2, weights=weight)
    variance = np.average((data.y - np.average(data.y, weights=weight)) ** 2, weights=weight)
    explained = share(1 - mse / variance if variance else np.nan)
    return f"On its own training rows: RMSE {significant(mse**0.5)}, R² {explained}."


def _loss_suggestion(data: Dataset, takes_a_loss: bool) -> list[str]:
    """A line, if the target is plainly a count or a skewed amount."""
    y = data.y
    if y.min() < 0 or len(np.unique(y)) < 3:
        return []
    skewness = np.mean(((y - y.mean()) / y.std()) ** 3)
    if skewness < _SKEWED:
        return []
    kind = "a skewed amount"
    loss = "gamma" if y.min() > 0 else "poisson"
    if y.min() <= 1 and not (y % 1).any():
        kind = "a count"
        loss = "poisson"
    where = "" if takes_a_loss else ", with --model curves, compact or boosting"
    return [f"{data.target} looks like {kind}. --loss {loss} may suit it better{where}."]
