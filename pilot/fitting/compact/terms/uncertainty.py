"""Standard errors of a tree's terms on the real rows, and which statements stand out from chance.

The errors are the sandwich kind (HC3), so they allow for noise that differs from row to row, and
for rows of high leverage. They take the tree as given, though the same rows chose it. The tests
make up for that: they allow for all that the search could have chosen in its place.
"""

import numpy as np
from scipy.special import fdtri

from pilot.fitting.compact.problem import ROUNDING
from pilot.fitting.compact.terms.design import Design
from pilot.fitting.compact.terms.regression import Fit
from pilot.kernels.layout import Array, Floats

_LEVEL = 0.05  # The chance that anything in pure noise passes.
_CUTS = 30  # About how many thresholds on one column differ in earnest.
_LENIENCE = 0.5  # These errors are noisy themselves, so they ask for this share of the least t.
_PLENTY = 60_000  # Of more rows than this, a part usually shows that a split is clear.
_FREEST = 0.05  # A row of higher leverage than 1 less this is treated as having that.


class Uncertainty:
    def __init__(self, design: Design) -> None:
        self._design, self._problem = design, design.problem
        problem, shape, terms = design.problem, design.shape, design.terms
        fit, meat = Fit(design.real, terms), np.zeros((len(terms.branch),) * 2)
        self._least_squares, self._squares = fit.effects, np.empty(len(problem.y))
        self._leaf_variances = np.empty(len(shape.leaves))
        for leaf, index in enumerate(shape.leaves):
            rows, path = (
                problem.real(shape.branches[index].rows),
                shape.contains[terms.branch, index],
            )
            means, weight = design.real.means[leaf], problem.information[rows]
            precision = problem.precision[rows]
            matrix = design.values(terms.candidate[path], rows)[:-1]
            matrix -= means[terms.candidate[path], None]
            residual = problem.y[rows] - means[-1] - fit.effects[path] @ matrix
            leverage = (
                np.sum(fit.inverse[path][:, path] @ matrix * matrix, axis=0) + 1 / weight.sum()
            )
            free = np.maximum(1 - leverage * np.minimum(weight, precision), _FREEST)
            self._squares[rows] = squares = weight * precision * ((residual / free) ** 2 + ROUNDING)
            meat[np.ix_(path, path)] += matrix * squares @ matrix.T
            self._leaf_variances[leaf] = squares.sum() / weight.sum() ** 2
        self.covariance = fit.inverse @ meat @ fit.inverse
        self.errors = self._errors_of(np.eye(len(meat)))

    def _errors_of(self, contrasts: Floats) -> Floats:
        return np.sqrt(np.maximum(np.sum(contrasts @ self.covariance * contrasts, axis=1), 1e-300))

    def constant_errors(self, anchors: Floats) -> Floats:
        """Of each leaf's prediction where all its terms have the values `anchors`."""
        design = self._design
        on_path = design.shape.has_leaf[design.terms.branch].T
        distances = design.real.leaf_means(design.terms) - on_path * anchors
        return np.sqrt(self._leaf_variances + self._errors_of(distances) ** 2)

    def idle_totals(self) -> Array:
        """The terms that cancel one above them, as far as the rows can show."""
        totals = self._design.totals()
        least = _LENIENCE * self._problem.least_t * self._errors_of(totals)
        return (np.abs(totals @ self._least_squares) < least) & (totals.sum(axis=1) > 1)

    def t_values(self) -> Floats:
        """Of the tree's effects, or of the real rows' own if those are smaller."""
        effects = self._design.effects()
        return np.minimum(np.abs(effects), np.sign(effects) * self._least_squares) / self.errors

    def weakest(self) -> tuple[int | None, int | None]:
        """The term that is least borne out, or else a split that changes nothing; or neither."""
        design, least = self._design, self._problem.least_t
        t_values = self.t_values() if least else np.abs(design.effects()) / self.errors
        if t_values.min(initial=np.inf) < max(least * _LENIENCE, 1e-6):
            return int(t_values.argmin()), None
        for left, index in design.shape.twigs():
            one, other = design.shape.branches[index].children
            error = np.sqrt(self._leaf_variances[left : left + 2].sum())
            if (
                not (one.terms or other.terms)
                and abs(one.constant - other.constant) < least * error
            ):
                return None, index
        return None, None

    def clear_terms(self) -> Array:
        """Whether each term is beyond what the best of all candidates gains in noise."""
        design = self._design
        rows = (design.shape.has_leaf @ design.real.weights)[design.terms.branch]
        freedom = np.maximum(design.choices() - 1, 1)  # Scheffé's bound, for any set of levels.
        residual_freedom = np.maximum(
            rows - np.bincount(design.terms.branch)[design.terms.branch] - 1, 1
        )
        return self.t_values() ** 2 > freedom * fdtri(freedom, residual_freedom, 1 - self._level)

    def is_clear_split(self, index: int) -> bool:
        """Whether the rows do clearly better on their own side than by a mix of both."""
        rows = self._problem.real(self._design.shape.branches[index].rows)
        part = rows[:: len(rows) * 4 // _PLENTY + 1]
        # A second look is a second chance for noise, so the part has to do twice as well.
        is_plain = len(rows) > _PLENTY and self._is_clear_on(index, part, margin=2)
        return is_plain or self._is_clear_on(index, rows)

    def _is_clear_on(self, index: int, rows: Array, margin: float = 1) -> bool:
        problem, branches = self._problem, self._design.shape.branches
        branch, columns = branches[index], problem.table.columns
        assert branch.split
        right, weight = branch.split.goes_right(columns, rows), problem.information[rows]
        left_values, right_values = (child.predict(columns, rows) for child in branch.children)
        change = (right - weight @ right / weight.sum()) * (right_values - left_values)
        residual = problem.y[rows] - branches[0].predict(columns, rows)
        gain = max(weight @ (change * (residual + change)), 0.0)
        levels = self._design.levels_at(branch, branch.split.column)
        freedom = max(levels - 1, 1) + sum(len(child.terms) for child in branch.children)
        fewest = min(weight @ right, weight @ ~right)  # The noise is known only from these rows.
        bar = freedom * fdtri(freedom, max(fewest - freedom, 1), 1 - self._level / _CUTS)
        return bool(gain**2 > margin * bar * (self._squares[rows] @ change**2))

    @property
    def _level(self) -> float:
        """Bonferroni's, for every column at every branch."""
        return _LEVEL / (len(self._problem.limits.signs) * len(self._design.shape.branches))
