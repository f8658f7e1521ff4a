"""How certain a compact tree's terms and splits are, and each feature's effect as a curve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats

BINS = 20  # Of a number's histogram.
_MOST_FOLDS = 0.8  # The share of the folds' models that must agree with a firm statement.


class Curve(NamedTuple):
    """The mean change in the prediction when one feature is set to each value of a grid."""

    feature: int
    grid: Floats  # Numbers, or the codes of levels. A last NaN stands for a gap.
    values: Floats
    shares: Floats  # Of the rows: in equal bins over the grid, or at each level.
    folds: Floats  # The values of each fold's model, if those were recorded.
    std_errors: Floats | None = None  # Of the values. A model of an earlier release has none.


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each array has an entry for each node: for its term, its split, or its leaf's constant."""

    std_errors: Floats  # 0 at a split.
    is_clear: Array  # Whether it stands out from what the search could have found in noise.
    curves: tuple[Curve, ...] = ()
    n_folds: int = 0
    folds: Array | None = None  # In how many of the folds' models it holds.
    # A model of an earlier release lacks the next two.
    rows: Floats | None = None  # The weight of the training rows that its number rests on.
    rule_means: Floats | None = None  # For each leaf, the mean prediction of its training rows.

    @property
    def is_firm(self) -> Array:
        if self.folds is None:
            return self.is_clear
        return self.is_clear & (self.folds >= np.ceil(_MOST_FOLDS * self.n_folds - 1e-9))
