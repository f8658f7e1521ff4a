"""The BIC, as a total order on the candidates of a node.

BIC = n log(RSS / n) + v log n rises with RSS n^(v / n). Dividing by con's value gives the score

    (1 - gain / RSS of con) * penalty_factor,    penalty_factor = n^((v - v of con) / n),

so the scan needs no logarithm. Scores are rounded to steps of 2^-34, far above rounding error, so
that candidates that are equal on paper tie. The order is total: the winner does not depend on the
order in which candidates are tried, or on the thread that tries them.
"""

import numpy as np

from pilot.kernels.layout import BLIN, LIN, PCON, PLIN, Record
from pilot.kernels.machinery.jit import inline, routine

STEPS = 2.0**34
_MARGIN = 2.0**-30  # Keeps a tie, or a bound's rounding error, from being skipped.


@inline
def try_candidate(search: Record, gain: float, model: int, column: int, cut: int) -> bool:
    """Keep a candidate if it beats the best so far, and return whether it did."""
    score = np.rint(max(1.0 - gain / search.rss, 0.0) * search.penalty_factor[model] * STEPS)
    if score == search.score:
        if model != search.model:
            wins = model < search.model
        else:
            wins = column < search.column or (column == search.column and cut < search.cut)
    else:
        wins = score < search.score
    if wins:
        search.score, search.model, search.column, search.cut = score, model, column, cut
        update_needed_gains(search)
    return wins


@routine
def update_needed_gains(search: Record) -> None:
    """Work out the gain that each model needs against the best so far."""
    for model in range(LIN, PLIN + 1):
        share = 1.0 - _MARGIN - (search.score + 1.0) / (STEPS * search.penalty_factor[model])
        search.needs[model] = (
            search.rss * share if search.penalty_factor[model] < np.inf else np.inf
        )
    search.needed = min(search.needs[PCON], min(search.needs[BLIN], search.needs[PLIN]))
