"""The words and the codes that stand for a missing value."""

import re
import struct

ALWAYS_MISSING = {"", "?", "n/a", "#n/a", "nan", "null", "<na>", "\\n", "(null)", "(blank)"}
# In a column of words, these can be levels: NA is North America.
MISSING_NUMBER = {"na", "n.a.", "n.a", "none", "nil", "missing", "nat"}
MISSING_NUMBER |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#na"}
MARKS = "-–—.…*_?#"  # A cell of only these is a placeholder.
_PLACEHOLDER = re.compile(rf"[{MARKS}]+|:( [a-z]{{1,3}})?")


def in_single_precision(number: float) -> float:
    """The value that a column of 4-byte floats holds for a code such as -999.9 or 1e30.

    A whole number below 2^53 is not rounded, since its neighbours may be codes or ids of their own.
    """
    if (number % 1 == 0 and abs(number) < 2**53) or not 1e-38 < abs(number) < 3.4028235e38:
        return number
    return float(struct.unpack("f", struct.pack("f", number))[0])


def spells_missing(text: str, among_words: bool = False) -> bool:
    """Whether a cell stands for a missing value. Fewer words do so in a column of words."""
    word = text.casefold()
    if among_words:
        return word in ALWAYS_MISSING and text not in ("Nan", "NAN")  # These can be names.
    return word in ALWAYS_MISSING or word in MISSING_NUMBER or bool(_PLACEHOLDER.fullmatch(word))
