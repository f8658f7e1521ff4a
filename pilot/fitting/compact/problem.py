"""What the search works on: the rows, the budget, and what a term or a split must gain."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pilot.kernels.compact.gram import GramInput
from pilot.kernels.layout import Array, Floats

_QUANTILES = (1 - np.cos(np.pi * np.arange(1, 256) / 256)) / 2
ROUNDING = 1e-13  # A share of the target's variance that sums of squares cannot resolve.
# In noise variances: what a term must gain, and a split times log n. The teacher keeps most noise
# out of the gains, so these are far below the BIC.
_TERM_COST, _SPLIT_COST = 0.5, 0.85
_LEAST_T = 2.0  # Of a term, on the real rows alone.
READABLE_SIZE = 160  # Who allows more asks for accuracy first, so the costs and the least t fall.
_PRIOR_ROWS = 12.0  # As if a term's effect had a deviation of 0.3 of the target's.
_CHANCE = 0.03  # The part of a many-level column's gain by chance that gets past the teacher.


@dataclass(frozen=True)
class Limits:
    """What the user allows. The arrays go by column of the encoded table."""

    size: int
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

    table: GramInput
    source: Array  # Each column's number in the encoded table.
    level_counts: Array  # 0 for a number.
    is_flag: Array  # Whether a column marks the gaps of a number.
    limits: Limits
    noise: float  # The variance that no model explains. The target's is 1.
    y: Floats  # The real rows' own targets.
    precision: Floats  # How well each of those is known; 1 on average.
    teacher_weight: float
    price: float = 0.0  # What a number must gain on top, because the budget is short.
    cancellation: float = 1.0  # The terms' mean variance, where large ones cancel.

    def real(self, rows: Array) -> Array:
        """Those of some rising rows that are not synthetic."""
        return rows[: rows.searchsorted(len(self.y))]

    def variant(self, target: Floats | None = None, **changes: Any) -> "Problem":
        """The same rows, with another target, limits or other fields."""
        table = self.table if target is None else self.table._replace(target=target)
        limits = {name: changes.pop(name) for name in vars(self.limits) if name in changes}
        changes.setdefault("table", table)
        other = replace(self, limits=replace(self.limits, **limits), **changes)
        vars(other).update(edges=self.edges, keys=self.keys)
        return other

    @property
    def ridge(self) -> float:
        """The rows of no effect that each term is given."""
        return _PRIOR_ROWS * self.noise / self.cancellation

    @property
    def least_t(self) -> float:
        return _LEAST_T * self.limits.penalty**0.5 * min(READABLE_SIZE / self.limits.size, 1) ** 2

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
    def information(self) -> Floats:
        """The real rows' weights in a regression."""
        return self.table.real[: len(self.y)] * self.precision

    @cached_property
    def size(self) -> float:
        return float(self.table.real.sum())

    @cached_property
    def term_cost(self) -> float:
        return _TERM_COST * self._unit_cost + self.price

    @cached_property
    def _unit_cost(self) -> float:
        generosity = np.clip((READABLE_SIZE / self.limits.size) ** 0.4, 0.5, 1)
        return float(self.limits.penalty * generosity * self.noise)

    @cached_property
    def split_cost(self) -> float:
        return _SPLIT_COST * self._unit_cost * float(np.log(max(self.size, 2)))

    def levels_cost(self, levels: Array | int) -> Floats:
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
