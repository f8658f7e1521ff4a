"""Widen the intervals in any part of the rows where they miss too often.

A part is defined by one input: a level, a feature's missing values, or a range of a feature or of
the prediction.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pilot.assessment.spread import PREDICTION, USUAL_LEVEL, Errors, Factor, log_spread
from pilot.kernels.layout import Array, Floats
from pilot.loss import weighted_quantile

_EDGES = [0.01, 0.02, *np.linspace(0.05, 0.95, 19), 0.98, 0.99]  # The bins' edges, as quantiles.
_FEWEST_ROWS = 15
_SIGNIFICANT = 2  # A part is significant if its z-score is this multiple of the least that counts.
_MOST_CORRECTIONS = 40
_MOST_INPUTS = 25  # After the first round, only the inputs with the worst parts are kept.


class _Part(NamedTuple):
    z_score: float  # Its misses beyond the usual share, in standard errors.
    first: int  # Its first bin, and its last.
    last: int


class _BinnedInput:
    """One input's rows in bins, and the parts that those form. The last bin has the NaNs."""

    def __init__(self, feature: int, errors: Errors, is_level: bool) -> None:
        values = errors.inputs[:, feature]
        known = values[~np.isnan(values)]
        self._feature = feature
        self._is_level = is_level
        if is_level or not len(known):
            self._edges = np.unique(known)
        else:
            self._edges = np.unique(np.quantile(known, _EDGES, method="lower"))
        self._gaps = len(self._edges) + 1
        self.of_rows = np.where(np.isnan(values), self._gaps, self._edges.searchsorted(values))

        # Neighbouring bins of a number join into ranges. A level stands alone, as the gaps do.
        singles = np.arange(self._gaps)
        first, last = (singles, singles) if is_level else np.triu_indices(self._gaps)
        self._first = np.append(first, self._gaps)
        self._last = np.append(last, self._gaps)
        rows = self._sums(np.ones(len(values)))
        spread = np.sqrt(USUAL_LEVEL * (1 - USUAL_LEVEL) * self._sums(errors.weight**2))
        is_judged = (rows >= _FEWEST_ROWS) & (rows < len(values)) & (spread > 0)
        self._standard_errors = np.where(is_judged, spread, np.inf)

    def worst(self, excess_misses: Floats) -> _Part:
        scores = self._sums(excess_misses) / self._standard_errors
        index = scores.argmax()
        return _Part(scores[index], self._first[index], self._last[index])

    def factor(self, part: _Part, effect: float) -> Factor:
        """A factor whose logarithm is `effect` within the part, and 0 elsewhere."""
        if part.first == self._gaps:
            return Factor(self._feature, effects=[effect])
        if self._is_level:
            return Factor(self._feature, levels=[int(self._edges[part.first])], effects=[effect, 0])
        knots: list[float] = []
        effects: list[float] = []
        for edge, step in (part.first - 1, [0, effect]), (part.last, [effect, 0]):
            if 0 <= edge < len(self._edges):
                knots += [float(self._edges[edge]), float(np.nextafter(self._edges[edge], np.inf))]
                effects += step
        return Factor(self._feature, knots or [0.0], effects=[*(effects or [effect]), 0])

    def _sums(self, values: Floats) -> Floats:
        """The sum of a value over the rows of each part."""
        totals = np.cumsum(np.bincount(self.of_rows + 1, values, self._gaps + 2))
        return totals[self._last + 1] - totals[self._first]


def widen_parts(
    errors: Errors, scores: Floats, features: Sequence[int], levels: Collection[int]
) -> tuple[list[Factor], list[Factor]]:
    """Give the worst part its own conformal quantile, until no part misses more than by chance.

    Return all the factors, and those that are significant. Only the latter may narrow the other
    rows' intervals, since the rest are partly fitted to the noise of these rows.
    """
    weight = errors.weight
    inputs = [_BinnedInput(k, errors, k in levels) for k in (PREDICTION, *features)]
    # Among more inputs, the worst is worse by chance. A false alarm costs only a little width.
    least_z_score = max(2.0, np.sqrt(2 * np.log(len(inputs))))
    factors: list[Factor] = []
    significant: list[Factor] = []
    bound = weighted_quantile(scores, USUAL_LEVEL, weight)
    while len(factors) < _MOST_CORRECTIONS:
        excess_misses = weight * ((scores > bound) - (1 - USUAL_LEVEL))
        worst_parts = [(bins.worst(excess_misses), bins) for bins in inputs]
        worst_parts.sort(key=lambda pair: -pair[0].z_score)
        inputs = [bins for _, bins in worst_parts[:_MOST_INPUTS]]
        part, bins = worst_parts[0]
        if part.z_score < least_z_score or not bound:
            break
        rows: Array = (part.first <= bins.of_rows) & (bins.of_rows <= part.last)
        level = min(USUAL_LEVEL * (1 + 1 / rows.sum()), 1)
        own_bound = weighted_quantile(scores[rows], level, weight[rows])
        is_significant = part.z_score > _SIGNIFICANT * least_z_score and len(significant) == len(
            factors
        )
        if is_significant:  # The part's misses had raised the bound of all the others.
            bound = weighted_quantile(scores[~rows], USUAL_LEVEL, weight[~rows]) or bound
        factors.append(bins.factor(part, float(np.log(own_bound / bound))))
        if is_significant:
            significant.append(factors[-1])
        scores = scores / np.exp(log_spread(factors[-1:], errors.inputs))
    return factors, significant
