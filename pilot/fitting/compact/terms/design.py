"""A tree's terms as two regressions: on the distillation set, and on its real rows alone."""

import numpy as np
from scipy.linalg import block_diag

from pilot.fitting.compact.branches import Branch, Regressor, Shape
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.terms.regression import Fit, Places, Regression, Sums
from pilot.kernels.layout import Array, Floats

_BATCH_ROWS = 20_000


class Design:
    def __init__(
        self, problem: Problem, top: Branch, sets: dict[Branch, list[Regressor]], adds: bool
    ) -> None:
        """`sets` are each branch's candidates among the sets of levels.

        Without `adds`, the only other candidates are the terms that the tree has.
        """
        self.problem, self.top, self._sets = problem, top, sets
        numbers = map(
            Regressor, np.flatnonzero(problem.may_slope & ~problem.has_levels & adds).tolist()
        )
        in_use = (term for branch in top.walk() for term in branch.terms)
        offered = (term for terms in sets.values() for term in terms)
        self.candidates = list(dict.fromkeys([*numbers, *in_use, *offered]))
        self._number = {term: k for k, term in enumerate(self.candidates)}
        self._sums = {leaf: self._sum_up(leaf.rows) for leaf in top.leaves()}
        self._level_counts: dict[tuple[Branch, int], int] = {}
        self._read_tree()

    def _sum_up(self, rows: Array) -> tuple[Sums, Sums]:
        """The sums over the distillation set, and over its real rows."""
        table, found = self.problem.table, list[Sums]()
        real = self.problem.real(rows)
        for chosen, target, weight in (
            (rows, table.target, table.weight),
            (real, self.problem.y, self.problem.information),
        ):
            parts = []
            for start in range(0, len(chosen), _BATCH_ROWS):
                batch = chosen[start : start + _BATCH_ROWS]
                values = self.values(np.arange(len(self.candidates)), batch)
                values[-1] = target[batch]
                parts.append(Sums.of(values, weight[batch]))
            total = parts[0]
            for part in parts[1:]:
                total = total.joined(part)
            found.append(total)
        return found[0], found[1]

    def values(self, candidates: Array, rows: Array) -> Floats:
        """Some candidates' values in some rows, with a spare line for a target."""
        values = np.empty((len(candidates) + 1, len(rows)))
        for line, candidate in zip(values, candidates.tolist(), strict=False):
            term = self.candidates[candidate]
            line[:] = term.of(self.problem.table.columns[term.column][rows])
        return values

    def listed(self) -> list[tuple[Branch, Regressor]]:
        return [
            (self.shape.branches[k], self.candidates[c]) for k, c in zip(*self.terms, strict=True)
        ]

    def effects(self) -> Floats:
        return np.array([branch.terms[term] for branch, term in self.listed()])

    def totals(self) -> Floats:
        """For each term, which terms add up to the whole effect there: it and its twins above."""
        branch, candidate = self.terms
        return 1.0 * (
            self.shape.contains[branch, branch[:, None]] & (candidate[:, None] == candidate)
        )

    def choices(self) -> Array:
        """For each term, the levels among which its set was chosen; 0 for a slope."""
        return np.array(
            [self.levels_at(branch, term.column) for branch, term in self.listed()], int
        )

    def solution(self) -> tuple[Floats, Floats]:
        """The best terms and constants, and the changes to them that each raise the RSS by 1."""
        whitening, means = (
            self.distilled.whitening(self.terms),
            self.distilled.leaf_means(self.terms),
        )
        effects = Fit(self.distilled, self.terms).effects
        directions = block_diag(whitening.T, np.diag(self.distilled.weights**-0.5))
        directions[len(effects) :, : len(effects)] = -means @ whitening.T
        return np.append(effects, self.distilled.means[:, -1] - means @ effects), directions

    def write_solution(self, solution: Floats) -> None:
        effects, constants = np.split(solution, [len(self.terms.branch)])
        self._write_terms(effects)
        for leaf, constant in zip(self.top.leaves(), constants.tolist(), strict=True):
            leaf.constant = constant

    def _read_tree(self) -> None:
        self.shape = shape = Shape(self.top)
        distilled, real = zip(*(self._sums[shape.branches[k]] for k in shape.leaves), strict=True)
        self.distilled = Regression(shape, list(distilled), self.problem.ridge)
        self.real = Regression(shape, list(real), 0.0)
        pairs = [(k, self._number[t]) for k, b in enumerate(shape.branches) for t in b.terms]
        self.terms = Places(*np.array(pairs, np.intp).reshape(-1, 2).T)
        is_number = np.array([term.levels is None for term in self.candidates], bool)
        self._costs = np.tile(
            np.where(is_number, self.problem.term_cost, np.inf), (len(shape.branches), 1)
        )
        for index, branch in enumerate(shape.branches):
            for term in (*self._sets.get(branch, ()), *branch.terms):
                if term.levels:
                    cost = self.problem.levels_cost(self.levels_at(branch, term.column))
                    self._costs[index, self._number[term]] = self.problem.term_cost + cost

    def levels_at(self, branch: Branch, column: int) -> int:
        if not self.problem.has_levels[column]:
            return 0
        if (branch, column) not in self._level_counts:
            codes = self.problem.table.columns[column][branch.rows].astype(np.intp)
            self._level_counts[branch, column] = int(np.count_nonzero(np.bincount(codes)))
        return self._level_counts[branch, column]

    def write_tree(self) -> float:
        """Put the fitted terms and constants into the tree. Return its RSS plus its costs."""
        fit, branches = Fit(self.distilled, self.terms), self.shape.branches
        self.write_solution(self.solution()[0])
        splits = sum(branch.split.cost for branch in branches if branch.split)
        return fit.rss + float(self._costs[self.terms].sum()) + splits

    def _write_terms(self, effects: Floats) -> None:
        for branch in self.shape.branches:
            branch.terms = {}
        for index, candidate, effect in zip(*self.terms, effects.tolist(), strict=True):
            self.shape.branches[index].terms[self.candidates[candidate]] = effect

    @property
    def size(self) -> int:
        return len(self.shape.branches) + len(self.terms.branch)

    def _join(self, index: int, keeps_terms: bool) -> None:
        """Undo a split whose sides are leaves."""
        self._write_terms(np.zeros(len(self.terms.branch)))
        branch = self.shape.branches[index]
        left, right = branch.children
        if keeps_terms:
            branch.terms |= left.terms | right.terms
        pairs = zip(self._sums[left], self._sums[right], strict=True)
        distilled, real = (one.joined(other) for one, other in pairs)
        self._sums[branch], branch.split, branch.children = (distilled, real), None, ()
        self._read_tree()
