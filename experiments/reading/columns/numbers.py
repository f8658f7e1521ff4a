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
    """A value under each decimal mark, or None where it is not a number under that mark."""

    point: float | None
    comma: float | None
    sign: str = ""  # A currency, or the percent sign.
    odd_minus: str = ""  # How an accountant wrote it: "()" around the number, or "-" after it.
    suffix: str = ""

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
    found = _DRESSED.fullmatch((bracketed[1] or "") + bracketed[2] if bracketed else text)
    if not found:
        nothing = _NOTHING.fullmatch(re.sub(" +", " ", text))
        return nothing and Number(0.0, 0.0, nothing[1] or nothing[2])
    trailing = "" if found["digits"][-1] in ".," else found["trailing"]  # 100,- is a round price.
    signs = found["sign"] + found["inner"] + trailing + ("-" if bracketed else "")
    unit = found["before"] or found["after"] or ""
    power = int(found["power"] or 0) - 2 * (unit == "%")

    def under(mark: str) -> float | None:
        parts = _DIGITS[mark].fullmatch(found["digits"])
        if not parts or not (parts[1] or parts[2]) or len(signs) > 1:
            return None
        return float(f"{signs}{re.sub('[^0-9]', '', parts[1])}.{parts[2] or 0}e{power}")

    number = Number(under("."), under(","), unit, "()" if bracketed else trailing)
    return None if number.point is None and number.comma is None else number


def looks_numeric(text: str) -> bool:
    return bool(parse_number(text))


def parse_measure(text: str) -> Number | None:
    """A number, which may have a unit or a mark after it."""
    if number := parse_number(text):
        return number
    found = _SUFFIXED.fullmatch(text) if len(text) < _LONGEST else None
    number = parse_number(found[1]) if found else None
    return number._replace(suffix=found[2]) if found and number else None


def unit_name(suffix: str) -> str:
    """One spelling for 1 Year and 2 years. In a short unit, such as mW, the case matters."""
    unit = suffix.strip().removesuffix(".")
    return unit.lower().removesuffix("s") if len(unit) > 2 else unit
