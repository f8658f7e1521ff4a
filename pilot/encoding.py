"""From a user's table to the float matrix that the trees see."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pilot.inputs.columns import Columns, as_numbers, column_label
from pilot.inputs.levels import as_levels
from pilot.inputs.source import Source
from pilot.inputs.spelling import UNSEEN, Level, LevelCodes
from pilot.kernels.layout import Array, Floats

MISSING = 1  # The level of a gap's flag where the number is missing.


@dataclass(frozen=True, eq=False)
class Encoding:
    """How a table becomes a matrix. A level becomes its index, and a missing number `fill`.

    After the features comes a flag for each of `gaps`, the numbers that had gaps in training. It is
    a categorical column that indicates whether the number is missing.
    """

    levels: dict[int, tuple[Level, ...]]
    fill: Floats
    gaps: tuple[int, ...] = ()
    labels: tuple[str, ...] | None = None  # Of columns whose names are not strings.
    source: Source = field(default_factory=Source)
    # To the trees, these features are numbers: the places of their levels in the order.
    ordered: dict[int, tuple[Level, ...]] = field(default_factory=dict)

    @cached_property
    def all_levels(self) -> dict[int, tuple[Level, ...]]:
        return self.levels | self.ordered

    @cached_property
    def owners(self) -> Array:
        """For each encoded column, the feature that it comes from."""
        features = np.arange(len(self.fill))
        return np.append(features, self.gaps) if self.gaps else features

    @cached_property
    def flags(self) -> dict[int, int]:
        """For each feature that has a flag, the flag's column."""
        return {feature: column for column, feature in enumerate(self.gaps, len(self.fill))}

    @cached_property
    def flag_columns(self) -> Array:
        """For each column, that of its flag, or -1."""
        columns = np.full(len(self.owners), -1)
        for feature, column in self.flags.items():
            columns[feature] = column
        return columns

    @cached_property
    def level_counts(self) -> Array:
        counts = np.zeros(len(self.owners), np.int64)
        for feature, levels in self.levels.items():
            counts[feature] = len(levels)
        counts[len(self.fill) :] = 2
        return counts

    def with_gaps(self, table: pd.DataFrame | Array, is_loose: bool) -> Floats:
        """The features as numbers and codes, with NaN for a missing number or level."""
        X = np.array(self.as_matrix(columns := Columns(table), is_loose))
        refuse_infinity(X, table)
        for index in self.levels:
            matcher, (codes, found) = self.level_codes(index, is_loose), as_levels(columns, index)
            if matcher.gap == matcher.exact.get(None, UNSEEN):
                X[np.array(list(map(matcher.is_gap, found)))[codes], index] = np.nan
        return X

    def had_gaps(self, feature: int) -> bool:
        return feature in self.flags or None in self.levels.get(feature, ())

    def recode(self, X: Floats, source: "Encoding") -> Floats:
        """Encode a matrix that another encoding made of the same features."""
        features = X[:, : len(self.fill)].copy()
        for feature, flag in source.flags.items():
            features[X[:, flag] == MISSING, feature] = np.nan
        for feature in self.levels.keys() & source.levels.keys():
            codes = [*map(self.level_codes(feature).of, source.levels[feature]), UNSEEN]
            features[:, feature] = np.take(codes, features[:, feature].astype(np.intp))
        return self.close_gaps(features)

    def close_gaps(self, X: Floats) -> Floats:
        missing = np.isnan(X)
        for feature in self.ordered:
            missing[:, feature] |= X[:, feature] == UNSEEN
        filled = np.where(missing, self.fill, X)
        return np.hstack([filled, missing[:, self.gaps]]) if self.gaps else filled

    def close_all_gaps(self, X: Floats) -> Floats:
        """The same for the result of `with_gaps`."""
        closed = self.close_gaps(X)
        for feature in self.levels:
            closed[np.isnan(X[:, feature]), feature] = self.level_codes(feature).gap
        return closed

    def as_matrix(self, columns: Columns, is_loose: bool = False) -> Floats:
        """Numbers and codes, with NaN for a missing number. An array of floats is not copied."""
        table, special = columns.table, set(columns.special)
        if not special and not self.all_levels:
            return (
                table.to_numpy(float)
                if isinstance(table, pd.DataFrame)
                else np.asarray(table, float)
            )
        X = np.empty(table.shape, order="F")
        for index, column in enumerate(columns.arrays):
            if index in self.all_levels:
                codes, found = as_levels(columns, index)
                matcher = self.level_codes(index, is_loose)
                values = np.array(list(map(matcher.of, found)), float)
                if index in self.ordered and matcher.gap == UNSEEN:
                    values[list(map(matcher.is_gap, found))] = np.nan
                X[:, index] = values.take(codes)
            else:
                X[:, index] = (
                    as_numbers(column, columns.label(index)) if index in special else column
                )
        return X

    def level_codes(self, feature: int, is_loose: bool = False) -> LevelCodes:
        if (feature, is_loose) not in self._level_codes:
            self._level_codes[feature, is_loose] = LevelCodes(self.all_levels[feature], is_loose)
        return self._level_codes[feature, is_loose]

    @cached_property
    def _level_codes(self) -> dict[tuple[int, bool], LevelCodes]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(
            {"source": Source(), "ordered": {}} | state
        )  # Earlier releases had neither.


def has_gaps(X: Floats, table: pd.DataFrame | Array) -> bool:
    """Whether the matrix of `table` has a NaN. An infinity is refused."""
    if np.isfinite(X).all():
        return False
    refuse_infinity(X, table)
    return True


def refuse_infinity(X: Floats, table: pd.DataFrame | Array) -> None:
    if (infinite := np.flatnonzero(np.isinf(X).any(axis=0))).size:
        label = column_label(table, infinite[0])
        raise ValueError(f"{label} contains infinity. Use NaN for a missing value.")
