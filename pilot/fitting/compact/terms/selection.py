"""Choose a tree's terms among all its branches at once, and prune it, within the budget.

Two regressions run side by side. The one on the distillation set ranks the terms. The one on the
real rows has a veto: a term or a split that they do not bear out is left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.problem import ROUNDING, Problem
from pilot.fitting.compact.terms.design import Design
from pilot.fitting.compact.terms.regression import Extension, Fit, Places
from pilot.kernels.layout import Array, Floats

_BELOW_THE_TOP = 1.5  # The rows of a branch were chosen too, so its terms must gain this much more.
_LEVELS_PER_NUMBER = 15  # A list of this many levels takes as much reading as a number.


class _Join(NamedTuple):
    """Undoing a split whose sides are leaves."""

    loss: (
        float  # For each number that it saves, beyond what those must gain; or -inf if it must go.
    )
    branch: int
    keeps_terms: bool  # Whether a term of only one side then holds for both.


class Selection(Design):
    def __init__(
        self, problem: Problem, top: Branch, sets: dict[Branch, list[Regressor]], adds: bool = True
    ) -> None:
        super().__init__(problem, top, sets, adds)
        self._signs = problem.signs[[term.column for term in self.candidates]]
        listed = np.array([self._list_length(term) for term in self.candidates])
        self._lengths = 1 + listed / _LEVELS_PER_NUMBER
        self.price = 0.0  # What the last number that the budget forced out had gained.

    def _list_length(self, term: Regressor) -> int:
        members = len(term.levels or ())
        return max(min(members, self.problem.level_counts[term.column] - members) - 1, 0)

    def drop(self, term: int | None, split: int | None) -> bool:
        """Take out a term, or else a split. Return whether either was given."""
        if term is not None:
            self.terms = self.terms.at(np.arange(len(self.terms.branch)) != term)
        elif split is not None:
            self._join(split, keeps_terms=False)
        return (term, split) != (None, None)

    def _bar(self, rss: float) -> float:
        """What a term must gain on the real rows: their noise times the least t-value, squared."""
        freedom = self.problem.size - len(self.terms.branch) - len(self.shape.leaves)
        noise = max(rss / freedom, ROUNDING) if freedom >= 1 else np.inf
        return noise * self.problem.least_t**2 if self.problem.least_t else 0.0

    @property
    def _strictness(self) -> Floats:
        """For each branch, what multiplies that."""
        return np.where(self.shape.parent < 0, 1, _BELOW_THE_TOP)

    def _in_equations(self) -> Array:
        """Leaves by candidates: whether the leaf's whole equation has that term."""
        stands = np.zeros(self._costs.shape)
        stands[self.terms] = 1
        return self.shape.has_leaf.T @ stands > 0

    def add_terms(self, size: int, spare_terms: int = 0) -> None:
        """Add terms while they pay, up to a size. Equations may get `spare_terms` too long."""
        if (room := min(size - self.size, self._costs.size)) <= 0:
            return
        ranking, veto = (Extension(kind, self.terms, room) for kind in (self.distilled, self.real))
        costs, most = self._costs.ravel(), self.problem.limits.terms + spare_terms
        strictness = np.repeat(self._strictness, len(self.candidates))
        for _ in range(room):
            is_significant = veto.gains() > self._bar(veto.rss) * strictness
            gains = np.where(is_significant, ranking.gains() - costs, 0)
            if most < len(self.candidates):
                used = self._in_equations()
                is_blocked = (used.sum(axis=1) >= most)[:, None] & ~used
                gains[(self.shape.has_leaf @ is_blocked > 0).ravel()] = 0
            if self._signs.any():
                slopes = np.zeros(self._costs.shape)
                slopes[self.terms] = Fit(self.distilled, self.terms).effects
                change = (ranking.cross / ranking.left.clip(1e-100)).reshape(slopes.shape)
                gains[((self.shape.contains.T @ slopes + change) * self._signs < 0).ravel()] = 0
            if gains[best := int(gains.argmax())] <= 0:
                return
            ranking.add(best)
            veto.add(best)
            branch, candidate = divmod(best, len(self.candidates))
            self.terms = Places(
                np.append(self.terms[0], branch), np.append(self.terms[1], candidate)
            )

    def _push_down(self) -> None:
        """Move a term that one side of its split overrides to the other. The fit is the same."""
        stands = np.zeros(self._costs.shape, bool)
        stands[self.terms] = True
        for index, branch in enumerate(self.shape.branches):
            if branch.children:
                sides = [index + 1, self.shape.sibling[index + 1]]
                is_moved = (
                    stands[index]
                    & stands[sides].any(axis=0)
                    & np.isfinite(self._costs[sides]).all(axis=0)
                )
                stands[index] &= ~is_moved
                stands[sides] |= is_moved
        self.terms = Places(*np.nonzero(stands))

    def prune(self, size: int) -> None:
        """Take out what does not pay or is not borne out, then the cheapest, down to a size."""
        while True:
            self._push_down()
            fits = Fit(self.distilled, self.terms), Fit(self.real, self.terms)
            join = None
            while True:
                loss, term, into = self._weakest_term(*fits)
                if loss > 0 or not len(self.terms.branch):
                    if join is None or join.loss <= loss or self.size <= size:
                        join = min(self._joins(*fits), default=_Join(np.inf, 0, False))
                    if len(self.shape.leaves) > self.problem.limits.leaves:
                        break
                    if min(loss, join.loss) > 0 and self.size <= size:
                        return
                    if min(loss, join.loss) > 0:
                        self.price = min(loss, join.loss)
                    if join.loss <= loss:
                        break
                kept = np.arange(len(self.terms.branch)) != term
                for fit in fits:
                    fit.remove(term, into, kept)
                if into is not None:
                    self.terms.branch[into] = self.shape.parent[self.terms.branch[into]]
                self.terms = self.terms.at(kept)
            self._join(join.branch, join.keeps_terms)

    def _weakest_term(self, fit: Fit, real: Fit) -> tuple[float, int, int | None]:
        """The loss beyond its cost, the term, and the twin on the other side that it fuses with."""
        (branch, candidate), count = self.terms, len(self.terms.branch)
        if not count:
            return np.inf, 0, None
        place = np.full(self._costs.shape, -1)
        place[self.terms] = np.arange(count)
        twin = place[self.shape.sibling[branch], candidate]
        can_fuse = (branch > 0) & (twin > np.arange(count))
        can_fuse &= np.isfinite(self._costs[self.shape.parent[branch], candidate])
        first = np.flatnonzero(can_fuse)
        second, costs = twin[first], self._costs[self.terms]
        losses = fit.losses(first, second) - np.append(costs, costs[first])
        losses /= self._lengths[np.append(candidate, candidate[first])]
        support = real.losses(first, second) / self._strictness[np.append(branch, branch[first])]
        if (is_weak := support < self._bar(real.rss)).any():
            losses = np.where(is_weak, -1 / (1e-9 + support), np.inf)
        elif (is_unwanted := self._breaks_a_limit(fit)).any():
            losses[:count][~is_unwanted] = losses[count:] = np.inf
            return -np.inf, int(losses.argmin()), None
        weakest = int(losses.argmin())
        if weakest < count:
            return losses[weakest], weakest, None
        return losses[weakest], second[weakest - count], first[weakest - count]

    def _breaks_a_limit(self, fit: Fit) -> Array:
        """The terms that give a slope the wrong sign, or else those in an equation too long."""
        branch, candidate = self.terms
        if (
            self._signs.any()
            and (is_wrong := self.totals() @ fit.effects * self._signs[candidate] < 0).any()
        ):
            return is_wrong
        if self.problem.limits.terms >= len(self.candidates):
            return np.zeros(len(branch), bool)
        is_long = self._in_equations().sum(axis=1) > self.problem.limits.terms
        return (self.shape.has_leaf[branch] @ is_long > 0) & (self.totals().sum(axis=1) == 1)

    def _joins(self, fit: Fit, real: Fit) -> Iterator[_Join]:
        shape, (branch, candidate) = self.shape, self.terms
        means = [kind.leaf_means(self.terms) for kind in (self.distilled, self.real)]
        bar, identity = self._bar(real.rss), np.eye(len(branch))
        for left, index in shape.twigs():
            below = np.flatnonzero((branch == index + 1) | (branch == index + 2))
            signed = identity[below] * np.where(branch[below] == index + 1, 1, -1)[:, None]
            distinct = np.unique(candidate[below])
            contrasts = (distinct[:, None] == candidate[below]) @ signed
            split, steps = shape.branches[index].split, []
            assert split
            for kind, by_leaf in zip((self.distilled, self.real), means, strict=True):
                # Counted from the left leaf's means, or a far origin would cost all precision.
                steps.append(by_leaf[left] - by_leaf[left + 1])
                steps[-1] -= kind.means[left, candidate[below]] @ signed
            for keeps_terms in (True, False) if len(below) else (True,):
                rows = contrasts if keeps_terms else signed
                saved = len(below) - len(distinct) if keeps_terms else len(below)
                loss, support = (
                    kind.loss_of_joining(left, left + 1, np.vstack([rows, step]))
                    for kind, step in zip((fit, real), steps, strict=True)
                )
                loss -= split.cost + saved * self.problem.term_cost
                is_weak = support < _BELOW_THE_TOP * bar * (1 + saved)
                yield _Join(-np.inf if is_weak else loss / (2 + saved), index, keeps_terms)
