"""What the search minimises: the RSS plus a price for each term, within the user's limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pilot.fitting.compact.grid import KnotGrid
from pilot.fitting.compact.least_squares import RESOLUTION, LeastSquares
from pilot.fitting.compact.terms import BENDS, ROOT, Regressor, Shape, blocks_of
from pilot.kernels.layout import Array, Floats

# The prices, in noise variances. The teacher keeps most noise out of the RSS, so they lie far below
# those of the BIC.
_SLOPE = 1.5
_BEND = 3.0
_CUT = 1.25  # Times log n, for a step or a split.
_ON_A_BRANCH = 2.0  # The factor for a slope or a group that does not hold for all rows.
_LEVEL = 0.1  # On top, for each level beyond two of a group's or a split's column.
# The forward pass takes a term for this share of its cost, since later terms can raise its worth.
SLACK = 0.7


@dataclass(frozen=True)
class Limits:
    """What the user allows. The arrays have an entry for each column."""

    size: int
    leaves: int
    terms: float  # In a leaf's whole equation. It may be infinite.
    depth: int
    min_leaf: float
    penalty: float
    level_cost: float
    clips_features: bool
    may_split: Array
    may_slope: Array
    may_bend: Array
    signs: Floats

    def without(self, is_barred: Array) -> "Limits":
        names = "may_split", "may_slope", "may_bend"
        changes: dict[str, Any] = {name: getattr(self, name) & ~is_barred for name in names}
        return replace(self, **changes)

    def of_columns(self, columns: Array) -> "Limits":
        names = "may_split", "may_slope", "may_bend", "signs"
        return replace(self, **{name: getattr(self, name)[columns] for name in names})


@dataclass(frozen=True, eq=False)
class Problem:
    """A weighted least squares problem. The most important column is the first."""

    columns: Floats  # Columns by rows.
    level_counts: Array  # 0 for a number.
    target: Floats
    weight: Floats
    real: Floats  # Each row's weight in the training data; 0 if it is synthetic.
    limits: Limits
    noise: float  # The unit of the prices.

    @cached_property
    def grid(self) -> KnotGrid:
        return KnotGrid(self.columns, self.level_counts, self.real)

    @cached_property
    def slopes(self) -> list[Regressor]:
        """For all rows, the slope of each number that may have one."""
        centres = zip(self.grid.numbers.tolist(), self.grid.centres.tolist(), strict=True)
        may_slope = self.limits.may_slope
        return [Regressor(ROOT, Shape.SLOPE, k, centre) for k, centre in centres if may_slope[k]]

    def without_bends(self) -> "Problem":
        never = np.zeros_like(self.limits.may_bend)
        return replace(self, limits=replace(self.limits, may_bend=never))

    def fit(self, terms: Sequence[Regressor]) -> LeastSquares:
        return LeastSquares.of(terms, blocks_of(terms, self.columns), self.target, self.weight)

    def objective(self, fit: LeastSquares) -> float:
        return fit.rss + sum(map(self.price, fit.terms))

    def price(self, term: Regressor) -> float:
        if term.is_split or term.shape == Shape.STEP:
            price = _CUT * self._log_rows
        elif term.shape in BENDS:
            price = _BEND
        else:
            price = _SLOPE * (_ON_A_BRANCH if term.branch else 1)
        price *= self.limits.penalty
        if term.shape == Shape.GROUP:
            price += _LEVEL * self.limits.level_cost * (self.level_counts[term.column] - 2)
        return max(float(price * self.noise), self._least_price)

    @cached_property
    def _least_price(self) -> float:
        """Without noise or penalty, a term must still gain more than the RSS's rounding error."""
        return 10 * RESOLUTION * float(self.weight.sum())

    @cached_property
    def _log_rows(self) -> float:
        return float(np.log(max(self.real.sum(), 2)))
