"""From test predictions to the record of a model's errors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pilot.assessment.folds import FOLDS, Scheme
from pilot.assessment.intervals import FEWEST_GAPS, Calibration
from pilot.assessment.out_of_fold import OutOfFold
from pilot.assessment.report import RIVALS, Record
from pilot.assessment.rivals import best_constant, linear_rows
from pilot.assessment.rows import Rows
from pilot.assessment.spread import USUAL_LEVEL, Errors
from pilot.kernels.layout import Array, Floats

_POINTS = 1000
_MOST_ROWS = 50_000
_SHIFT_ROWS, _SHIFT_FEATURES = 500, 30
Predict = Callable[[Floats], Floats]  # For features with NaN for gaps.


def summarise(
    data: Rows, found: OutOfFold, scheme: Scheme, importances: Floats, predict: Predict
) -> Record:
    tested, order = data.take(found.rows), np.random.default_rng(0).permutation(len(found.rows))

    def rms(errors: Floats) -> float:
        return float(np.sqrt(np.average(errors**2, weights=tested.weight)))

    def mean_loss(predictions: Floats) -> float:
        return float(np.average(data.loss.of(tested.y, predictions), weights=tested.weight))

    def for_each(measure: Callable[[Floats], float]) -> dict[str, float | None]:
        values = map(measure, (found.model, found.linear, found.constant))
        return {n: v if np.isfinite(v) else None for n, v in zip(RIVALS, values, strict=True)}

    method, unused = scheme.describe(), np.count_nonzero(found.part == found.part[0])
    if (most := linear_rows(data)) < len(data.y) - unused:
        method += f". The regression saw {most:,} of the training rows"
    ranked = np.argsort(-importances, kind="stable")
    sample = OutOfFold(*(values[order[:_MOST_ROWS]] for values in found))
    calibration = _calibrate(data, sample, scheme, ranked, predict)
    used = ranked[importances[ranked] > 0][:_SHIFT_FEATURES]
    return Record(
        scheme=method,
        rows=len(tested.y),
        deviation=rms(tested.y - np.average(tested.y, weights=tested.weight)),
        rmse=for_each(lambda predictions: rms(predictions - tested.y)),
        loss=data.loss,
        losses=for_each(mean_loss),
        least_constant_loss=mean_loss(best_constant(tested, tested)),
        share_below=float(np.average(tested.y <= found.model, weights=tested.weight)),
        points=[(float(tested.y[row]), float(found.model[row])) for row in order[:_POINTS]],
        calibration=replace(calibration, shifts=_shifts(data.X[sample.rows], used, predict)),
    )


def _calibrate(
    data: Rows, found: OutOfFold, scheme: Scheme, ranked: Array, predict: Predict
) -> Calibration:
    tested = data.take(found.rows)
    parts, relations = found.part, tested.relations
    if not np.ptp(parts):
        units = scheme.originals[found.rows] if relations.groups is None else relations.groups
        parts = pd.factorize(units)[0] % FOLDS
    if relations.times is not None:  # The later values of a feature that follows time are all new.
        steps = np.diff(tested.X[np.argsort(relations.times)][:, ranked], axis=0)
        ranked = ranked[(steps < 0).any(axis=0) | np.isnan(steps).any(axis=0)]
    weight = np.ones(len(parts)) if tested.weight is None else tested.weight / tested.weight.mean()
    errors, training = (
        Errors(np.column_stack([tested.X, predictions]), tested.y - predictions, weight)
        for predictions in (found.model, predict(tested.X))
    )
    return Calibration.of(
        errors,
        training,
        parts,
        ranked.tolist(),
        data.encoding.levels,
        data.loss,
        are_related=relations.groups is not None or relations.times is not None,
    )


def _shifts(X: Floats, features: Array, predict: Predict) -> list[tuple[int, float]]:
    """For the features with few gaps or none, a high quantile of the change that a gap makes."""
    rare = [int(feature) for feature in features if np.isnan(X[:, feature]).sum() < FEWEST_GAPS]
    X, columns = X[:_SHIFT_ROWS], np.arange(X.shape[1])
    known = predict(X)
    changes = (np.abs(predict(np.where(columns == k, np.nan, X)) - known) for k in rare)
    return [(k, float(np.quantile(c, USUAL_LEVEL))) for k, c in zip(rare, changes, strict=True)]
