"""The places at which the search may bend or cut a column, and the bins between them."""

import math

import numpy as np
from scipy import sparse

from pilot.kernels.layout import Array, Floats

KNOTS = 31  # At most, for each numeric column.


class KnotGrid:
    """Sums over these bins give a vector's products with all candidate terms at once.

    A column of two levels counts as a number that is 0 or 1.
    """

    def __init__(self, columns: Floats, level_counts: Array, real: Floats) -> None:
        """`real` has each row's weight in the training data, which is 0 if it is synthetic."""
        self.numbers = np.flatnonzero(level_counts <= 2)
        self.categories = np.flatnonzero(level_counts > 2)
        # The levels of all categories are numbered in one sequence.
        self.first_level = np.append(0, np.cumsum(level_counts[self.categories]))
        codes = columns[self.categories].astype(np.intp) + self.first_level[:-1, None]
        self.levels = _indicators(codes, self.first_level[-1])

        self.centres = np.empty(len(self.numbers))
        self.knots = np.empty((len(self.numbers), KNOTS))
        bins = np.empty((len(self.numbers), len(real)), np.int32)
        for index, column in enumerate(self.numbers):
            known = np.sort(columns[column][real > 0])
            knots = _knots(known)
            self.centres[index] = known[len(known) // 2]
            # A knot at the highest value has no real row above it, so it is never chosen.
            self.knots[index] = np.append(knots, np.full(KNOTS - len(knots), known[-1]))
            bins[index] = index * (KNOTS + 1) + self.knots[index].searchsorted(columns[column])
        self.bins = _indicators(bins, len(self.numbers) * (KNOTS + 1))
        self.centred = np.ascontiguousarray(columns[self.numbers].T - self.centres)

    def levels_of(self, category: int) -> slice:
        """Where the levels of one of `categories` lie in the sequence of all levels."""
        return slice(self.first_level[category], self.first_level[category + 1])


def _indicators(codes: Array, count: int) -> sparse.csr_array:
    """Rows by codes: 1 where the row has that code in one of the columns."""
    n_columns, n_rows = codes.shape
    starts = (np.arange(n_rows + 1) * n_columns).astype(np.int32)
    entries = np.ones(codes.size), codes.T.ravel().astype(np.int32), starts
    return sparse.csr_array(entries, shape=(n_rows, count))


def _knots(ordered: Floats) -> Floats:
    """Round numbers near quantiles, which lie closer together in the tails."""
    distinct = np.unique(ordered)
    if len(distinct) <= KNOTS + 1:
        return distinct[:-1]
    shares = (1 - np.cos(np.pi * (np.arange(KNOTS + 1) + 0.5) / (KNOTS + 1))) / 2
    ends = ordered[(shares * len(ordered)).astype(int)].tolist()
    return np.unique(list(map(roundest, ends[:-1], ends[1:])))


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in low <= x < high, and of those the most central."""
    if low == high:
        return low
    middle = low / 2 + high / 2
    coarsest = math.ceil(math.log10(high - low)) + 1
    for power in range(coarsest, coarsest - 4, -1):
        for step in 10, 5:
            multiple = round(middle / (step * 10.0**power))
            for near in multiple, multiple - 1:
                candidate = float(f"{near * step}e{power}")
                if low <= candidate < high:
                    return candidate
    return low
