"""Sums of products of a leaf's candidate terms.

A design has a row for each of the leaf's rows, times the root of its weight: 1, the target, then
the terms, all but the first centred. Its width is a whole number of vectors.
"""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.kernels.machinery.jit import inline, kernel, routine, variable
from pilot.kernels.machinery.lanes import WIDTH, broadcast, load, store

ONE, TARGET, FIRST_TERM = 0, 1, 2
SLOPE = -1  # The `cut` of a term that is a column itself.


class GramInput(NamedTuple):
    """The rows that a compact tree is fitted to."""

    columns: Floats  # (columns, rows)
    target: Floats
    weight: Floats
    real: Floats  # A row's weight in the training data; 0 if it is synthetic.
    first_level: Array  # Where each column starts in an array of all levels, and where they end.


class Terms(NamedTuple):
    """Each is a column, or else tells whether the rank of a column's level is at least `cut`."""

    column: Array
    cut: Array
    ranks: Array  # Of all levels.


@inline
def _term(table: GramInput, terms: Terms, index: int, row: int) -> float:
    column, cut = terms.column[index], terms.cut[index]
    value = table.columns[column, np.uint64(row)]
    if cut == SLOPE:
        return value
    return 1.0 * (terms.ranks[np.uint64(table.first_level[column] + np.int64(value))] >= cut)


@kernel
def fill_design(
    table: GramInput, rows: Array, terms: Terms, design: Floats, centres: Floats
) -> None:
    used, mass = FIRST_TERM + len(terms.column), 0.0
    for place in range(design.shape[1]):
        centres[place] = 0.0
    for position in range(len(rows)):
        row, line = rows[position], design[position]
        line[TARGET], weight = table.target[row], table.weight[row]
        for index in range(len(terms.column)):
            line[FIRST_TERM + index] = _term(table, terms, index, row)
        line[ONE] = 0.0
        for place in range(used, len(line)):
            line[place] = 0.0
        for place in range(len(line)):
            centres[place] += weight * line[place]
        mass += weight
    for place in range(used):
        centres[place] /= mass
    for position in range(len(rows)):
        line, root = design[position], np.sqrt(table.weight[rows[position]])
        for place in range(len(line)):
            line[place] = root * (line[place] - centres[place])
        line[ONE] = root


@routine
def add_rows(design: Floats, order: Array, start: int, stop: int, gram: Floats) -> None:
    """Add the rows order[start:stop] to the lower triangle, four for each load and store."""
    size = design.shape[1]
    vectors = size // WIDTH
    for first in range(start, stop, 4):
        last = stop - 1
        a, b = order[first], order[min(first + 1, last)]
        c, d = order[min(first + 2, last)], order[min(first + 3, last)]
        has_b, has_c, has_d = (
            1.0 * (first < last),
            1.0 * (first + 1 < last),
            1.0 * (first + 2 < last),
        )
        for vector in range(vectors):
            row_a, row_b = (
                load(design, a * vectors + vector),
                load(design, b * vectors + vector) * has_b,
            )
            row_c = load(design, c * vectors + vector) * has_c
            row_d = load(design, d * vectors + vector) * has_d
            for line in range(np.uint64(vector * WIDTH), np.uint64(size)):
                slot = np.int64(line) * vectors + vector
                one = load(gram, slot) + row_a * broadcast(design[np.uint64(a), line])
                one = one + row_b * broadcast(design[np.uint64(b), line])
                one = one + row_c * broadcast(design[np.uint64(c), line])
                store(gram, slot, one + row_d * broadcast(design[np.uint64(d), line]))


@kernel
def sum_products(design: Floats, order: Array, gram: Floats) -> None:
    add_rows(design, order, variable(0), len(order), gram)


@kernel
def evaluate(
    table: GramInput, rows: Array, terms: Terms, slopes: Floats, intercept: float, values: Floats
) -> None:
    for position in range(len(rows)):
        values[position] = intercept
    for index in range(len(slopes)):
        for position in range(len(rows)):
            values[position] += slopes[index] * _term(table, terms, index, rows[position])
