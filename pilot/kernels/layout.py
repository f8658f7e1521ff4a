"""The arrays and records that the kernels share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # One element of a structured array.

# From simple to complex, which is the order in which ties are settled.
MODELS = ("con", "lin", "pcon", "blin", "plin")
CON, LIN, PCON, BLIN, PLIN = range(5)
DEGREES_OF_FREEDOM = {"con": 1.0, "lin": 2.0, "pcon": 5.0, "blin": 5.0, "plin": 7.0}
LEFT, RIGHT = 0, 1
SUMMARY_SIXTEENTHS = (1, 8, 15)  # The quantiles that summarise a leaf's rows.
MIN_DISTINCT = 5  # Values that a fitted line needs.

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
        ("column", "i4"),  # Of the encoded matrix. It differs from `feature` for a gap's flag.
        ("weight", "f8"),
        ("mean", "f8"),
        ("rss", "f8"),
        ("gain", "f8"),
    ],
    align=True,
)

# A node that waits to be grown: positions start:stop of the sample.
# `lins` counts the lin nodes that the task's rows have had since their last split.
TASK = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("depth", "i8"), ("seed", "u8"), ("lins", "i8")], align=True
)

RULES = np.dtype(
    [
        ("max_depth", "i8"),
        ("max_features", "i8"),
        ("min_split", "f8"),
        ("min_leaf", "f8"),
        ("extra_freedom", "f8", 5),  # Above con's; infinite for a model that is turned off.
        ("level_cost", "f8"),  # Variances off the gain, for each level beyond two.
        ("limit", "f8"),  # The running sum stays within plus and minus this.
        ("noise", "f8"),  # A mean squared residual this small is rounding error.
        ("weighted", "?"),
        ("summarises", "?"),  # Whether to note what each leaf's rows are like.
        ("uses_aic", "?"),
    ],
    align=True,
)

# One side of a candidate. `offset` is the mean of x less `first`; the last two are centred sums.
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
        ("sampled", "i8"),  # Columns to try first.
        ("varying", "i8"),  # Columns that are not constant here.
        ("score", "f8"),
        ("model", "i8"),
        ("column", "i8"),
        ("cut", "i8"),  # The first position on the right, or the number of levels on the left.
        ("needs", "f8", 5),  # With a smaller gain, a model loses to the best.
        ("needed", "f8"),  # The least that any split needs.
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

    Rows are renumbered at every split, so that a node's lookups stay within its own slice, and so
    within the cache.
    """

    values: Floats  # (columns, rows), sorted within each node.
    rows: Array  # The row that each value belongs to.
    categorical: Array
    flag: Array  # For each column, the one that flags its gaps, or -1.
    target: Floats
    weight: Floats
    fitted: Floats  # The running sum.
    residual: Floats  # Centred in the node; scratch space once its model is chosen.
    new_row: Array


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
