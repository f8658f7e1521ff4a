"""The covariance of a tree's coefficients, and which of its statements stand out from chance.

The covariance is the sandwich estimate, so it allows for noise that differs from row to row. It
takes the terms as given, though the same rows chose them. The tests make up for that: they allow
for all that the search could have chosen in a statement's place.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from pilot.fitting.compact.least_squares import RESOLUTION, LeastSquares, inverse_factor
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.terms import Regressor, Shape, blocks_of
from pilot.kernels.layout import Array, Floats

_LEVEL = 0.05  # The chance that anything in pure noise passes.
_CUTS = 16  # About how many thresholds on one column differ in earnest.
_HIGHEST_LEVERAGE = 0.95
# In no direction is the variance taken as less than this share of what even noise would give. A
# few rows can agree by chance, and the rows of a level without events have no spread at all.
_LEAST_VARIANCE = 0.5


def covariance_of(rows: TrainingRows, fit: LeastSquares, coefficients: Floats) -> Floats:
    """HC3 for independent rows. With groups, the rows' scores are summed within each group."""
    residual, weight = rows.residuals(rows.raw(fit.terms, coefficients))
    copies = rows.data.copies()
    groups = rows.data.grouping.groups
    count = len(fit.whitening)
    meat = np.zeros((count, count))
    by_group = np.zeros((0 if groups is None else groups.max() + 1, count))
    for block in blocks_of(fit.terms, rows.columns):
        part = block.rows
        whitened = block.values.T @ fit.whitening[:, block.terms].T
        leverage = np.einsum("ij,ij->i", whitened, whitened) * weight[part] / copies[part]
        scores = weight[part] * residual[part] / (1 - np.minimum(leverage, _HIGHEST_LEVERAGE))
        if groups is None:
            whitened *= (scores / np.sqrt(copies[part]))[:, None]
            meat += whitened.T @ whitened
        else:
            places = groups[part], np.arange(len(part))
            by_group += sparse.csr_array((scores, places), (len(by_group), len(part))) @ whitened
    if groups is not None:
        meat = by_group.T @ by_group * (1 + 1 / _residual_freedom(rows, count))
    noise = max(float(weight @ residual**2) / max(float(copies.sum()) - count, 1), RESOLUTION)
    variances, directions = np.linalg.eigh(meat)
    factor = fit.whitening.T @ directions * np.sqrt(np.maximum(variances, _LEAST_VARIANCE * noise))
    return factor @ factor.T


def _residual_freedom(rows: TrainingRows, n_terms: int) -> float:
    groups = rows.data.grouping.groups
    if groups is None:
        return max(rows.data.copies().sum() - n_terms, 1)
    return max(len(np.unique(groups)) - 1, 1)


def are_significant(
    terms: list[Regressor], coefficients: Floats, covariance: Floats, rows: TrainingRows
) -> Array:
    """For each term, whether its statement passes a Wald test, and each split above it does.

    A statement is one feature's terms on one branch, or a split with all that stands below it.
    """
    residual_freedom = _residual_freedom(rows, len(terms))
    features = rows.features

    def passes(indices: list[int], tries: int) -> bool:
        whitened = inverse_factor(covariance[indices][:, indices]) @ coefficients[indices]
        freedom = _freedom([terms[index] for index in indices], rows.level_counts)
        chance = fdtrc(freedom, residual_freedom, whitened @ whitened / freedom)
        return chance * tries * len(rows.data.encoding.fill) < _LEVEL

    is_significant = np.ones(len(terms), bool)
    statements = defaultdict(list)
    for index, term in enumerate(terms[1:], 1):
        if term.is_split:
            below = [place for place, other in enumerate(terms) if other.depends_on(term)]
            is_significant[below] &= passes(below, _CUTS * (len(term.branch) + 1))
        else:
            statements[term.branch, features[term.column]].append(index)
    for indices in statements.values():
        has_step = any(terms[index].shape == Shape.STEP for index in indices)
        is_significant[indices] &= passes(indices, _CUTS if has_step else 1)
    return is_significant


def _freedom(terms: list[Regressor], level_counts: Array) -> int:
    """What the search was free to choose: the coefficients, the knots and each level's group."""
    tables = {(term.branch, term.column, term.is_split) for term in terms if term.levels}
    lines = [(term.branch, term.column) for term in terms if term.shape == Shape.SLOPE]
    knots = len(lines) - len(set(lines))
    numbers = sum(not term.levels for term in terms)
    return numbers + knots + sum(int(level_counts[column]) - 1 for _, column, _ in tables)
