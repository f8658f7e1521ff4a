"""Learn the levels of categorical columns."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from pilot.inputs.columns import (
    Columns,
    as_numbers,
    column_name,
    is_declared_category,
    looks_categorical,
)
from pilot.inputs.selection import chosen_columns
from pilot.inputs.spelling import Level, spelled_value
from pilot.inputs.warnings import NumbersAsLevelsWarning, warn
from pilot.kernels.layout import Array

# A text column with so many distinct numbers, and with few words, was probably meant as numeric.
_MANY_NUMBERS = 5
_FEW_WORDS = 5


def learn_orders(columns: Columns, choice: Any) -> dict[int, tuple[Level, ...]]:
    """The declared levels of each ordered Categorical that `categorical_features` does not name."""
    arrays = columns.arrays if columns.non_numeric else []
    ordered = {index for index in columns.non_numeric if getattr(arrays[index], "ordered", False)}
    if ordered and not isinstance(choice, str | None):
        ordered -= set(chosen_columns(columns.table, choice, "categorical_features"))
    return {
        index: tuple(map(_plain, arrays[index].categories))
        for index in sorted(ordered)
        if arrays[index].notna().any()
    }


def learn_levels(
    columns: Columns, choice: Any, ordered: Collection[int]
) -> dict[int, tuple[Level, ...]]:
    """The levels of each other column that `categorical_features` selects."""
    others = (index for index in columns.non_numeric if index not in ordered)
    by_type = [index for index in others if looks_categorical(columns.arrays[index])]
    by_dtype = isinstance(choice, str) and choice == "from_dtype"
    given = [] if choice is None else choice
    chosen = by_type if by_dtype else chosen_columns(columns.table, given, "categorical_features")
    for index in set(by_type) - set(chosen):
        try:
            as_numbers(columns.arrays[index], columns.label(index))
        except ValueError as error:
            raise ValueError(f"{error} Or add it to categorical_features.") from None
    levels = {}
    for index in chosen:
        codes, distinct = as_levels(columns, index)
        if by_dtype and not is_declared_category(columns.arrays[index]):
            _warn_if_numbers(codes, distinct[:-1], columns, index)
        has_missing = codes.min() < 0
        levels[index] = _sorted_once(distinct if has_missing else distinct[:-1])
    return levels


def _warn_if_numbers(codes: Array, levels: list[Level], columns: Columns, index: int) -> None:
    """Warn of a text column that looks numeric. Whole numbers alone are taken for codes."""
    if len(levels) < _MANY_NUMBERS:
        return
    values = [spelled_value(level) if isinstance(level, str) else level for level in levels]
    is_number = np.array([value is not None for value in values])
    if is_number.sum() < _MANY_NUMBERS:
        return
    words = [level for level, value in zip(levels, values, strict=True) if value is None]
    has_fractions = any(isinstance(value, float) and value % 1 for value in values)
    is_mostly_numbers = is_number.mean() > 0.5 or is_number[codes[codes >= 0]].mean() > 0.5
    if is_mostly_numbers and (has_fractions or 0 < len(words) <= _FEW_WORDS):
        cause = f"numbers and text such as {words[0]!r}" if words else "numbers as text"
        warn(
            NumbersAsLevelsWarning,
            f"{columns.label(index)} holds {cause}, so it is taken as a category of "
            f"{len(levels):,} levels.",
            "For numbers, use pandas.to_numeric(column, errors='coerce'); for levels, give it the "
            "category type or name it in categorical_features.",
            feature=column_name(columns.table, index),
            n_levels=len(levels),
        )


def as_levels(columns: Columns, index: int) -> tuple[Array, list[Level]]:
    """Each row's index into a list of plain values, and that list. Its last entry is None."""
    try:
        codes, values = columns.distinct(index)
    except TypeError as error:
        label = columns.label(index)
        raise TypeError(f"{label} holds values that cannot be levels: {error}.") from None
    levels = [value if type(value) in (str, int) else _plain(value) for value in values]
    if np.inf in levels or -np.inf in levels:
        raise ValueError(f"{columns.label(index)} contains infinity. Use NaN for a missing value.")
    return codes, [*levels, None]  # A missing value has code -1.


def _plain(value: Any) -> Level:
    """A value that JSON can hold. Intervals, dates and the like are matched by their text."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else str(value)


def _sorted_once(levels: Iterable[Level]) -> tuple[Level, ...]:
    """The distinct levels in an order independent of the rows: numbers, strings, missing."""
    distinct = set(levels)
    if numbers := {level for level in distinct if not isinstance(level, str | None)}:
        distinct -= {
            level
            for level in distinct
            if isinstance(level, str) and spelled_value(level) in numbers
        }
    return tuple(sorted(distinct, key=lambda v: (v is None, isinstance(v, str), v)))
