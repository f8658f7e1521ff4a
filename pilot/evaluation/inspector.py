"""Gather the figures and the checks of a model on new outcomes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pilot.assessment.baselines import best_constant
from pilot.assessment.cross_validation import outcomes_of
from pilot.assessment.folds import AssessedRows
from pilot.assessment.outcomes import Outcomes
from pilot.assessment.profile import Division, Profile
from pilot.assessment.report import MEASURES, Assessment
from pilot.assessment.spread import PREDICTION, USUAL_LEVEL
from pilot.evaluation import checks
from pilot.evaluation.checks import Departure, departures
from pilot.evaluation.parts import MISSING_PART, OTHER_LEVELS, Parts, by_range, figures_of
from pilot.evaluation.report import Evaluation
from pilot.kernels.layout import Floats
from pilot.support.text import counted, printable, significant

_PREDICTION = "the prediction"
_FEW_ROWS = 20


@dataclass(frozen=True)
class Inspector:
    data: AssessedRows
    predictions: Floats
    intervals: Floats | None
    unusual: pd.DataFrame  # As from `outside_training`.
    by: Parts | None
    assessment: Assessment | None
    optimism: float  # By this factor, new rows may err more than the assessment shows.
    training_rows: float

    def evaluation(self, target: str | None) -> Evaluation:
        outcomes = self._outcomes
        tenths = self._tenths._replace(name="prediction")
        shown = [self._all, tenths, *([self.by] if self.by else [])]
        total, by_prediction, *by = (figures_of(p, outcomes, self._is_covered) for p in shown)
        faults = list(filter(None, [self._bias(), self._error(), self._coverage()]))
        counts = self.unusual.sum().groupby("feature", sort=False).sum()
        return Evaluation(
            holds=not faults,
            verdict=self._verdict(faults, total.iloc[0]),
            table=self._table(),
            total=total,
            by_prediction=by_prediction,
            by=by[0] if by else None,
            n_unusual=int(self.unusual.any(axis=1).sum()),
            unusual=counts[counts > 0].sort_values(ascending=False, kind="stable").to_dict(),
            _loss=outcomes.loss,
            _target=target,
        )

    @cached_property
    def _outcomes(self) -> Outcomes:
        return outcomes_of(self.data, self.predictions)

    @cached_property
    def _is_covered(self) -> Floats:
        if self.intervals is None:
            return np.full(len(self.predictions), np.nan)
        y = self.data.y
        rounding = 1e-9 * np.abs(y)
        lower, upper = self.intervals.T
        return ((lower - rounding <= y) & (y <= upper + rounding)).astype(float)

    @property
    def _all(self) -> Parts:
        return Parts("all", np.zeros(len(self.predictions), np.intp), ["all rows"])

    @property
    def _tenths(self) -> Parts:
        return by_range(_PREDICTION, self.predictions, self._outcomes.tenths)

    @cached_property
    def _profile(self) -> Profile | None:
        """A model of an earlier release has only a sample of its test rows' predictions."""
        if not self.assessment:
            return None
        record = self.assessment._record
        if record.profile or not record.points:
            return record.profile
        y, predictions = np.transpose(record.points)
        tested = Outcomes(y, predictions, np.ones(len(y)), record.loss)
        return Profile.of(tested, predictions, np.empty((len(y), 0)), (), ())

    def _table(self) -> pd.DataFrame:
        data = self.data

        def mean(values: Floats) -> float:
            return float(np.average(values, weights=data.weight))

        mse = mean((data.y - self.predictions) ** 2)
        loss = self._outcomes.mean_loss()[0]
        # Rows without exposure have no rate.
        exposed = data.take(np.flatnonzero(data.exposure))
        constant = best_constant(exposed, data) if len(exposed.y) else data.exposure
        now = {
            "rmse": np.sqrt(mse),
            "r2": 1 - mse / (mean((data.y - mean(data.y)) ** 2) or np.nan),
            "loss": loss,
            "d2": 1 - loss / (mean(data.loss.of(data.y, constant)) or np.nan),
            "rows": len(data.y),
        }
        then = {}
        if self.assessment:
            then = {**self.assessment.table.loc["model"], "rows": self.assessment.n_rows}
        return pd.DataFrame([now, then], ["new", "training"], dtype=float)

    def _parts_of(self, division: Division) -> Parts:
        feature = division.feature
        if feature == PREDICTION:
            return by_range(_PREDICTION, self.predictions, division.parts_of(self.predictions))
        encoding = self.data.encoding
        name = self.data.names[feature]
        values = self.data.X[:, feature]
        if division.has_levels:
            levels = dict(enumerate(encoding.levels.get(feature, ())))
            labels = [str(levels.get(int(code))) for code in division.edges]
            return Parts(name, division.parts_of(values), [*labels, OTHER_LEVELS, MISSING_PART])
        unit = tuple(map(str, encoding.ordered.get(feature, ()))) or encoding.source.units.get(name)
        if feature in encoding.ordered:
            values = np.where(values < 0, np.nan, values)
        return by_range(name, values, division.parts_of(values), unit)

    def _bias(self) -> str:
        """Where actual and expected differ: in total, and in the part that stands out most."""
        profile = self._profile

        def found(
            divided: list[tuple[Parts, Division | None]], alarms: float, misfit: float
        ) -> list[Departure]:
            return departures(self._outcomes, divided, alarms, misfit, self.training_rows)

        if profile:
            total = found([(self._all, profile.total)], checks.TOTAL_ALARMS, checks.TOTAL_MISFIT)
            known = [(self._parts_of(division), division) for division in profile.divisions]
            parts = found([*known], checks.PART_ALARMS, checks.KNOWN_MISFIT)
        else:
            total = found([(self._all, None)], checks.TOTAL_ALARMS, checks.KNOWN_MISFIT)
            known = []
            parts = found([(self._tenths, None)], checks.PART_ALARMS, 2 * checks.UNKNOWN_MISFIT)
        if self.by and all(self.by.name != other.name for other, _ in known):
            parts += found([(self.by, None)], checks.COLUMN_ALARMS, checks.UNKNOWN_MISFIT)

        places = [f"{self._difference(whole)} in total" for whole in total]
        worst = max(parts, key=lambda part: part.score, default=None)
        if worst and all(worst.score > whole.score for whole in total):
            where = printable(f"{worst.name} is {worst.label}")
            places.append(f"{self._difference(worst)} where {where}")
        subject = "actual"
        if self.data.loss.is_quantile:
            subject = "the share of outcomes below their prediction"
        return f"{subject} is {', and '.join(places)}" if places else ""

    def _difference(self, part: Departure) -> str:
        if self.data.loss.is_quantile:
            return f"{part.actual:.0%} instead of {part.expected:.0%}"
        side = "above" if part.actual > part.expected else "below"
        return f"{self._amount(abs(part.actual - part.expected), part.expected)} {side} expected"

    def _amount(self, difference: float, expected: float) -> str:
        """As a percentage, where the target has a natural zero."""
        if self.data.loss.is_quantile:
            return f"{100 * difference:.1f} percentage points"
        if self.data.y.min() >= 0 and difference < 10 * expected:
            share = difference / expected
            return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
        return significant(difference, 3)

    def _error(self) -> str:
        if not (self.assessment and self._profile):
            return ""
        usual = self.assessment.loss
        rows = self._profile.total.rows[0]
        variance = self._profile.loss_variance
        if not checks.errs_more(self._outcomes, usual * self.optimism**2, variance, rows):
            return ""
        now = self._outcomes.mean_loss()[0]
        measure = MEASURES[self.data.loss.name]
        if self.data.loss.name == "squared_error":
            measure = "RMSE"
            now, usual = np.sqrt([now, usual])
        name = measure if measure.isupper() else measure.lower()
        return f"its {name} has risen from {significant(usual)} to {significant(now)}"

    def _coverage(self) -> str:
        if self.intervals is None or not self.assessment:
            return ""
        coverage = float(np.average(self._is_covered, weights=self.data.weight))
        if not checks.covers_less(coverage, self._outcomes, self.assessment._record):
            return ""
        return f"its {USUAL_LEVEL:.0%} intervals hold only {coverage:.0%} of the outcomes"

    def _verdict(self, faults: list[str], total: pd.Series) -> str:
        rows = counted(total.rows, "row")
        if faults:
            return f"The model no longer holds: {'; '.join(faults)}."
        if total.rows < _FEW_ROWS:
            return f"It is too early to tell whether the model holds: {rows} can show little."
        margin = self._amount(abs(total.actual - total.expected) + total.chance, total.expected)
        text = (
            f"The model still holds, as far as {rows} can show: "
            f"in total, it is off by at most {margin}."
        )
        if self.assessment:
            return text
        return f"{text} Its error at training time is not known, so a rise would go unnoticed."
