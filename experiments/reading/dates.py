"""Dates and times in their usual spellings."""

import re
from datetime import datetime
from functools import lru_cache

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:^|[t, ]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(am|pm)? ?"
    r"(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


def parse_date(text: str) -> dict[str, float]:
    """Seconds since 1970 under each order of day, month and year that makes the text a date.

    A time with a zone becomes UTC. A time of day alone falls on 1 January 1970.
    """
    text, seconds = text.lower().replace("\u202f", " "), 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
        if int(hour) > (12 if half else 24) or int(minute) > 59:
            return {}
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        seconds = hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", "."))
        if sign:
            seconds -= int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
        text = text[: clock.start()] or "1970-01-01"
    return {order: day + seconds for order, day in _parse_day(_WEEKDAY.sub("", text)).items()}


@lru_cache(maxsize=100_000)
def _parse_day(text: str) -> dict[str, float]:
    """The orders under which the text is a day, and that day's start."""
    readings: dict[str, tuple[str, str, str]] = {}
    if found := _THREE_NUMBERS.fullmatch(text):
        a, separator, b, c = found.groups()
        if len(a) == 4:
            readings = dict.fromkeys(ORDERS, (a, b, c))
        else:
            readings = {"dmy": (c, b, a)}
            if separator != ".":  # Only those who put the day first write dots.
                readings["mdy"] = c, a, b
            if separator == "-" and len(a) == len(c) == 2:
                readings["ymd"] = a, b, c
    elif found := re.fullmatch(r"(\d{4})[-/](\d\d)", text):
        readings = dict.fromkeys(ORDERS, (found[1], found[2], "1"))
    elif named := _with_month_name(text):
        readings = dict.fromkeys(ORDERS, named)
    days = {order: _start_of(*parts) for order, parts in readings.items()}
    return {order: day for order, day in days.items() if day is not None}


def _with_month_name(text: str) -> tuple[str, str, str] | None:
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        return None
    months = [str(k) for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
    if not months or (len(numbers) == 1 and len(numbers[0]) != 4):
        return None
    day, year = sorted(numbers, key=lambda n: len(n) == 4) if len(numbers) == 2 else ("1", *numbers)
    return year, months[0], day


def _start_of(year: str, month: str, day: str) -> float | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000  # As POSIX has it.
    try:
        return (datetime(century + int(year), int(month), int(day)) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return None
