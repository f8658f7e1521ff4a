"""Where a model erred at training time. To `evaluate`, only what goes beyond this is a change."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pilot.assessment.outcomes import Deviations, Outcomes, bins_of, edges_of
from pilot.assessment.spread import PREDICTION
from pilot.kernels.layout import Array, Floats

_MOST_LEVELS = 100


@dataclass(frozen=True)
class Division:
    """The rows in parts, by a feature or by the prediction. The last part has missing values."""

    feature: int
    edges: list[float]  # A number's upper ends, or else the codes of the commonest levels.
    has_levels: bool
    # For each part: its rows, the range of its deviations from expected, and their variance.
    rows: list[float]
    least: list[float]
    most: list[float]
    variances: list[float]

    def parts_of(self, values: Floats) -> Array:
        parts = bins_of(values, self.edges)
        if self.has_levels:  # All other levels share a part.
            parts[~np.isin(values, self.edges) & ~np.isnan(values)] = len(self.edges)
        return parts


@dataclass(frozen=True)
class Profile:
    total: Division
    divisions: list[Division]
    loss_variance: float  # Of the logarithm of the mean loss.

    @classmethod
    def of(
        cls,
        tested: Outcomes,
        fitted: Floats,
        X: Floats,
        features: Iterable[int],
        levels: Collection[int],
    ) -> Self:
        """`fitted` has the final model's predictions for the tested rows, and X their features.

        Its own errors count too, since it can differ from the folds' models.
        """
        final = replace(tested, predictions=fitted)

        def division(feature: int, edges: list[float]) -> Division:
            empty = Division(feature, edges, feature in levels, [], [], [], [])

            def deviations_of(outcomes: Outcomes) -> Deviations:
                values = outcomes.predictions if feature == PREDICTION else X[:, feature]
                return outcomes.deviations(empty.parts_of(values), len(edges) + 2)

            folds = deviations_of(tested)
            own = deviations_of(final)
            both = np.array([folds.values, own.values, 0 * own.values])
            columns = folds.rows, both.min(axis=0), both.max(axis=0), folds.variances
            return Division(feature, edges, feature in levels, *map(_short, columns))

        divisions = [division(PREDICTION, edges_of(tested.predictions))]
        for feature in features:
            values = X[:, feature]
            divisions.append(
                division(feature, (_commonest if feature in levels else edges_of)(values))
            )
        return cls(division(PREDICTION, []), divisions, tested.mean_loss()[1])


def _commonest(codes: Floats) -> list[float]:
    distinct, counts = np.unique(codes[codes >= 0], return_counts=True)
    return np.sort(distinct[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]).tolist()


def _short(values: Floats) -> list[float]:
    """Four digits are enough here, and keep a saved model small."""
    return [float(f"{value:.4g}") for value in np.nan_to_num(values).clip(-1e300, 1e300)]
