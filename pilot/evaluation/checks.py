"""Whether new outcomes depart from a model by more than they did at training time.

Each check has a share of the false alarms, and the shares add up to less than one in ten.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from pilot.assessment.outcomes import Outcomes
from pilot.assessment.profile import Division
from pilot.assessment.report import Record
from pilot.assessment.spread import USUAL_LEVEL
from pilot.evaluation.parts import Parts

TOTAL_ALARMS = 0.02
PART_ALARMS = 0.02
COLUMN_ALARMS = 0.01
_ERROR_ALARMS = 0.01
_COVERAGE_ALARMS = 0.01
# No model is exact, so with enough rows any part would differ. These are the misfits allowed, in
# standard deviations of a row's error, or of the predictions if those vary less.
TOTAL_MISFIT = 0.02
KNOWN_MISFIT = 0.06  # In a part whose errors at training time are known.
UNKNOWN_MISFIT = 0.2
_LOSS_MARGIN = 1.15  # The final model can be this much worse than the folds' models.
_COVERAGE_MARGIN = 0.02
_FEWEST_ROWS = 5  # In a part, to judge it.


class Departure(NamedTuple):
    """A part that is further from expected than chance and the model's misfit explain."""

    name: str
    label: str
    score: float  # The distance in standard errors.
    actual: float
    expected: float


def departures(
    outcomes: Outcomes,
    divided: list[tuple[Parts, Division | None]],
    alarms: float,
    misfit: float,
    training_rows: float,
) -> list[Departure]:
    """A division has the same parts at training time, if those are known."""
    found = []
    all_parts = sum(len(np.unique(parts.of_rows)) for parts, _ in divided)
    signal = np.std(outcomes.predictions) / np.mean(outcomes.unit).clip(1e-300)
    if outcomes.loss.is_quantile or not signal:
        signal = np.inf
    for parts, division in divided:
        count = len(division.rows) if division else len(parts.labels)
        now = outcomes.deviations(parts.of_rows, count)
        distance = np.abs(now.values)
        variances = now.variances
        # The model's own numbers came from a sample too.
        then = variances * len(outcomes.y) / training_rows
        # A part whose outcomes are all alike can be off by as much as any other.
        spread = np.sqrt(np.average(now.spreads**2, weights=now.rows))
        spreads = np.maximum(now.spreads, spread)
        allowed = misfit * np.minimum(spreads, signal)
        if division:
            is_known = np.array(division.rows) >= _FEWEST_ROWS
            distance = np.abs(now.values - now.values.clip(division.least, division.most))
            then = np.where(is_known, division.variances, then)
            variances = np.maximum(variances, then * division.rows / now.rows.clip(1))
            known = misfit * np.minimum(now.spreads, signal)
            allowed = np.where(is_known, known, UNKNOWN_MISFIT * np.minimum(spreads, signal))
        rounding = 1e-7 * np.abs(outcomes.actual).mean() / np.mean(outcomes.unit).clip(1e-300)
        scores = distance / np.sqrt(variances + then + allowed**2 + rounding**2).clip(1e-300)
        needed = -stdtrit(now.freedom, alarms / all_parts / 2)
        actual = outcomes.ratios(outcomes.actual, 1.0, parts.of_rows, count)
        expected = outcomes.ratios(outcomes.expected, 1.0, parts.of_rows, count)
        found += [
            Departure(parts.name, parts.labels[part], scores[part], actual[part], expected[part])
            for part in np.flatnonzero((scores > needed) & (now.rows >= _FEWEST_ROWS))
        ]
    return found


def errs_more(outcomes: Outcomes, usual: float, variance: float, rows: float) -> bool:
    """`usual` is the mean loss on `rows` test rows, and `variance` that of its logarithm."""
    loss, own = outcomes.mean_loss()
    rounding = outcomes.loss.of(outcomes.y + 1e-300, outcomes.y * (1 + 1e-6) + 1e-300).mean()
    variance += max(own, variance * rows / len(outcomes.y))
    factor = np.exp(min(-ndtri(_ERROR_ALARMS) * np.sqrt(variance), 100))
    return bool(loss > _LOSS_MARGIN * factor * usual + rounding)


def covers_less(coverage: float, outcomes: Outcomes, record: Record) -> bool:
    # At worst, a group's rows all miss together.
    groups = outcomes.groups
    weight = outcomes.weight if groups is None else np.bincount(groups, outcomes.weight)
    rows = weight.sum() ** 2 / (weight @ weight)
    # On this scale, a share has one variance whatever its size.
    shortfall = np.arcsin(np.sqrt(USUAL_LEVEL - _COVERAGE_MARGIN)) - np.arcsin(np.sqrt(coverage))
    error = np.sqrt(1 / rows + 1 / record.calibration.rows) / 2
    return bool(shortfall > -ndtri(_COVERAGE_ALARMS) * error)
