"""Actual against expected in parts of some rows, with the variance that chance gives it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss

_TENTHS = np.arange(1, 10) / 10


class Deviations(NamedTuple):
    """For each part. Under a log link, a deviation is a share of the expected total."""

    rows: Array
    values: Floats
    variances: Floats
    freedom: Floats  # Of a variance.
    spreads: Floats  # The deviation by which one row usually differs from its part.


@dataclass(frozen=True)
class Outcomes:
    y: Floats
    predictions: Floats
    weight: Floats
    loss: Loss
    groups: Array | None = None

    @cached_property
    def actual(self) -> Floats:
        """A quantile is judged by the rows below it. One that equals it counts as it should."""
        if not self.loss.is_quantile:
            return self.y
        is_tie = np.isclose(self.y, self.predictions, rtol=1e-9, atol=0)
        return np.where(is_tie, self.loss.quantile, self.y < self.predictions)

    @cached_property
    def expected(self) -> Floats:
        share = np.full(len(self.y), self.loss.quantile)
        return share if self.loss.is_quantile else self.predictions

    @cached_property
    def unit(self) -> Floats:
        """What a row's deviation is measured in."""
        return self.predictions if self.loss.is_log else np.ones(len(self.y))

    @cached_property
    def tenths(self) -> Array:
        return bins_of(self.predictions, edges_of(self.predictions))

    @cached_property
    def _usual_variances(self) -> Floats:
        """Each row's, from those with like predictions. A part's own rows may all be 0."""
        if self.loss.is_quantile:
            return self.expected * (1 - self.expected)
        power = 2 if self.loss.name == "gamma" else 1
        shape = self.unit**power
        squares = self._residuals(self.tenths) ** 2
        dispersion = self.ratios(squares, shape, self.tenths)[self.tenths]
        if self.loss.is_log:
            dispersion = np.maximum(dispersion, self.ratios(squares, shape, 0 * self.tenths))
        # Counts vary at least as much as Poisson's.
        is_count = self.loss.name == "poisson" and not (self.y % 1).any() and not self.y.all()
        return np.maximum(dispersion, float(is_count)) * shape

    def ratios(self, values: Floats, unit: Floats | float, parts: Array, count: int = 0) -> Floats:
        """For each part, the weighted sum of some values over that of `unit`, or 0."""
        totals = np.bincount(parts, self.weight * unit, count)
        return np.bincount(parts, self.weight * values, count) / np.where(totals, totals, np.inf)

    def _residuals(self, parts: Array) -> Floats:
        errors = self.actual - self.expected
        return errors - self.ratios(errors, self.unit, parts)[parts] * self.unit

    def deviations(self, parts: Array, count: int = 0) -> Deviations:
        """`parts` has each row's part."""
        rows = np.bincount(parts, minlength=count)
        totals = np.bincount(parts, self.weight * self.unit, count)
        totals = np.where(totals, totals, np.inf)
        residuals = self._residuals(parts)
        scores: Array = self.weight * residuals / totals[parts]
        owners = parts
        if self.groups is not None:  # The rows of one group err together.
            cells, keys = pd.factorize(self.groups.astype(np.int64) * len(rows) + parts)
            scores = np.bincount(cells, scores)
            owners = keys % len(rows)
        units = np.bincount(owners, minlength=len(rows))
        freedom = np.maximum(units - 1, 1)
        own = np.bincount(owners, scores**2, len(rows)) * units / freedom
        shares = self.weight / totals[parts]
        usual = np.bincount(parts, shares**2 * self._usual_variances, count)
        return Deviations(
            rows=rows,
            values=self.ratios(self.actual - self.expected, self.unit, parts, count),
            variances=np.maximum(own, usual),
            freedom=freedom,
            spreads=np.sqrt(self.ratios(residuals**2, self.unit**2, parts, count)),
        )

    def mean_loss(self) -> tuple[float, float]:
        """With the variance of its logarithm."""
        losses = self.loss.of(self.y, self.predictions)
        mean = float(np.average(losses, weights=self.weight))
        scores: Array = self.weight / self.weight.sum() * (losses / (mean or 1) - bool(mean))
        if self.groups is not None:
            scores = np.bincount(self.groups, scores)
        return mean, float(scores @ scores)


def edges_of(values: Floats) -> list[float]:
    """The upper ends of the first nine tenths, or fewer if values repeat."""
    known = values[~np.isnan(values)]
    if not len(known):
        return []
    edges = np.unique(np.quantile(known, _TENTHS, method="lower"))
    top = known.max()
    if edges[-1] == top and known.min() < top:  # The highest value is a part of its own.
        edges = np.union1d(edges, known[known < top].max())
    return edges[edges < top].tolist()


def bins_of(values: Floats, edges: list[float]) -> Array:
    """Missing values have the last bin."""
    return np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values))
