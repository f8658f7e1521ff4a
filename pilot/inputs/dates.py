"""Find the date columns of a table, and parse them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pilot.inputs.columns import Columns
from pilot.inputs.selection import chosen_columns
from pilot.support.dates import DOTTED_TIME, ORDERS, DatePart, is_date_feature, parse_date
from pilot.support.missing import spells_missing


class DateColumn(NamedTuple):
    parts: tuple[DatePart, ...]
    order: str | None = None  # Of day, month and year, for a text that leaves it open.


def _holds_dates(column: Any) -> bool:
    if column.dtype.kind == "O":
        return infer_dtype(column, skipna=True) in ("date", "datetime", "datetime64")
    return column.dtype.kind == "M"


def as_datetimes(
    column: pd.Series, order: str | None, codes: Sequence[int]
) -> tuple[pd.Series, str | None]:
    """Parse dates or their texts, in UTC and to the millisecond.

    Also return the order of day, month and year that the texts had. `codes` are the dates that
    stand for a missing value, in milliseconds since 1970.
    """
    if column.dtype.kind == "M":
        moments = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).round("ms")
        values = moments.to_numpy("datetime64[ms]")
    else:
        places, cells = pd.factorize(column)
        texts = [str(cell).strip() for cell in cells]
        is_missing = list(map(spells_missing, texts))
        dates = [text for text, missing in zip(texts, is_missing, strict=True) if not missing]
        seconds = np.full(len(texts) + 1, np.nan)
        seconds[np.flatnonzero(np.logical_not(is_missing))], order = _seconds(
            dates, order, column.name
        )
        values = (seconds * 1000).round().astype("datetime64[ms]")[places]
    is_code = np.isin(values.astype(np.int64), codes)
    return pd.Series(values, column.index).mask(is_code), order


def _seconds(texts: list[str], trained: str | None, name: str) -> tuple[list[float], str | None]:
    """Seconds since 1970, and the order used: that of training, or else the one that fits all."""
    parses = [parse_date(text) for text in texts]
    if not all(parses):
        raise ValueError(
            f"Column {name!r} of X has {texts[parses.index({})][:60]!r}, which is not a date. "
            "Correct it, or parse the column with pandas.to_datetime."
        )
    fitting = {
        order: [parse[order] for parse in parses]
        for order in (*ORDERS, DOTTED_TIME)
        if all(order in parse for parse in parses)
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
    non_numeric = columns.non_numeric if isinstance(table, pd.DataFrame) else []
    typed = [index for index in non_numeric if _holds_dates(columns.arrays[index])]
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
