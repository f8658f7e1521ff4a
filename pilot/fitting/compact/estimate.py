"""The numbers of a tree that has been found, with their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.fitting.compact.least_squares import LeastSquares
from pilot.fitting.compact.printed_form import PrintedForm
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.signs import with_signs
from pilot.fitting.compact.terms import Regressor, design_matrix
from pilot.fitting.compact.uncertainty import are_significant, covariance_of
from pilot.kernels.layout import Array, Floats

# The teacher's coefficients stand while they cost at most this many noise variances each.
_BY_CHANCE = 2.0
_NEGLIGIBLE = 1e-7  # In deviations of the target: the effect of a term that a sign holds at 0.


@dataclass(frozen=True)
class Estimate:
    rows: TrainingRows
    form: PrintedForm
    coefficients: Floats
    unshrunk: Floats  # The coefficients of least loss on the training rows.
    regression: LeastSquares  # On those rows.
    is_given: Array  # For each term, whether anything but these rows has a say in its coefficient.

    @property
    def terms(self) -> list[Regressor]:
        return self.form.terms

    @cached_property
    def _sandwich(self) -> Floats:
        return covariance_of(self.rows, self.regression, self.unshrunk)

    @property
    def covariance(self) -> Floats:
        """Of the printed coefficients' errors. Their distance from the unshrunk ones counts."""
        shift = self.coefficients - self.unshrunk
        return self._sandwich + np.outer(shift, shift)

    def are_significant(self) -> Array:
        """Both the printed coefficients and the rows' own must stand out."""
        # A coefficient that was given is no evidence, as if its error were huge.
        covariance = self._sandwich + np.diag(1e100 * self.is_given)
        own, printed = (
            are_significant(self.terms, coefficients, covariance, self.rows)
            for coefficients in (self.unshrunk, self.coefficients)
        )
        return own & printed

    def design(self, X: Floats) -> Floats:
        """For encoded rows, what a change of 1 in each coefficient adds to the raw prediction."""
        return self.rows.unit * design_matrix(self.terms, X.T[self.rows.source])


@dataclass(frozen=True)
class TaughtEstimate(Estimate):
    """One that is shrunk towards the teacher's."""

    problem: Problem  # The one that the search solved.

    @classmethod
    def of(cls, problem: Problem, rows: TrainingRows, form: PrintedForm) -> "TaughtEstimate":
        terms = form.terms
        taught = problem.fit(terms).coefficients
        unshrunk, regression = rows.fit(terms, taught)
        shrunk = _towards(taught, unshrunk, regression, rows.data.copies().sum())
        signed = with_signs(terms, shrunk, regression.whitening, rows, problem.limits.signs)
        estimate = cls(
            rows, form, signed, unshrunk, regression, np.zeros(len(terms), bool), problem
        )
        effects = np.abs(signed) * np.sqrt(regression.gram.diagonal()[:-1] / rows.weight.sum())
        idle = [
            term
            for term, effect in zip(terms[1:], effects[1:], strict=True)
            if effect < _NEGLIGIBLE and sum(other.depends_on(term) for other in terms) == 1
        ]
        return estimate.without(idle) if idle else estimate

    def without(self, dropped: list[Regressor]) -> "TaughtEstimate":
        """Estimate the other terms again. A split takes all that stands below it along."""
        kept = [term for term in self.terms if not any(map(term.depends_on, dropped))]
        return self.of(self.problem, self.rows, self.form._replace(terms=kept))


def _towards(taught: Floats, unshrunk: Floats, regression: LeastSquares, n_rows: float) -> Floats:
    """Shrink the rows' own coefficients towards the teacher's, as James and Stein do.

    Boosting stops early, and so understates all effects. The rows therefore first give the
    teacher's coefficients one common factor, and their constant.
    """
    gram = regression.gram[:-1, :-1]
    basis = np.array([np.eye(len(taught))[0], taught])
    factors = np.linalg.lstsq(basis @ gram @ basis.T, basis @ gram @ unshrunk)[0]
    shift = factors @ basis - unshrunk
    noise = regression.rss / max(n_rows - len(taught), 1)
    allowed = _BY_CHANCE * max(len(taught) - 2, 0) * noise
    return unshrunk + shift * min(allowed / max(shift @ gram @ shift, 1e-300), 1)
