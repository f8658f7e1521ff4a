"""Divide new rows by a column or a period, and give each part its figures."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pilot.assessment.outcomes import Outcomes, bins_of, edges_of
from pilot.encoding import Encoding
from pilot.explain.rounding import Unit, in_unit, rounded
from pilot.inputs.dates import as_datetimes
from pilot.inputs.spelling import UNSEEN
from pilot.kernels.layout import Array, Floats

MISSING_PART = "(missing)"
OTHER_LEVELS = "(other levels)"
PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_MOST_PERIODS = 15  # Without a choice, dates are divided by the shortest period that gives so few.
_MOST_VALUES = 31  # A number with more is divided into tenths.
_MOST_LEVELS = 40


class Parts(NamedTuple):
    name: str
    of_rows: Array
    labels: list[str]


def by_range(name: str, values: Floats, of_rows: Array, unit: Unit = None) -> Parts:
    """Label each part of a number by its lowest and its highest value."""
    ends = pd.Series(values).groupby(of_rows).agg(["min", "max"])
    resolution = min(np.diff(np.unique(ends["min"].dropna())), default=0) / 10
    labels = [MISSING_PART] * (of_rows.max() + 1)
    for part, low, high in ends.dropna().itertuples():
        texts = (
            in_unit(end if end % 1 == 0 else rounded(end, resolution, 3), unit)
            for end in (low, high)
        )
        labels[part] = " to ".join(dict.fromkeys(texts))
    return Parts(name, of_rows, labels)


def by_column(name: str, column: Any, period: str | None) -> Parts:
    """Dates by a period, numbers by their values or their tenths, and anything else by levels."""
    values = pd.Series(column).infer_objects()
    if pd.api.types.infer_dtype(values) in ("date", "datetime", "datetime64"):
        values = _periods(values, period)
    elif period:
        raise ValueError(f"A period divides dates, and {name!r} holds none. Leave the period out.")
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(float, na_value=np.nan)
        distinct = np.unique(numbers[~np.isnan(numbers)])
        edges = distinct[:-1].tolist() if len(distinct) <= _MOST_VALUES else edges_of(numbers)
        return by_range(name, numbers, bins_of(numbers, edges))
    if values.dtype == object:
        values = values.astype(str).mask(values.isna())
    codes, levels = pd.factorize(values, sort=True)
    most = len(levels) if isinstance(values.dtype, pd.PeriodDtype) else _MOST_LEVELS
    counts = np.bincount(codes + 1, minlength=len(levels) + 1)[1:]
    shown = np.sort(np.argsort(-counts, kind="stable")[:most])
    # The code of a missing value is -1, and so takes the last entry.
    parts = np.append(np.full(len(levels), len(shown)), len(shown) + 1)
    parts[shown] = np.arange(len(shown))
    return Parts(name, parts[codes], [*map(str, levels[shown]), OTHER_LEVELS, MISSING_PART])


def dividing_column(
    table: Any, by: Any, encoding: Encoding, names: list[str], matching: str
) -> pd.Series:
    """The column that `by` names or holds, with dates and levels read as the model reads them."""
    if isinstance(by, str):
        if by not in getattr(table, "columns", ()):
            raise ValueError(f"by names {by!r}, which is not a column of X.")
        by = table[by]
    if np.shape(by) != (len(table),):
        raise ValueError(
            f"by must name one column, or have a value for each of the {len(table)} rows."
        )
    column = pd.Series(by)
    source = encoding.source
    if date := source.dates.get(column.name):
        return as_datetimes(column, date.order, source.date_codes)[0].rename(column.name)
    if column.name in names and names.index(column.name) in encoding.all_levels:
        return _with_levels_of(encoding, names.index(column.name), column, matching)
    return column.rename("part") if column.name is None else column


def _with_levels_of(
    encoding: Encoding, feature: int, column: pd.Series, matching: str
) -> pd.Series:
    """A categorical feature in the model's spelling and order. Unseen levels come last."""
    matcher = encoding.level_matcher(feature, matching == "loose")
    known = [str(level) for level in encoding.all_levels[feature]]

    def spelled(cell: Any) -> str | None:
        code = matcher.code_or_nan(cell)
        return None if np.isnan(code) else str(cell) if code == UNSEEN else known[int(code)]

    places, cells = pd.factorize(column)
    texts = list(map(spelled, cells.tolist()))
    order = dict.fromkeys([*known, *sorted(text for text in texts if text is not None)])
    return pd.Series(pd.Categorical([*texts, None], list(order)).take(places), name=column.name)


def _periods(dates: pd.Series, period: str | None) -> pd.Series:
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates, utc=True)
    for code in [PERIODS[period]] if period else PERIODS.values():
        periods = dates.dt.tz_localize(None).dt.to_period(code)
        if periods.nunique() <= _MOST_PERIODS:
            break
    return periods


def figures_of(parts: Parts, outcomes: Outcomes, is_covered: Floats) -> pd.DataFrame:
    """A row for each part that has rows."""
    count = len(parts.labels)

    def means(values: Floats) -> Floats:
        return outcomes.ratios(values, 1.0, parts.of_rows, count)

    deviations = outcomes.deviations(parts.of_rows, count)
    errors = np.sqrt(deviations.variances) * means(outcomes.unit)
    table = pd.DataFrame(
        {
            "by": parts.name,
            "part": parts.labels,
            "rows": deviations.rows,
            "weight": np.bincount(parts.of_rows, outcomes.weight, count),
            "actual": means(outcomes.actual),
            "expected": means(outcomes.expected),
            "chance": np.where(
                deviations.rows > 1, stdtrit(deviations.freedom, 0.975) * errors, np.nan
            ),
            "rmse": np.sqrt(means((outcomes.y - outcomes.predictions) ** 2)),
            "coverage": means(is_covered),
        }
    )
    return table[table.rows > 0].reset_index(drop=True)
