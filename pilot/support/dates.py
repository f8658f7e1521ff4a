"""Parse dates and times in their usual spellings, and turn them into a model's features."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
DOTTED_TIME = "hms"  # Stands for an order where 18.00.00 is a time of day.
# English, German, French, Spanish, Italian, Dutch and Portuguese; then further short forms.
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "jänner feb mrz apr maj jun jul aug sep okt nov des",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
)
# Hours ahead of UTC.
_ZONES: dict[str, float] = {"ist": 5.5}
_ZONES |= {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9}
_ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6}
_ZONES |= {
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
}
_CLOCK = re.compile(
    r"(?:^|[t, ]+|(?<=[a-z]\d{4}):)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    rf"({'|'.join(_ZONES)})? ?(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_DOTTED_CLOCK = re.compile(r"(^|(?<=\d) )([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)$")
# Patterns for a quarter or a month, each with the number of months in such a period.
_PERIODS = (
    (re.compile(r"(?P<year>\d{4})[- /]?q(?P<part>[1-4])"), 3),
    (re.compile(r"q(?P<part>[1-4])[- /']?(?P<year>\d{4}|\d\d)"), 3),
    (re.compile(r"(?P<year>\d{4})(?:[-/]|-?m)(?P<part>\d\d)"), 1),
    (re.compile(r"(?P<part>\d\d?)/(?P<year>(?:19|20)\d\d)"), 1),
)
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?")
_ISO_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d):?(\d\d):?(\d\d)?")  # As in 20240131T1030.
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


def parse_date(text: str) -> dict[str, float]:
    """Seconds since 1970 under each order of day, month and year that makes the text a date.

    A time with a zone becomes UTC. A time of day alone falls on 1 January 1970.
    """
    text = _WEEKDAY.sub("", text.lower().replace("\u202f", " "))
    seconds = 0.0
    if basic := _ISO_BASIC.match(text):
        text = "{}-{}-{}t{}:{}:{}".format(*basic.groups("00")) + text[basic.end() :]
    if dotted := _DOTTED_CLOCK.search(text):
        seconds = 3600.0 * int(dotted[2]) + 60 * int(dotted[3]) + int(dotted[4])
        if not dotted.start():
            return _parse_day(text) | {DOTTED_TIME: seconds}
        text = text[: dotted.start()]
    elif clock := _CLOCK.search(text):
        hour, minute, second, meridiem, zone, sign, zone_hours, zone_minutes = clock.groups()
        if int(hour) > (12 if meridiem else 24) or int(minute) > 59:
            return {}
        hours = int(hour) % 12 + 12 * (meridiem == "p") if meridiem else int(hour)
        seconds = hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", "."))
        if sign:
            seconds -= int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
        elif zone:
            seconds -= 3600 * _ZONES[zone]
        text = text[: clock.start()] or "1970-01-01"
    return {order: day + seconds for order, day in _parse_day(text).items()}


@lru_cache(maxsize=100_000)
def _parse_day(text: str) -> dict[str, float]:
    """For each order under which the text is a day, that day's start in seconds since 1970."""
    by_order: dict[str, tuple[str, str, str]] = {}
    if match := _THREE_NUMBERS.fullmatch(re.sub("[年月년월]", "-", text).rstrip("日일")):
        a, separator, b, c = match.groups()
        if len(a) == 4:
            by_order = dict.fromkeys(ORDERS, (a, b, c))
        else:
            by_order = {"dmy": (c, b, a)}
            if separator != ".":  # Only those who put the day first write dots.
                by_order["mdy"] = c, a, b
            if separator == "-" and len(a) == len(c) == 2:
                by_order["ymd"] = a, b, c
    elif named := _period(text) or _week(text) or _with_month_name(text):
        by_order = dict.fromkeys(ORDERS, named)
    days = {order: _start_of(*parts) for order, parts in by_order.items()}
    return {order: day for order, day in days.items() if day is not None}


def _period(text: str) -> tuple[str, str, str] | None:
    """The first day of a quarter or a month."""
    for pattern, months in _PERIODS:
        if match := pattern.fullmatch(text):
            return match["year"], str(months * (int(match["part"]) - 1) + 1), "1"
    return None


def _week(text: str) -> tuple[str, str, str] | None:
    """The Monday of an ISO week, or the day that is named."""
    with suppress(ValueError):
        if match := _WEEK.fullmatch(text):
            day = datetime.fromisocalendar(*map(int, match.groups("1")))
            return f"{day.year:04}", str(day.month), str(day.day)
    return None


@lru_cache(maxsize=1000)
def _months_starting(word: str) -> list[str]:
    names = (enumerate(language.split(), 1) for language in _MONTHS)
    return list(
        {str(number) for language in names for number, name in language if name.startswith(word)}
    )


def _with_month_name(text: str) -> tuple[str, str, str] | None:
    """The year, month and day of a text such as "3 March 2021" or "Feb-19"."""
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b| de(?= )", "", text)
    if not re.fullmatch(r"[-/.,' \w]{5,40}", text):
        return None
    words = re.findall(r"[^\W\d]+", text)
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        return None
    # In "Feb-19" the number is a year. In "19-Feb" or "Feb 19" it would be a day.
    has_year = len(numbers) == 2 or len(numbers[0]) == 4 or re.search(r"[-']\d\d$", text)
    months = _months_starting(words[0])
    if len(months) != 1 or not has_year:
        return None
    if len(numbers) == 1:
        return numbers[0], months[0], "1"
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    return year, months[0], day


def _start_of(year: str, month: str, day: str) -> float | None:
    if len(year) not in (2, 4):
        return None
    century = 0
    if len(year) == 2:  # As in POSIX, 69 is 1969 and 68 is 2068.
        century = 1900 if int(year) > 68 else 2000
    try:
        return (datetime(century + int(year), int(month), int(day)) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return None


DatePart = Literal["days", "year", "month", "weekday", "hour"]


def date_feature(name: str, part: str) -> str:
    return f"{name} ({part})"


def date_features(parts: Mapping[str, Sequence[str]]) -> set[str]:
    return {date_feature(name, part) for name in parts for part in parts[name]}


def is_date_feature(name: object) -> bool:
    return str(name).endswith(tuple(date_feature("", part) for part in get_args(DatePart)))


def usual_parts(dates: pd.Series) -> tuple[DatePart, ...]:
    """The parts worth having: no hour for plain dates, and only the hour for times of day."""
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
