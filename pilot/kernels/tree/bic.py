"""The BIC, the paper's equation (1), by which each node chooses its model (section 2.3).

For a model with v degrees of freedom in a node of n rows,

  BIC = n log(RSS / n) + v log n.

That rises with RSS n^(v / n). Dividing by con's value of this gives the score

  (1 - gain / RSS of con) * penalty_factor,    penalty_factor = n^((v - v of con) / n),

so the lowest score has the lowest BIC, and the search needs no logarithm. con's score is 1.

Scores are counted in steps of 2^-34, far above rounding error, so that candidates tie if they are
equal in exact arithmetic. A fixed rule settles ties. The winner therefore does not depend on the
order in which candidates are tried, or on the thread that tries them.
"""

from collections.abc import Collection, Mapping

import numpy as np

from pilot.kernels.layout import BLIN, CON, LIN, MODELS, PCON, PLIN, Struct
from pilot.kernels.machinery.jit import inline, routine

DEGREES_OF_FREEDOM = {"con": 1.0, "lin": 2.0, "pcon": 5.0, "blin": 5.0, "plin": 7.0}
_PCON_FREEDOM = DEGREES_OF_FREEDOM["pcon"] - DEGREES_OF_FREEDOM["con"]
STEPS = 2.0**34
_MARGIN = 2.0**-30  # Lowers each needed gain, so that rounding error never skips a tie.


def extra_freedom(
    models: Collection[str] = MODELS,
    penalty: float = 1.0,
    changes: Mapping[str, float] | None = None,
) -> tuple[float, ...]:
    """v - v of con for each node model, times `penalty`. The defaults give the paper's values.

    A model that is not among `models` gets infinity, so that it never wins.
    """
    freedom = DEGREES_OF_FREEDOM | dict(changes or {})
    return tuple(
        penalty * (freedom[name] - freedom["con"]) if name in (*models, "con") else np.inf
        for name in MODELS
    )


@inline
def set_penalty_factors(search: Struct, rules: Struct) -> None:
    """A degree of freedom costs log n under the BIC, and 2 under the AIC."""
    cost = 2.0 if rules.uses_aic else np.log(max(search.weight, 1.0 + 1.0 / STEPS))
    cost_per_row = cost / search.weight
    for model in range(len(search.penalty_factor)):
        search.penalty_factor[model] = np.exp(rules.extra_freedom[model] * cost_per_row)


@inline
def start_with_con(search: Struct) -> None:
    """Make con the best candidate so far, as Algorithm 2 does before it tries any other."""
    search.score = STEPS
    search.model = CON
    search.column = -1
    search.cut = -1


@inline
def pcon_beats_con(search: Struct, gain: float) -> bool:
    """Whether a pcon with this gain wins, both under the tree's penalty and under the paper's."""
    papers_factor = search.weight ** (_PCON_FREEDOM / search.weight)
    penalty_factor = max(search.penalty_factor[PCON], papers_factor)
    return (1.0 - gain / search.rss) * penalty_factor < 1.0 - 1e-6


@inline
def try_candidate(search: Struct, gain: float, model: int, column: int, cut: int) -> bool:
    """Keep a candidate if its BIC is lower than the best so far, and return whether it is.

    A tie goes to the simpler model, then to the lower column, then to the lower cut.
    """
    score = np.rint(max(1.0 - gain / search.rss, 0.0) * search.penalty_factor[model] * STEPS)
    if score == search.score:
        if model != search.model:
            wins = model < search.model
        else:
            wins = column < search.column or (column == search.column and cut < search.cut)
    else:
        wins = score < search.score
    if wins:
        search.score = score
        search.model = model
        search.column = column
        search.cut = cut
        update_needed_gains(search)
    return wins


@routine
def update_needed_gains(search: Struct) -> None:
    """For each model, work out the gain that it needs to beat the best so far.

    The search skips every candidate, and every block of rows, that cannot reach this gain.
    """
    for model in range(LIN, PLIN + 1):
        share = 1.0 - _MARGIN - (search.score + 1.0) / (STEPS * search.penalty_factor[model])
        search.needs[model] = (
            search.rss * share if search.penalty_factor[model] < np.inf else np.inf
        )
    search.needed = min(search.needs[PCON], min(search.needs[BLIN], search.needs[PLIN]))
