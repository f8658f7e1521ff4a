"""Lengths of time, as seconds."""

import re

_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) ?d(?:ays?)?,? ?\+?|(?P<sign>-))?"
    r"(?:(?:(?P<h>\d+):(?=\d\d:))?(?P<m>\d+):(?P<s>[0-5]\d(?:[.,]\d+)?))?",
    re.ASCII,
)
_AMOUNT = r"(?:(\d+(?:\.\d+)?) ?{},? ?)?"
_UNITS = {"d(?:ays?)?t?": 86_400, "h(?:ours?|rs?)?": 3600, "m(?:in(?:ute)?s?)?": 60}
_UNITS["s(?:ec(?:ond)?s?)?"] = 1
_SPELLED = re.compile("(?:pt|p(?=\\d+d))?" + "".join(map(_AMOUNT.format, _UNITS)), re.ASCII)


def parse_duration(text: str) -> float | None:
    """48:30:00, 25:49 as minutes and seconds, 1 day, 2:00:00, 1h 30m, or PT1H30M."""
    text = text.lower()
    if (found := _CLOCK.fullmatch(text)) and (found["s"] or found["days"]):
        seconds = float((found["s"] or "0").replace(",", "."))
        seconds += 60 * float(found["m"] or 0) + 3600 * float(found["h"] or 0)
        return -seconds if found["sign"] else 86_400 * float(found["days"] or 0) + seconds
    if (found := _SPELLED.fullmatch(text)) and any(found.groups()):
        return sum(float(n or 0) * s for n, s in zip(found.groups(), _UNITS.values(), strict=True))
    return None
