"""Cross-validate a model beside two baselines, and sum up its errors in a record."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pilot.assessment.baselines import best_constant, linear_model, max_linear_rows
from pilot.assessment.folds import FOLDS, AssessedRows, FoldScheme
from pilot.assessment.intervals import FEWEST_GAPS, Calibration
from pilot.assessment.outcomes import Outcomes
from pilot.assessment.profile import Profile
from pilot.assessment.report import COMPARED, Record
from pilot.assessment.spread import USUAL_LEVEL, Errors
from pilot.kernels.layout import Array, Floats

_POINTS = 1000  # Kept for the plot of actual against predicted.
_MOST_ROWS = 50_000  # To calibrate the intervals on.
# The effect of a missing value is measured on so many rows, for the most important features.
_SHIFT_ROWS = 500
_SHIFT_FEATURES = 30
_PROFILED_FEATURES = 20
PredictEncoded = Callable[[Floats], Floats]  # Takes encoded features, with NaN where missing.


_STAGE = "Test parts"


class OutOfFold(NamedTuple):
    """For each tested row: its index, its fold, and the three predictions for it."""

    rows: Array
    part: Array
    model: Floats
    linear: Floats
    constant: Floats


def cross_validate(
    fit_and_predict: Callable[[AssessedRows, AssessedRows], Floats],
    data: AssessedRows,
    scheme: FoldScheme,
    report_progress: Callable[[str, int, int], None],
) -> OutOfFold:
    """`fit_and_predict` takes a fold's training rows and its test rows."""
    folds = []
    for part, (train_rows, test_rows) in enumerate(scheme.splits()):
        report_progress(_STAGE, part, scheme.n_parts)
        train = data.take(train_rows)
        test = data.take(test_rows)
        with warnings.catch_warnings(action="ignore"):  # The fit on all rows has given them.
            try:
                model = fit_and_predict(train, test)
                linear = linear_model(train, test)
            except ValueError as error:
                raise ValueError(f"Fold {part + 1} has too little to train on. {error}") from None
        parts = np.full(len(test_rows), part)
        folds.append(OutOfFold(test_rows, parts, model, linear, best_constant(train, test)))
    report_progress(_STAGE, scheme.n_parts, scheme.n_parts)
    return OutOfFold(*map(np.concatenate, zip(*folds, strict=True)))


def summarise(
    data: AssessedRows,
    out_of_fold: OutOfFold,
    scheme: FoldScheme,
    method: str,
    importances: Floats,
    predict: PredictEncoded,
) -> Record:
    tested = data.take(out_of_fold.rows)
    order = np.random.default_rng(0).permutation(len(out_of_fold.rows))

    def rms(errors: Floats) -> float:
        return float(np.sqrt(np.average(errors**2, weights=tested.weight)))

    def mean_loss(predictions: Floats) -> float:
        return float(np.average(data.loss.of(tested.y, predictions), weights=tested.weight))

    def for_each(measure: Callable[[Floats], float]) -> dict[str, float | None]:
        values = map(measure, (out_of_fold.model, out_of_fold.linear, out_of_fold.constant))
        return {
            name: value if np.isfinite(value) else None
            for name, value in zip(COMPARED, values, strict=True)
        }

    n_train = len(data.y) - np.count_nonzero(out_of_fold.part == out_of_fold.part[0])
    if max_linear_rows(data) < n_train:
        method += f". The regression saw {max_linear_rows(data):,} of the training rows"
    ranked = np.argsort(-importances, kind="stable")
    sample = OutOfFold(*(values[order[:_MOST_ROWS]] for values in out_of_fold))
    sampled = data.take(sample.rows)
    fitted = predict(sampled.X)
    with threadpool_limits(1, "blas"):  # Its matrices are too narrow for threads, which then stall.
        calibration = _calibrate(sampled, sample, fitted, scheme, ranked)
    outcomes = outcomes_of(sampled, sample.model)
    profiled = ranked[:_PROFILED_FEATURES].tolist()
    used = ranked[importances[ranked] > 0][:_SHIFT_FEATURES]
    return Record(
        scheme=method,
        rows=len(tested.y),
        deviation=rms(tested.y - np.average(tested.y, weights=tested.weight)),
        rmse=for_each(lambda predictions: rms(predictions - tested.y)),
        loss=data.loss,
        losses=for_each(mean_loss),
        least_constant_loss=mean_loss(best_constant(tested, tested)),
        share_below=float(np.average(tested.y <= out_of_fold.model, weights=tested.weight)),
        points=[(float(tested.y[row]), float(out_of_fold.model[row])) for row in order[:_POINTS]],
        calibration=replace(calibration, shifts=_effects_of_missing(sampled.X, used, predict)),
        profile=Profile.of(outcomes, fitted, sampled.X, profiled, data.encoding.levels),
    )


def outcomes_of(data: AssessedRows, predictions: Floats) -> Outcomes:
    weight = np.ones(len(data.y)) if data.weight is None else data.weight
    return Outcomes(data.y, predictions, weight, data.loss, data.grouping.groups)


def _calibrate(
    tested: AssessedRows, out_of_fold: OutOfFold, fitted: Floats, scheme: FoldScheme, ranked: Array
) -> Calibration:
    """`fitted` has the final model's predictions, and `ranked` the features by importance."""
    parts = out_of_fold.part
    grouping = tested.grouping
    if not np.ptp(parts):  # The spread is cross-fitted, so one test part is divided into several.
        units = (
            scheme.first_copies[out_of_fold.rows] if grouping.groups is None else grouping.groups
        )
        parts = pd.factorize(units)[0] % FOLDS
    # Leave out features that rise with time: their later values are all new.
    if grouping.times is not None:
        steps = np.diff(tested.X[np.argsort(grouping.times)][:, ranked], axis=0)
        ranked = ranked[(steps < 0).any(axis=0) | np.isnan(steps).any(axis=0)]
    weight = np.ones(len(parts)) if tested.weight is None else tested.weight / tested.weight.mean()

    def errors_of(predictions: Floats) -> Errors:
        return Errors(np.column_stack([tested.X, predictions]), tested.y - predictions, weight)

    return Calibration.of(
        errors_of(out_of_fold.model),
        errors_of(fitted),
        parts,
        ranked.tolist(),
        tested.encoding.levels,
        tested.loss,
        are_grouped=grouping.groups is not None or grouping.times is not None,
    )


def _effects_of_missing(
    X: Floats, features: Array, predict: PredictEncoded
) -> list[tuple[int, float]]:
    """For each feature that is rarely missing, how far its absence can move a prediction."""
    sample = X[:_SHIFT_ROWS]
    predictions = predict(sample)
    effects = []
    for feature in features.tolist():
        if np.isnan(X[:, feature]).sum() < FEWEST_GAPS:
            blanked = np.where(np.arange(X.shape[1]) == feature, np.nan, sample)
            changes = np.abs(predict(blanked) - predictions)
            effects.append((feature, float(np.quantile(changes, USUAL_LEVEL))))
    return effects
