"""What the search works on: the rows, the budget, and what a term or a split must gain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pilot.kernels.compact.gram import Table
from pilot.kernels.layout import Array, Floats

_QUANTILES = (1 - np.cos(np.pi * np.arange(1, 256) / 256)) / 2
ROUNDING = 1e-13  # A share of the target's variance that sums of squares cannot resolve.
# In noise variances: what a term must gain, and a split times log n. The teacher keeps most noise
# out of the gains, so this is far below the BIC. A larger budget than the usual lowers it.
_COST, _USUAL_BUDGET = 0.5, 128
_CHANCE = 0.03  # The part of a many-level column's gain by chance that gets past the teacher.


@dataclass(frozen=True)
class Limits:
    """What the user allows. The arrays go by column of the encoded table."""

    leaves: int
    terms: int
    depth: int
    min_leaf: float
    penalty: float
    level_cost: float
    may_split: Array
    may_slope: Array
    signs: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """The table has only the columns that matter, the most important first."""

    table: Table
    source: Array  # Each column's number in the encoded table.
    limits: Limits
    noise: float  # The variance that no model explains. The target's is 1.

    @cached_property
    def has_levels(self) -> Array:
        """A column of two levels has none here: it serves as a number that is 0 or 1."""
        return np.diff(self.table.first_level) > 0

    @cached_property
    def may_slope(self) -> Array:
        return self.limits.may_slope[self.source]

    @cached_property
    def signs(self) -> Floats:
        return self.limits.signs[self.source]

    @cached_property
    def size(self) -> float:
        return float(self.table.real.sum())

    @cached_property
    def term_cost(self) -> float:
        budget = self.limits.leaves * max(self.limits.terms, 1)
        generosity = np.clip((_USUAL_BUDGET / budget) ** 0.4, 0.5, 1)
        return float(self.limits.penalty * _COST * generosity * self.noise)

    @cached_property
    def split_cost(self) -> float:
        return self.term_cost * float(np.log(max(self.size, 2)))

    def levels_cost(self, levels: Array) -> Floats:
        """What a set of some of that many levels must gain on top."""
        return _CHANCE * self.limits.level_cost * self.noise * np.maximum(levels - 2, 0)

    @cached_property
    def edges(self) -> list[Floats]:
        """For each numeric column, values that cut it into narrow quantiles."""
        edges = []
        for values, has_levels in zip(self.table.columns, self.has_levels, strict=True):
            ordered = np.sort(values[:0] if has_levels else values)
            distinct = ordered[np.diff(ordered, append=np.inf) > 0]
            if len(distinct) > len(_QUANTILES):
                distinct = np.unique(ordered[(_QUANTILES * len(ordered)).astype(int)])
            edges.append(distinct)
        return edges

    @cached_property
    def keys(self) -> tuple[Array, Array]:
        """In each column, each row's level or the edges below it; and the number of such keys."""
        codes = np.empty(self.table.columns.shape, np.int32)
        for column, values in enumerate(self.table.columns):
            codes[column] = (
                values if self.has_levels[column] else self.edges[column].searchsorted(values)
            )
        return codes, np.maximum(codes.max(axis=1) + 1, np.diff(self.table.first_level))
