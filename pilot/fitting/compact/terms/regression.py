"""Least squares with terms that several leaves share, from each leaf's sums of products.

Every leaf has its constant, so the sums are centred within the leaves. A term at a branch is a
column of the design that is 0 outside that branch. Two terms meet in the deeper of their branches.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pilot.fitting.compact.branches import Shape
from pilot.kernels.layout import Array, Floats

RESOLUTION = 1e-12  # Of a term's sum of squares: with less left, it is collinear with the others.


class Sums(NamedTuple):
    """A leaf's weight, and the means and centred products of the candidates, then the target."""

    weight: float
    means: Floats
    products: Floats

    @classmethod
    def of(cls, values: Floats, weight: Floats) -> "Sums":
        """`values` has a row for each candidate, and is used up."""
        total = weight.sum()
        values -= (first := values[:, :1].copy())  # So that a constant has no spread at all.
        means = values @ weight / total
        values -= means[:, None]
        values *= np.sqrt(weight)
        return cls(float(total), first[:, 0] + means, values @ values.T)

    def joined(self, other: "Sums") -> "Sums":
        weight, step = self.weight + other.weight, other.means - self.means
        between = np.outer(step, step) * (self.weight * other.weight / weight)
        means = self.means + step * (other.weight / weight)
        return Sums(weight, means, self.products + other.products + between)


class Places(NamedTuple):
    """Terms in a tree: the branch of each, and which candidate it is."""

    branch: Array
    candidate: Array

    def at(self, chosen: Array) -> "Places":
        return Places(self.branch[chosen], self.candidate[chosen])


class Regression:
    def __init__(self, shape: Shape, leaves: list[Sums], ridge: float) -> None:
        """`ridge` is a number of rows of no effect, which each term is given."""
        self.shape = shape
        self.weights = np.array([leaf.weight for leaf in leaves])
        self.means = np.array([leaf.means for leaf in leaves])
        self.products = np.tensordot(shape.has_leaf, [leaf.products for leaf in leaves], 1)
        self.squares = np.diagonal(self.products, axis1=1, axis2=2)[:, :-1]
        share = ridge / (shape.has_leaf @ self.weights)[:, None] + RESOLUTION / 10
        self.penalty = share * self.squares + 1e-100

    def gram(self, terms: Places) -> Floats:
        branch, candidate = terms
        deeper = np.maximum.outer(branch, branch)
        products = self.products[deeper, candidate[:, None], candidate]
        return products * self.shape.nested[branch[:, None], branch]

    def whitening(self, terms: Places) -> Floats:
        """The inverse of the Cholesky factor of the terms' penalised Gram matrix."""
        if not len(terms.branch):
            return np.empty((0, 0))
        gram, extra = self.gram(terms) + np.diag(self.penalty[terms]), RESOLUTION
        while (found := lapack.dpotrf(gram, lower=True, clean=True))[1]:
            gram[np.diag_indices_from(gram)] *= 1 + (extra := 10 * extra)
        return lapack.dtrtri(found[0], lower=True)[0]

    def with_all(self, terms: Places) -> Floats:
        """The products of some terms with every candidate at every branch."""
        deeper = np.maximum.outer(terms.branch, np.arange(len(self.products)))
        products = self.products[deeper, terms.candidate[:, None], :-1]
        products *= self.shape.nested[terms.branch][:, :, None]
        return products.reshape(len(deeper), self.squares.size)

    def leaf_means(self, terms: Places) -> Floats:
        """Leaves by terms: each term's mean in the leaf, or 0 where it does not hold."""
        return self.means[:, terms.candidate] * self.shape.has_leaf[terms.branch].T


class Fit:
    """A regression's solution for some terms. Terms can be taken out of it."""

    def __init__(self, regression: Regression, terms: Places) -> None:
        whitening = regression.whitening(terms)
        explained = whitening @ regression.products[(*terms, -1)]
        self.regression, self.inverse = regression, whitening.T @ whitening
        self.effects = explained @ whitening
        self.rss = max(float(regression.products[0, -1, -1] - explained @ explained), 0.0)

    def losses(self, first: Array, second: Array) -> Floats:
        """What the RSS would rise by: for each term if it went, then for each pair if it fused."""
        diagonal, steps = self.inverse.diagonal(), self.effects[first] - self.effects[second]
        apart = diagonal[first] + diagonal[second] - 2 * self.inverse[first, second]
        return np.append(self.effects, steps) ** 2 / np.append(diagonal, apart).clip(1e-300)

    def remove(self, term: int, into: int | None, kept: Array) -> None:
        """Take a term out, or make it equal to another. Only the terms `kept` remain."""
        shift, value = self.inverse[term], self.effects[term]
        if into is not None:
            shift, value = shift - self.inverse[into], value - self.effects[into]
        variance = max(shift[term] - (0 if into is None else shift[into]), 1e-300)
        self.rss += value**2 / variance
        self.effects = (self.effects - shift * (value / variance))[kept]
        self.inverse = (self.inverse - np.outer(shift, shift / variance))[kept][:, kept]

    def loss_of_joining(self, left: int, right: int, contrasts: Floats) -> float:
        """What the RSS would rise by if two leaves had one constant, and `contrasts` were 0.

        The last contrast must be the difference of the leaves' means of the terms.
        """
        means, weights = self.regression.means, self.regression.weights
        values, variance = contrasts @ self.effects, contrasts @ self.inverse @ contrasts.T
        values[-1] -= means[left, -1] - means[right, -1]
        variance[-1, -1] += 1 / weights[left] + 1 / weights[right]
        solution, failed = lapack.dposv(variance, values)[1:]
        return 0.0 if failed else float(values @ solution)


class Extension:
    """What each candidate at each branch would add to some terms, as more are added."""

    def __init__(self, regression: Regression, terms: Places, room: int) -> None:
        whitening, self._regression = regression.whitening(terms), regression
        self._count = len(terms.branch)
        self._factor = np.empty((self._count + room, regression.squares.size))
        factor = self._factor[: self._count]
        np.matmul(whitening, regression.with_all(terms), out=factor)
        explained = whitening @ regression.products[(*terms, -1)]
        self._floor = (RESOLUTION * regression.squares + 2 * regression.penalty).ravel()
        self.left = (regression.squares + regression.penalty).ravel()
        self.left -= np.einsum("ij,ij->j", factor, factor)
        self.cross = regression.products[:, :-1, -1].ravel() - explained @ factor
        self.rss = float(regression.products[0, -1, -1] - explained @ explained)

    def gains(self) -> Floats:
        return self.cross**2 / np.where(self.left > self._floor, self.left, np.inf)

    def add(self, place: int) -> None:
        term = Places(*np.divmod([place], self._regression.squares.shape[1]))
        factor, root = self._factor[: self._count], np.sqrt(self.left[place])
        row = (self._regression.with_all(term)[0] - factor[:, place] @ factor) / root
        explained, self._factor[self._count] = self.cross[place] / root, row
        self.left -= row * row
        self.cross -= row * explained
        self.left[place], self.rss, self._count = 0.0, self.rss - explained**2, self._count + 1
