"""The numbers that stand for a date in a model."""

from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

DatePart = Literal["days", "year", "month", "weekday", "hour"]


def date_feature(name: str, part: str) -> str:
    return f"{name} ({part})"


def date_features(parts: Mapping[str, Sequence[str]]) -> set[str]:
    return {date_feature(name, part) for name in parts for part in parts[name]}


def is_date_feature(name: object) -> bool:
    return str(name).endswith(tuple(date_feature("", part) for part in get_args(DatePart)))


def usual_parts(dates: pd.Series) -> tuple[DatePart, ...]:
    midnight = dates.dt.normalize()
    if (dates == midnight)[dates.notna()].all():
        return "days", "month", "weekday"
    return ("hour",) if midnight.nunique() == 1 else ("days", "month", "weekday", "hour")


def expand_dates(frame: pd.DataFrame, parts: Mapping[str, Sequence[DatePart]]) -> pd.DataFrame:
    """Replace each date column by numbers, which go last."""
    added = {}
    for name, wanted in parts.items():
        dates = frame[name]
        days = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        derived = {"days": days, "weekday": dates.dt.day_of_week, "hour": (days % 1 * 24).round(6)}
        for part in wanted:
            values = derived[part] if part in derived else getattr(dates.dt, part)
            added[date_feature(name, part)] = values.astype(float)
    return frame.drop(columns=list(parts)).assign(**added) if parts else frame
