"""Numbers as a person would write them."""

import calendar
import math
from datetime import datetime, timedelta

UNITS = ("date", "weekday", "month")
Unit = str | tuple[str, ...] | None  # One of UNITS, or the names of ordered levels.
_MOST_DIGITS = 12


def rounded(value: float, resolution: float, digits: int = 3) -> float:
    """Round to `digits` significant digits, or to as many more as `resolution` needs."""
    if not value:
        return 0.0
    size = math.floor(math.log10(abs(value)))
    if resolution > 0:
        digits = min(max(digits, size - math.floor(math.log10(resolution)) + 1), _MOST_DIGITS)
    return float(f"{value:.{digits - 1}e}")


def written(value: float) -> str:
    """A number as text, with separators only from 10,000 on, so that a year has none."""
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{_MOST_DIGITS}g}"
    decimals = max(_MOST_DIGITS - 1 - math.floor(math.log10(abs(value) or 1)), 1)
    separator = "," if abs(value) >= 10_000 else ""
    text = f"{value + 0.0:{separator}.{decimals}f}"
    return text.rstrip("0").rstrip(".")


def amount(value: float) -> str:
    """An amount of the target as text, with a separator from 1,000 on."""
    text = written(value)
    return f"{text[:-3]},{text[-3:]}" if 1000 <= abs(value) < 10_000 and value % 1 == 0 else text


def percentage(change: float, resolution: float) -> str:
    """A change in a logarithm as the percentage, without its sign, that it adds or takes off."""
    change = min(change, 100.0)
    percent = rounded(100 * math.expm1(change), 100 * math.exp(change) * resolution, 2)
    return f"{amount(abs(percent))}%"


def names_in(unit: Unit) -> dict[float, str]:
    """The values that have names. Weekdays count from Monday's 0, and months from January's 1."""
    if unit == "month":
        return dict(enumerate(calendar.month_name[1:], 1))
    if unit == "weekday":
        return dict(enumerate(calendar.day_name))
    return dict(enumerate(unit)) if isinstance(unit, tuple) else {}


def in_unit(value: float, unit: Unit) -> str:
    """A value as the name of its level, month or weekday, or as a date, if its unit is such."""
    names = names_in(unit)
    if value in names:
        return names[value]
    if isinstance(unit, tuple) and 0 < value < len(unit) - 1:
        return f"between {unit[int(value)]} and {unit[int(value) + 1]}"
    if unit == "date" and -719_000 < value < 2_900_000:
        moment = datetime(1970, 1, 1) + timedelta(minutes=round(value * 1440))
        return moment.isoformat(" ", "minutes").removesuffix(" 00:00")
    return written(value)
