"""Choosing an equation's terms from their sums of products, one Cholesky step for each."""

from typing import NamedTuple

import numpy as np

from pilot.kernels.compact.gram import FIRST_TERM, ONE, TARGET
from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, kernel, routine, variable

_RESOLUTION = 1e-12  # Of a term's sum of squares: with less left, it is collinear with the chosen.
_ROUNDS = 3


class StepwiseState(NamedTuple):
    """A selection's rules and working memory. The first four go by place in the design."""

    cost: Floats  # The gain that a term must bring.
    sign: Floats  # That its slope must have, or 0.
    scale: Floats  # Its sum of squares in the whole leaf, which bounds the rounding errors.
    left: Floats  # What the chosen terms leave of its sum of squares.
    factor: Floats  # The Cholesky factor: a row for the constant, then for each chosen term.
    cross: Floats  # What they leave of its products with the target.
    chosen: Array  # Their number, then the terms.
    kept: Array  # The best `chosen` so far.
    slopes: Floats
    ridge: float  # The penalty, as a number of rows.


@inline
def _pivot(gram: Floats, work: StepwiseState, term: int, step: int) -> None:
    """Work out the factor's row for one more term."""
    row, size = work.factor[step], len(gram)
    for other in range(term):
        row[other] = gram[term, other]
    for other in range(term, size):
        row[other] = gram[other, term]
    for earlier in range(step):
        above = work.factor[earlier]
        share = above[term]
        for other in range(size):
            row[other] -= share * above[other]
    root = np.sqrt(work.left[term])
    inverse = 1.0 / root
    for other in range(size):
        row[other] *= inverse
    row[term] = root


@inline
def _remove_explained(work: StepwiseState, term: int, step: int) -> None:
    row = work.factor[step]
    explained = row[TARGET]
    for other in range(len(row)):
        work.left[other] -= row[other] * row[other]
    for other in range(len(row)):
        work.cross[other] -= row[other] * explained
    work.left[term] = 0.0


@routine
def _solve(work: StepwiseState, count: int) -> bool:
    """Find the slopes of the first `count` chosen terms. Return whether their signs are allowed."""
    allowed = True
    for back in range(count):
        step = count - back
        row = work.factor[step]
        rest = row[TARGET]
        for later in range(step + 1, count + 1):
            rest -= row[work.chosen[later]] * work.slopes[later]
        work.slopes[step] = rest / row[work.chosen[step]]
        allowed &= work.slopes[step] * work.sign[work.chosen[step]] >= 0
    return allowed


@inline
def _best_term(work: StepwiseState) -> int:
    best, highest = 0, 0.0
    for term in range(FIRST_TERM, len(work.left)):
        left, cross = work.left[term], work.cross[term]
        gain = cross * cross / left - work.cost[term]
        if gain > highest and left > _RESOLUTION * work.scale[term]:
            best, highest = term, gain
    return best


@routine
def add_terms(gram: Floats, work: StepwiseState, given: int, most: int) -> float:
    """Take the first `given` of the chosen terms, then the best, while one pays for itself.

    Return the RSS plus the terms' costs; infinity if the signs cannot be kept.
    """
    size, has_signs = len(gram), False
    for term in range(size):
        work.left[term], work.cross[term] = (
            gram[term, term],
            gram[max(term, TARGET), min(term, TARGET)],
        )
        has_signs |= work.sign[term] != 0
    count, cost, term = -1, 0.0, variable(ONE)
    while True:
        _pivot(gram, work, term, count + 1)
        work.chosen[count + 1] = term
        if count >= given and has_signs and not _solve(work, count + 1):
            work.left[term] = 0.0
        else:
            count += 1
            _remove_explained(work, term, count)
            cost += work.cost[term]
        if term == ONE:
            growth = 1.0 + work.ridge / gram[ONE, ONE]
            for other in range(FIRST_TERM, size):
                work.left[other] *= growth
        term = work.chosen[count + 1] if count < given else _best_term(work) if count < most else 0
        if not term:
            break
        if not work.left[term] > 0:
            return np.inf
    work.chosen[0] = count
    if has_signs and not _solve(work, count):
        return np.inf
    return max(work.left[TARGET], 0.0) + cost


@inline
def _copy(source: Array, destination: Array, without: int) -> int:
    """Copy a list of terms, less the one at the place `without`. Return how many there are."""
    count = 0
    for place in range(1, source[0] + 1):
        if place != without:
            count += 1
            destination[count] = source[place]
    destination[0] = count
    return count


@routine
def _exchange(gram: Floats, work: StepwiseState, score: float, most: int) -> float:
    """Give each kept term's place to a better one, or to none, until that changes nothing."""
    place, unchanged = 1, 0
    for _ in range(_ROUNDS * most):
        if unchanged >= work.kept[0]:
            break
        trial = add_terms(gram, work, _copy(work.kept, work.chosen, place), most)
        if trial < score - _RESOLUTION * work.scale[TARGET]:
            score, unchanged = trial, 0
            _copy(work.chosen, work.kept, 0)
        else:
            place, unchanged = place + 1, unchanged + 1
        place = 1 if place > work.kept[0] else place
    return score


@routine
def _drop_terms(gram: Floats, work: StepwiseState, most: int) -> float:
    """From the kept terms, drop the least useful until `most` are left."""
    score = np.inf
    while work.kept[0] > most:
        weakest, score = 1, np.inf
        for place in range(1, work.kept[0] + 1):
            count = _copy(work.kept, work.chosen, place)
            trial = add_terms(gram, work, count, count)
            if trial < score:
                weakest, score = place, trial
        _copy(work.kept, work.chosen, weakest)
        _copy(work.chosen, work.kept, 0)
    return score


@kernel
def choose_terms(gram: Floats, work: StepwiseState, most: int, spare: int, first: Array) -> float:
    """Leave the best equation in `chosen` and `slopes`, and return its score.

    Terms that only work together are missed going forward, so a second try takes `spare` too many
    and drops the weakest. `first` is memory for the first try's terms.
    """
    none = variable(0)
    score = add_terms(gram, work, none, most)
    _copy(work.chosen, work.kept, 0)
    score = _exchange(gram, work, score, most)
    count = _copy(work.kept, first, 0)
    if spare and count == most:
        add_terms(gram, work, _copy(first, work.chosen, 0), most + spare)
        _copy(work.chosen, work.kept, 0)
        other = _drop_terms(gram, work, most)
        if other < score - _RESOLUTION * work.scale[TARGET]:
            _exchange(gram, work, other, most)
            _copy(work.kept, first, 0)
    count = _copy(first, work.chosen, 0)
    score = add_terms(gram, work, count, count)
    _solve(work, count)
    return score


@kernel
def add_runners_up(gram: Floats, work: StepwiseState, most: int) -> None:
    add_terms(gram, work, work.chosen[0], most)
