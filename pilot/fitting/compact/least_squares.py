"""Weighted least squares for a list of terms, from their Gram matrix."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pilot.fitting.compact.terms import Block, Regressor
from pilot.kernels.layout import Array, Floats

# This share of a term's sum of squares is lost in rounding. A term that leaves no more than that
# unexplained is collinear with the others.
RESOLUTION = 1e-13


class LeastSquares:
    def __init__(
        self, terms: Sequence[Regressor], gram: Floats, free: Floats | None = None
    ) -> None:
        """`gram` has the weighted products of the terms and, in its last row, of the target.

        With `free`, the coefficients must be a combination of its rows.
        """
        self.terms = list(terms)
        self.gram = gram
        if free is None:
            self.whitening = inverse_factor(gram[:-1, :-1])
        else:
            self.whitening = inverse_factor(free @ gram[:-1, :-1] @ free.T) @ free
        # The target's coordinates in an orthonormal basis of the terms.
        self.projection = self.whitening @ gram[-1, :-1]
        self.coefficients = self.projection @ self.whitening
        self.rss = max(float(gram[-1, -1] - self.projection @ self.projection), 0.0)

    @classmethod
    def of(
        cls,
        terms: Sequence[Regressor],
        blocks: Iterable[Block],
        target: Floats,
        weight: Floats,
        free: Floats | None = None,
    ) -> "LeastSquares":
        gram = np.zeros((len(terms) + 1, len(terms) + 1))
        for block in blocks:
            values = np.vstack([block.values, target[block.rows]])
            values *= np.sqrt(weight[block.rows])
            indices = np.append(block.terms, -1)
            gram[np.ix_(indices, indices)] += values @ values.T
        return cls(terms, gram, free)

    @cached_property
    def inverse(self) -> Floats:
        """Of the terms' Gram matrix."""
        return self.whitening.T @ self.whitening

    def rise_without(self, indices: Array) -> float:
        """The rise in the RSS if some terms were dropped together."""
        whitening = inverse_factor(self.inverse[np.ix_(indices, indices)])
        return float(np.sum((whitening @ self.coefficients[indices]) ** 2))

    def without(self, indices: Iterable[int]) -> "LeastSquares":
        is_kept = np.ones(len(self.gram), bool)
        is_kept[list(indices)] = False
        terms = [term for term, keep in zip(self.terms, is_kept, strict=False) if keep]
        return LeastSquares(terms, self.gram[is_kept][:, is_kept])

    def merged(self, first: int, second: int, sign: float, term: Regressor) -> "LeastSquares":
        """With `term`, which is the first plus `sign` times the second, in place of those two."""
        gram = self.gram.copy()
        gram[first] += sign * gram[second]
        gram[:, first] += sign * gram[:, second]
        terms = list(self.terms)
        terms[first] = term
        del terms[second]
        return LeastSquares(terms, np.delete(np.delete(gram, second, 0), second, 1))


def inverse_factor(gram: Floats) -> Floats:
    """The inverse of the Cholesky factor. A tiny ridge lets collinear terms share their effect."""
    if not len(gram):
        return gram
    ridge = RESOLUTION / 10
    diagonal = np.abs(gram.diagonal()) + 1e-250
    while True:
        factor, has_failed = lapack.dpotrf(gram + np.diag(ridge * diagonal), lower=True)
        if not has_failed:
            return lapack.dtrtri(factor, lower=True)[0]
        ridge *= 10
