"""Parse numbers and durations as people write them: 1,234.5, 1.234,5, $12, (3), 45 % or 1h 30m."""

import re
from typing import NamedTuple

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|kr\.?|zł)"
)
_WITH_SYMBOLS = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+]?) ?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?:[eE](?P<power>[-+]?\d{1,4}))?"
    rf"(?P<trailing>-?) ?(?P<after>{_CURRENCY}|%)?",
    re.ASCII,
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PLAIN |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
# Accounting's zero.
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) ?-{{1,2}}|-{{1,2}} ?({_CURRENCY})")
# A footnote, or a statistician's letter for provisional, estimated or revised.
MARK = re.compile(r" ?(?:\*{1,3}|[†‡]|\[\w{1,3}\]|\([a-z]\))| (?:[per]|ep)")
_UNIT = r"""(?:°|/?[^\W\d_])(?:[^\W\d_]|[°/.·]){0,11}[23]?(?: [^\W\d_]{1,6}\.?)?|["']"""
_SUFFIXED = re.compile(rf"(.*?[\d%])({MARK.pattern}|\s?(?:{_UNIT}))")
INFINITE = re.compile(r"(?i)[-+]?inf(inity)?$")
_LONGEST = 50
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.(?![0-9]{3}$)[0-9]+)?")  # 1.234 may have thousands.
# Groups of three, or in India of two before the last.
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})"
        rf"(?:{re.escape(mark)}(\d*))?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}


class Number(NamedTuple):
    """A parsed cell. It has a value under each decimal mark, or None where that mark fails."""

    point: float | None  # With a decimal point.
    comma: float | None  # With a decimal comma.
    sign: str = ""  # A currency, or the percent sign.
    accounting_minus: str = ""  # "()" around the number, or "-" after it.
    suffix: str = ""  # A unit or a footnote mark.

    @property
    def value(self) -> float:
        return self.point or self.comma or 0.0


def parse_number(text: str) -> Number | None:
    if plain := _PLAIN_NUMBER.fullmatch(text):
        return Number(float(text), None if plain[1] else float(text))
    text = text.translate(_PLAIN).removeprefix("'")  # A spreadsheet's mark for text.
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    bracketed = re.fullmatch(rf"({_CURRENCY})? ?\((.*)\)", text)
    match = _WITH_SYMBOLS.fullmatch((bracketed[1] or "") + bracketed[2] if bracketed else text)
    if not match:
        zero = _ACCOUNTING_ZERO.fullmatch(re.sub(" +", " ", text))
        return zero and Number(0.0, 0.0, zero[1] or zero[2])
    trailing = "" if match["digits"][-1] in ".," else match["trailing"]  # 100,- is a round price.
    signs = match["sign"] + match["inner"] + trailing + ("-" if bracketed else "")
    unit = match["before"] or match["after"] or ""
    power = int(match["power"] or 0) - 2 * (unit == "%")

    def with_mark(mark: str) -> float | None:
        parts = _DIGITS[mark].fullmatch(match["digits"])
        if not parts or not (parts[1] or parts[2]) or len(signs) > 1:
            return None
        return float(f"{signs}{re.sub('[^0-9]', '', parts[1])}.{parts[2] or 0}e{power}")

    number = Number(with_mark("."), with_mark(","), unit, "()" if bracketed else trailing)
    return None if number.point is None and number.comma is None else number


def looks_numeric(text: str) -> bool:
    return bool(parse_number(text))


def parse_measure(text: str) -> Number | None:
    """A number, which may have a unit or a mark after it."""
    if number := parse_number(text):
        return number
    match = _SUFFIXED.fullmatch(text) if len(text) < _LONGEST else None
    number = parse_number(match[1]) if match else None
    return number._replace(suffix=match[2]) if match and number else None


def unit_name(suffix: str) -> str:
    """One spelling for 1 Year and 2 years. In a short unit, such as mW, the case matters."""
    unit = suffix.strip().removesuffix(".")
    return unit.lower().removesuffix("s") if len(unit) > 2 else unit


_DURATION_AS_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) ?d(?:ays?)?,? ?\+?|(?P<sign>-))?"
    r"(?:(?:(?P<h>\d+):(?=\d\d:))?(?P<m>\d+):(?P<s>[0-5]\d(?:[.,]\d+)?))?",
    re.ASCII,
)
_DURATION_AMOUNT = r"(?:(\d+(?:\.\d+)?) ?{},? ?)?"
_DURATION_UNITS = {"d(?:ays?)?t?": 86_400, "h(?:ours?|rs?)?": 3600, "m(?:in(?:ute)?s?)?": 60}
_DURATION_UNITS["s(?:ec(?:ond)?s?)?"] = 1
_DURATION_IN_UNITS = re.compile(
    "(?:pt|p(?=\\d+d))?" + "".join(map(_DURATION_AMOUNT.format, _DURATION_UNITS)), re.ASCII
)


def parse_duration(text: str) -> float | None:
    """The seconds in 48:30:00, "1 day, 2:00:00", "1h 30m" or PT1H30M. 25:49 has no hours."""
    text = text.lower()
    clock = _DURATION_AS_CLOCK.fullmatch(text)
    if clock and (clock["s"] or clock["days"]):
        seconds = float((clock["s"] or "0").replace(",", "."))
        seconds += 60 * float(clock["m"] or 0) + 3600 * float(clock["h"] or 0)
        return -seconds if clock["sign"] else 86_400 * float(clock["days"] or 0) + seconds
    spelled = _DURATION_IN_UNITS.fullmatch(text)
    if spelled and any(spelled.groups()):
        amounts = zip(spelled.groups(), _DURATION_UNITS.values(), strict=True)
        return sum(float(amount or 0) * seconds for amount, seconds in amounts)
    return None
