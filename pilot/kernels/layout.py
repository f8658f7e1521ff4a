"""The arrays and records that the kernels share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Struct: TypeAlias = Any  # One element of a structured array.

# The five node models of the paper's section 2.2. They are a closed set: the kernels and the saved
# formats rely on these codes. They go from simple to complex, and a tie goes to the simpler.
MODELS = ("con", "lin", "pcon", "blin", "plin")
CON, LIN, PCON, BLIN, PLIN = range(5)
LEFT, RIGHT = 0, 1
SUMMARY_SIXTEENTHS = (1, 8, 15)  # The quantiles that summarise a leaf's rows, in sixteenths.
BATCH = 4096  # Rows that go down a tree together. It is a power of two.
# Within these limits on a column or on the target, no square or slope overflows or vanishes.
LARGEST = 1e100
SMALLEST_RANGE = 1e-100
MIN_DISTINCT = 5  # The distinct values of x that a fitted line needs (section 2.2).

# The fields are described in docs/model-format.md.
NODE = np.dtype(
    [
        ("model", "i4"),
        ("feature", "i4"),
        ("child", "i4", 2),
        ("threshold", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("anchor", "f8", 2),
        ("value", "f8", 2),
        ("slope", "f8", 2),
        ("first_level", "i8"),
        ("level_count", "i4", 2),
        ("unseen_side", "i4"),
        ("column", "i4"),  # Differs from `feature` only for an indicator of missing values.
        ("weight", "f8"),
        ("mean", "f8"),
        ("rss", "f8"),
        ("gain", "f8"),
    ],
    align=True,
)

# A node that waits to be grown. It owns the positions start:stop of the sample, and `lins` counts
# the lin nodes that its rows have had since their last split.
TASK = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("depth", "i8"), ("seed", "u8"), ("lins", "i8")], align=True
)

# The parameters of growth. The paper calls the first three limits K_max, n_fit and n_leaf.
RULES = np.dtype(
    [
        ("max_depth", "i8"),
        ("max_features", "i8"),
        ("min_split", "f8"),
        ("min_leaf", "f8"),
        ("extra_freedom", "f8", 5),  # Degrees of freedom above con's. Infinity turns a model off.
        ("level_cost", "f8"),  # Residual variances taken off the gain for each level beyond two.
        ("limit", "f8"),  # The first truncation, 3B: the running sum stays within ± this.
        ("noise", "f8"),  # A mean squared residual this small is rounding error.
        ("weighted", "?"),
        ("summarises", "?"),  # Whether to record each leaf's mean target and quantiles.
        ("uses_aic", "?"),
    ],
    align=True,
)

# The rows on one side of a candidate: the first and the last x, their weight, the mean of x less
# `first`, the mean residual, and the centred sums of x² and of x times the residual.
SIDE = np.dtype(
    [(name, "f8") for name in ("first", "last", "weight", "offset", "mean", "xx", "xr")]
)

# The search in one node, and its best candidate so far.
SEARCH = np.dtype(
    [
        ("start", "i8"),
        ("stop", "i8"),
        ("weight", "f8"),
        ("mean", "f8"),
        ("rss", "f8"),
        ("min_leaf", "f8"),
        ("level_cost", "f8"),
        ("weighted", "?"),
        ("penalty_factor", "f8", 5),
        ("sampled", "i8"),  # The number of columns that `max_features` has drawn.
        ("varying", "i8"),  # The number of columns that are not constant in this node.
        ("score", "f8"),
        ("model", "i8"),
        ("column", "i8"),
        ("cut", "i8"),  # The first position on the right, or the number of levels on the left.
        ("needs", "f8", 5),  # For each model, the gain that it needs to beat the best so far.
        ("needed", "f8"),  # The smallest of those among pcon, blin and plin.
        ("queue", "i8", 8),  # Blocks that wait to be searched row by row.
        ("left", SIDE),
        ("right", SIDE),
    ],
    align=True,
)

# The rows of a node that have one level of a categorical column.
LEVEL = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("weight", "f8"), ("mean", "f8"), ("side", "i8")], align=True
)


class Sample(NamedTuple):
    """The training rows. A node owns the same slice of each column and of each row array.

    Rows are renumbered at every split, so that a node's lookups stay within its own slice. That
    keeps them in the processor's cache.
    """

    values: Floats  # (columns, rows), sorted within each node.
    rows: Array  # The row that each value belongs to.
    categorical: Array
    flag: Array  # For each column, the one that indicates its missing values, or -1.
    target: Floats
    weight: Floats
    fitted: Floats  # The running sum: what the nodes above have added up to for each row.
    residual: Floats  # Centred in the node; scratch space once its model is chosen.
    new_row: Array  # After a split, each row's number in its child.


class Scratch(NamedTuple):
    """Working memory of one thread."""

    search: Array
    columns: Array
    sums: Floats
    levels: Array
    level_order: Array
    spill_values: Floats
    spill_rows: Array


class Output(NamedTuple):
    """The nodes in preorder, the level codes of their splits, and the summaries of the leaves."""

    nodes: Array
    levels: Array
    averages: Floats
    quantiles: Floats  # (leaves, columns, 3)
    used: Array  # How many nodes, levels and leaves are filled.


class Regions(NamedTuple):
    """For the refit: slices of the rows, with each region before those within it.

    The caller gives `start`, `stop` and `parent`, and the kernel fills in the rest.
    """

    start: Array
    stop: Array
    parent: Array
    mass: Floats  # The sum of the weights.
    shift: Floats  # What the region adds to the intercept.
    rss: Floats  # About the mean, before the fit.
    shift_gain: Floats
    cancellation: Floats  # The terms' size over their sum's. It is large if they cancel.
    # These have a row for each region, and an entry for each column.
    low: Floats
    high: Floats
    centre: Floats
    slope: Floats
    gain: Floats
