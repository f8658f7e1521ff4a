"""How certain a compact tree's terms and splits are, and each feature's effect as a curve."""

from collections.abc import Sequence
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


class Revision(NamedTuple):
    """What a model from `reestimate` keeps of its making."""

    base_leaf: int  # The node of the rule from which the others are counted.
    ends: Floats  # The first and the last knot of each feature in the rating table.
    is_set: Array  # For each node, whether its number rests on one that a person set.
    struck: list[str]
    optimism: float  # By this factor, new rows may err more than cross-validation shows.
    set_by_hand: Sequence[str] = ()
    # The rest have an entry for each line of the rating table.
    is_fixed: Array = np.empty(0, bool)
    offsets: Floats = np.empty(0)  # What it shows beyond its terms, if a reference line is not 0.
    start: Floats = np.empty(0)  # Its value before these rows were seen.


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each array has an entry for each node: for its term, its split, or its leaf's constant."""

    std_errors: Floats  # 0 at a split.
    is_clear: Array  # Whether it stands out from what the search could have found in noise.
    curves: tuple[Curve, ...] = ()
    n_folds: int = 0
    folds: Array | None = None  # In how many of the folds' models it holds.
    # A model of an earlier release lacks the rest.
    rows: Floats | None = None  # The weight of the training rows that its number rests on.
    rule_means: Floats | None = None  # For each leaf, the mean prediction of its training rows.
    line_errors: Floats | None = None  # For each line of the rating table.
    line_rows: Floats | None = None
    revision: Revision | None = None

    @property
    def is_firm(self) -> Array:
        if self.folds is None:
            return self.is_clear
        return self.is_clear & (self.folds >= np.ceil(_MOST_FOLDS * self.n_folds - 1e-9))
