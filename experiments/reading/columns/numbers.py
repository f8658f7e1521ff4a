"""Numbers as people write them: 1,234.5 and 1.234,5, $12, (3), 45 %."""

import re
from typing import NamedTuple

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|kr\.?|zł)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+]?) ?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?:[eE](?P<power>[-+]?\d{1,4}))?"
    rf"(?P<trailing>-?) ?(?P<after>{_CURRENCY}|%)?",
    re.ASCII,
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PLAIN |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
_NOTHING = re.compile(rf"({_CURRENCY}) ?-{{1,2}}|-{{1,2}} ?({_CURRENCY})")  # Accounting's zero.
_FLAG = r" [bcdefnprsuz]{1,3}| ?(?:\*{1,3}|[†‡]|\[\w{1,3}\]|\([a-z]\))"
_UNIT = r"""(?:°|/?[^\W\d_])(?:[^\W\d_]|[°/.·]){0,11}[23]?(?: [^\W\d_]{1,6}\.?)?|["']"""
_SUFFIXED = re.compile(rf"(.*?[\d%])({_FLAG}|\s?(?:{_UNIT}))")
_LONGEST = 50
PLAIN_NUMBER = re.compile(r"^-?[0-9]+(\.[0-9]+)?$")
# Groups of three, or in India of two before the last.
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})"
        rf"(?:{re.escape(mark)}(\d*))?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}


class Number(NamedTuple):
    """A value under each decimal mark, or None where it is not a number under that mark."""

    point: float | None
    comma: float | None
    unit: str  # A currency, or the percent sign.
    suffix: str = ""


def parse_number(text: str) -> Number | None:
    text = text.translate(_PLAIN).removeprefix("'")  # A spreadsheet's mark for text.
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    bracketed = re.fullmatch(rf"({_CURRENCY})? ?\((.*)\)", text)
    found = _DRESSED.fullmatch((bracketed[1] or "") + bracketed[2] if bracketed else text)
    if not found:
        nothing = _NOTHING.fullmatch(re.sub(" +", " ", text))
        return nothing and Number(0.0, 0.0, nothing[1] or nothing[2])
    signs = found["sign"] + found["inner"] + found["trailing"] + ("-" if bracketed else "")
    unit = found["before"] or found["after"] or ""
    power = int(found["power"] or 0) - 2 * (unit == "%")

    def under(mark: str) -> float | None:
        parts = _DIGITS[mark].fullmatch(found["digits"])
        if not parts or not (parts[1] or parts[2]) or len(signs) > 1:
            return None
        return float(f"{signs}{re.sub('[^0-9]', '', parts[1])}.{parts[2] or 0}e{power}")

    number = Number(under("."), under(","), unit)
    return None if number.point is None and number.comma is None else number


def looks_numeric(text: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(text) or parse_number(text))


def parse_measure(text: str) -> Number | None:
    """A number, which may have a unit or a flag after it."""
    if number := parse_number(text):
        return number
    found = _SUFFIXED.fullmatch(text) if len(text) < _LONGEST else None
    number = parse_number(found[1]) if found else None
    return number._replace(suffix=found[2]) if found and number else None


def is_flag(suffix: str) -> bool:
    """Whether a suffix marks a value as provisional, estimated or the like, as statisticians do."""
    return bool(re.fullmatch(_FLAG, suffix))


def unit_name(suffix: str) -> str:
    """One spelling for 1 Year and 2 years. In a short unit, such as mW, the case matters."""
    unit = suffix.strip().removesuffix(".")
    return unit.lower().removesuffix("s") if len(unit) > 2 else unit
