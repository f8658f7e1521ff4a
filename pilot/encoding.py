"""From a user's table to the float matrix that the trees see, in two steps.

`Encoding.encode` turns levels into codes, and leaves NaN wherever a value is missing.
`Encoding.impute` then replaces each NaN, and adds the columns that indicate where one was.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pilot.inputs.columns import Columns, as_numbers, column_label, take_rows
from pilot.inputs.levels import as_levels
from pilot.inputs.source import Source
from pilot.inputs.spelling import UNSEEN, Level, LevelMatcher
from pilot.kernels.layout import Array, Floats

MISSING = 1  # An indicator column's value in the rows where its feature is missing.


@dataclass(frozen=True, eq=False)
class Encoding:
    """What a model learned of its features in training. The dicts are by feature index."""

    levels: dict[int, tuple[Level, ...]]  # Of each categorical feature. A code is an index here.
    fill: Floats  # Each feature's median, which replaces a missing number.
    # The numeric features that had missing values. After the features comes a flag for each: a
    # categorical column that indicates whether the number is missing.
    gaps: tuple[int, ...] = ()
    labels: tuple[str, ...] | None = None  # Of columns whose names are not strings.
    source: Source = field(default_factory=Source)
    # The levels of each ordered feature. The trees see it as a number: the rank of its level.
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
        """For each column, its number of levels, or 0 if it is numeric."""
        counts = np.zeros(len(self.owners), np.int64)
        for feature, levels in self.levels.items():
            counts[feature] = len(levels)
        counts[len(self.fill) :] = 2
        return counts

    def had_gaps(self, feature: int) -> bool:
        return feature in self.flags or None in self.levels.get(feature, ())

    def level_matcher(self, feature: int, is_loose: bool = False) -> LevelMatcher:
        if (feature, is_loose) not in self._matchers:
            self._matchers[feature, is_loose] = LevelMatcher(self.all_levels[feature], is_loose)
        return self._matchers[feature, is_loose]

    @cached_property
    def _matchers(self) -> dict[tuple[int, bool], LevelMatcher]:
        return {}

    def encode(self, columns: Columns, is_loose: bool = False) -> Floats:
        """The features as numbers and codes, with NaN where missing. Floats are not copied."""
        table = columns.table
        non_numeric = set(columns.non_numeric)
        if not non_numeric and not self.all_levels:
            if isinstance(table, pd.DataFrame):
                return table.to_numpy(float)
            return np.asarray(table, float)
        values = np.empty(table.shape, order="F")
        for index, column in enumerate(columns.arrays):
            if index in self.all_levels:
                positions, distinct = as_levels(columns, index)
                matcher = self.level_matcher(index, is_loose)
                codes = np.array([matcher.code_or_nan(level) for level in distinct], float)
                values[:, index] = codes.take(positions)
            elif index in non_numeric:
                values[:, index] = as_numbers(column, columns.label(index))
            else:
                values[:, index] = column
        return values

    def impute(self, values: Floats) -> Floats:
        """From encoded values to the trees' matrix, which has no NaN and ends with the flags."""
        is_missing = np.isnan(values)
        for feature in self.ordered:  # An unseen level has no rank.
            is_missing[:, feature] |= values[:, feature] == UNSEEN
        substitutes = self.fill.copy()
        for feature in self.levels:
            substitutes[feature] = self.level_matcher(feature).gap
        X = np.where(is_missing, substitutes, values)
        return np.hstack([X, is_missing[:, self.gaps]]) if self.gaps else X

    def restricted_to(self, values: Floats) -> "Encoding":
        """With only the levels that some encoded rows have, as if those rows were the table."""
        levels = {}
        for feature, known in self.levels.items():
            codes = values[:, feature]
            present = [known[int(code)] for code in np.unique(codes[codes >= 0])]
            levels[feature] = (*present, None) if np.isnan(codes).any() else tuple(present)
        return Encoding(levels, self.fill, ordered=self.ordered)

    def translate(self, values: Floats, other: "Encoding") -> Floats:
        """Turn the level codes of another encoding of the same features into ours."""
        if not self.all_levels:
            return values
        values = np.array(values, order="F")
        for feature in self.levels.keys() & other.levels.keys():
            # The code UNSEEN is -1, and so takes the last entry.
            ours = [*map(self.level_matcher(feature).of, other.levels[feature]), UNSEEN]
            codes = values[:, feature]
            is_known = ~np.isnan(codes)
            codes[is_known] = np.take(ours, codes[is_known].astype(np.intp))
        return values

    def recode(self, X: Floats, other: "Encoding") -> Floats:
        """Turn the trees' matrix of another encoding of the same features into ours."""
        values = X[:, : len(self.fill)].copy()
        for feature, flag in other.flags.items():
            values[X[:, flag] == MISSING, feature] = np.nan
        return self.impute(self.translate(values, other))

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, object]) -> None:
        later_fields = {"source": Source(), "ordered": {}}  # Older pickles have neither.
        self.__dict__.update(later_fields | state)


class EncodedRows:
    """Rows that have been encoded. An estimator takes these for X, and does not encode again."""

    def __init__(self, encoding: Encoding, values: Floats, table: pd.DataFrame | Array) -> None:
        """`values` comes from `encoding.encode`. `table` only gives labels to messages."""
        self.encoding = encoding
        self.values = values
        self.table = table
        self.is_complete = bool(np.isfinite(values).all())
        if not self.is_complete and np.isinf(values).any():
            label = column_label(table, int(np.isinf(values).any(axis=0).argmax()))
            raise ValueError(f"{label} contains infinity. Use NaN for a missing value.")

    @cached_property
    def matrix(self) -> Floats:
        """What the trees take."""
        if self.is_complete and not self.encoding.gaps and not self.encoding.ordered:
            return self.values
        return self.encoding.impute(self.values)

    @property
    def index(self) -> pd.Index | None:
        return self.table.index if isinstance(self.table, pd.DataFrame) else None

    def take(self, rows: Array) -> "EncodedRows":
        return EncodedRows(self.encoding, self.values[rows], take_rows(self.table, rows))

    def in_encoding(self, encoding: Encoding) -> "EncodedRows":
        """The same rows, with the level codes of another encoding of their features."""
        if encoding is self.encoding:
            return self
        return EncodedRows(encoding, encoding.translate(self.values, self.encoding), self.table)
