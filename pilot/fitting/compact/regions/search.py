"""The search for the best tree within a budget.

Growing the most promising leaf first is short-sighted. So the tree is grown a little too far, other
splits are tried at its top with whole subtrees below them, and the best of all those trees within
the budget is found exactly, from the leaves up.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pilot.fitting.compact.branches import Branch, Regressor
from pilot.fitting.compact.problem import Problem
from pilot.fitting.compact.regions.equations import RegionEquation, fit_equation
from pilot.fitting.compact.regions.splits import Split, best_splits
from pilot.fitting.compact.regions.thresholds import moved_splits, regrets
from pilot.fitting.progress import Progress, silent
from pilot.kernels.layout import Array, Floats

_TOO_FAR = 1.25
_OTHER_SPLITS, _OTHER_SPLITS_DEPTH = 2, 3
_STAGE = "Top splits reconsidered"


class _Option(NamedTuple):
    split: Split
    left: "_Node"
    right: "_Node"


@dataclass(eq=False)
class _Node:
    """Some rows, and every way to split them that has been tried."""

    rows: Array
    equation: RegionEquation
    depth: int
    untried: list[tuple[float, Split]] | None = None
    options: list[_Option] = field(default_factory=list)
    scores: Floats = field(default_factory=lambda: np.empty(0))  # The lowest with 1, 2, ... leaves.
    plans: list[tuple[int, int]] = field(default_factory=list)  # The option, and its left leaves.


def best_tree(problem: Problem, looks_ahead: bool, report_progress: Progress = silent) -> Branch:
    search, budget = _Search(problem), problem.limits.leaves
    rows = np.arange(len(problem.table.target))
    root, done = _Node(rows, fit_equation(problem, rows), 0), set[_Node]()
    most = 2**_OTHER_SPLITS_DEPTH - 1
    report_progress(_STAGE, 0, most)
    search.grow([root], budget)
    # If the budget is not used up, the tree lacks data, and a longer search would find only noise.
    while (leaves := search.rate(root)) == budget and looks_ahead:
        top = [sized for sized in _chosen(root, leaves) if sized[0].depth < _OTHER_SPLITS_DEPTH]
        node, leaves = next(
            (sized for sized in top if sized[0] not in done and sized[1] > 2), (root, 0)
        )
        if not leaves:
            break
        report_progress(_STAGE, min(len(done), most - 1), most)
        done.add(node)
        for _ in range(min(_OTHER_SPLITS, len(node.untried or ()))):
            search.grow(search.divide(node), leaves)
    report_progress(_STAGE, most, most)
    return _as_tree(problem, root, int(root.scores.argmin()) + 1)


@dataclass
class _Search:
    problem: Problem

    def grow(self, starts: list[_Node], leaves: int) -> None:
        """Split the most promising leaf, until there are a few more than `leaves`."""
        waiting: list[tuple[float, int, _Node]] = []
        ties, new = itertools.count(), starts
        for _ in range(math.ceil(_TOO_FAR * leaves) - len(starts) if leaves > 1 else 0):
            for node in new:
                for gain, split in self._untried(node)[:1]:
                    if gain > -split.cost / 2:  # Its own terms may yet make up the rest.
                        heapq.heappush(waiting, (-gain, next(ties), node))
            if not waiting:
                return
            new = self.divide(heapq.heappop(waiting)[-1])

    def divide(self, node: _Node) -> list[_Node]:
        """Try a node's next split.

        It was found among a few cuts. At a jump, the rows on its wrong side would take further
        splits to set apart, so it is first moved to where its two equations want it.
        """
        problem, rows, split = self.problem, node.rows, self._untried(node).pop(0)[1]
        right = split.goes_right(problem.table.columns, rows)
        children = self._children(node, right)
        regret = regrets(
            problem, rows, *(child.equation.values(problem, rows) for child in children)
        )
        for moved in moved_splits(problem, rows, split, regret)[:1]:
            now = moved.goes_right(problem.table.columns, rows)
            sizes = np.bincount(now, problem.table.real[rows], 2)
            gain = regret[now].sum() - regret[right].sum()
            if gain > split.cost and sizes.min() >= problem.limits.min_leaf:
                split, children = moved, self._children(node, now)
        node.options.append(_Option(split, *children))
        return children

    def _children(self, node: _Node, right: Array) -> list[_Node]:
        return [
            _Node(rows, fit_equation(self.problem, rows, node.equation), node.depth + 1)
            for rows in (node.rows[~right], node.rows[right])
        ]

    def rate(self, root: _Node) -> int:
        """Find each node's best subtree of every size. Return the leaves of the best tree."""
        nodes = [root]
        for node in nodes:
            nodes += [child for option in node.options for child in option[1:]]
        for node in reversed(nodes):
            scores, node.plans = [node.equation.score], [(0, 0)]
            for index, (split, left, right) in enumerate(node.options):
                for on_left, left_score in enumerate(left.scores.tolist(), 1):
                    room = self.problem.limits.leaves - on_left
                    for place, other in enumerate(right.scores[:room].tolist(), on_left):
                        if place == len(scores):
                            scores.append(np.inf)
                            node.plans.append((0, 0))
                        if (total := left_score + other + split.cost) < scores[place]:
                            scores[place], node.plans[place] = total, (index, on_left)
            node.scores = np.array(scores)
        return int(root.scores.argmin()) + 1

    def _untried(self, node: _Node) -> list[tuple[float, Split]]:
        if node.untried is None:
            node.untried = []
            if node.depth < self.problem.limits.depth:
                node.untried = best_splits(
                    self.problem, node.rows, node.equation, 1 + _OTHER_SPLITS
                )
        return node.untried


def _chosen(root: _Node, leaves: int) -> list[tuple[_Node, int]]:
    """The nodes of the best tree with that many leaves, level by level, each with its leaves."""
    found = [(root, leaves)]
    for node, count in found:
        if count > 1:
            index, on_left = node.plans[count - 1]
            found += [
                (node.options[index].left, on_left),
                (node.options[index].right, count - on_left),
            ]
    return found


def _as_tree(problem: Problem, root: _Node, leaves: int) -> Branch:
    branches: dict[_Node, Branch] = {}
    for node, count in reversed(_chosen(root, leaves)):
        branches[node] = branch = Branch(node.rows)
        if count > 1:
            split, left, right = node.options[node.plans[count - 1][0]]
            branch.split, branch.children = split, (branches[left], branches[right])
            continue
        (columns, cuts, ranks), first = node.equation.terms, problem.table.first_level
        for column, cut, slope in zip(columns.tolist(), cuts, node.equation.slopes, strict=True):
            members = np.flatnonzero(ranks[first[column] : first[column + 1]] >= cut).tolist()
            branch.terms[Regressor(column, tuple(members) or None)] = slope
        branch.constant = node.equation.intercept
    return branches[root]
