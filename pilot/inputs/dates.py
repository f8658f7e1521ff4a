"""Date columns, and the numbers that stand for them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pilot.inputs.columns import Columns
from pilot.inputs.selection import chosen_columns
from pilot.support.date_parts import DatePart, is_date_feature
from pilot.support.dates import DOTTED_TIME, ORDERS, parse_date
from pilot.support.gaps import spells_missing


class DateColumn(NamedTuple):
    parts: tuple[DatePart, ...]
    order: str | None = None  # Of day, month and year, for a text that leaves it open.


def _holds_dates(column: Any) -> bool:
    if column.dtype.kind == "O":
        return infer_dtype(column, skipna=True) in ("date", "datetime", "datetime64")
    return column.dtype.kind == "M"


def as_moments(
    column: pd.Series, order: str | None, codes: Sequence[int]
) -> tuple[pd.Series, str | None]:
    """Dates or their texts, in UTC and to the millisecond; and the order that the texts had.

    `codes` are the milliseconds that stand for a gap.
    """
    if column.dtype.kind == "M":
        moments = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).round("ms")
        values = moments.to_numpy("datetime64[ms]")
    else:
        places, cells = pd.factorize(column)
        texts = [str(cell).strip() for cell in cells]
        is_gap = list(map(spells_missing, texts))
        dates = [text for text, gap in zip(texts, is_gap, strict=True) if not gap]
        seconds = np.full(len(texts) + 1, np.nan)
        seconds[np.flatnonzero(np.logical_not(is_gap))], order = _seconds(dates, order, column.name)
        values = (seconds * 1000).round().astype("datetime64[ms]")[places]
    return pd.Series(values, column.index).mask(np.isin(values.astype(np.int64), codes)), order


def _seconds(texts: list[str], trained: str | None, name: str) -> tuple[list[float], str | None]:
    """The order is the one that fits all the texts, or else that of training."""
    readings = [parse_date(text) for text in texts]
    if not all(readings):
        raise ValueError(
            f"Column {name!r} of X has {texts[readings.index({})][:60]!r}, which is not a date. "
            "Mend it, or parse the column with pandas.to_datetime."
        )
    fitting = {
        order: [reading[order] for reading in readings]
        for order in (*ORDERS, DOTTED_TIME)
        if all(order in reading for reading in readings)
    }
    if trained in fitting:
        return fitting[trained], trained
    if len({tuple(seconds) for seconds in fitting.values()}) != 1:
        raise ValueError(
            f"The dates in column {name!r} of X, such as {texts[0]!r}, do not settle the order of "
            "day, month and year. Parse the column with pandas.to_datetime."
        )
    order = next(iter(fitting))
    return fitting[order], order if len(fitting) == 1 else trained


def date_columns(columns: Columns, choice: Any, categorical: Any) -> dict[str, str | None]:
    """The columns of a date type and those that `date_features` adds, each with its order."""
    table = columns.table
    special = columns.special if isinstance(table, pd.DataFrame) else []
    typed = [index for index in special if _holds_dates(columns.arrays[index])]
    if typed and isinstance(categorical, Collection) and not isinstance(categorical, str):
        labels = [item for item in categorical if item in table or not is_date_feature(item)]
        typed = list(set(typed) - set(chosen_columns(table, labels, "categorical_features")))
    if not typed and (choice is None or not len(choice)):
        return {}
    names = list(getattr(table, "columns", [None]))
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(
            "X holds dates or times. Give it as a DataFrame whose columns have distinct names, or "
            "turn the dates into numbers."
        )
    given = dict(choice) if isinstance(choice, Mapping) else {}
    if set(given.values()) - {None, *ORDERS, DOTTED_TIME}:
        raise ValueError(f"date_features must give None or an order in {ORDERS}; got {choice!r}.")
    if isinstance(choice, Mapping):  # A date may be there as its features already.
        ready = {name.rpartition(" (")[0] for name in names if is_date_feature(name)}
        choice = [name for name in given if name in names or name not in ready]
    chosen = {*typed, *chosen_columns(table, [] if choice is None else choice, "date_features")}
    return {names[index]: given.get(names[index]) for index in sorted(chosen)}
