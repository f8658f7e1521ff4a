"""From bytes to text."""

import codecs
import re
from typing import Any, NamedTuple

from experiments.support.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030"]
_CODE_PAGES += ["cp949", "big5", "mac_roman", "cp850"]
_SAMPLE = 1 << 16


class Decoded(NamedTuple):
    text: str
    guess: str | None  # The code page, if the file does not show which it is.


def decode(content: bytes, encoding: str | None = None, code_page: str | None = None) -> Decoded:
    """`code_page` is for text that turns out not to be Unicode."""
    guess = None
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}). Set --encoding.") from None
        _refuse_binary(content[:_SAMPLE].decode("latin-1"))
        _refuse_damaged_utf8(content, error)
        guess = code_page or _code_page(content)
        text = content.decode(guess, "replace")
    text = text.lstrip("\ufeff").rstrip("\x00")
    end = text.rstrip("\r\n")
    if end.endswith("\x1a"):  # DOS ends a file with Ctrl-Z.
        text = end.rstrip("\x1a")
    _refuse_binary(text[:_SAMPLE])
    return Decoded(text, guess)


def as_utf8(
    content: bytes, encoding: str | None, code_page: str | None
) -> tuple[bytes, str | None]:
    """The text as UTF-8 with plain line ends, and the guess. A large ASCII file is not copied."""
    guess = None
    edges = content[:_SAMPLE] + content[-_SAMPLE:]
    if encoding or not content.isascii() or re.search(b"[\x00-\x08\x0e-\x1f]", edges):
        text, guess = decode(content, encoding, code_page)
        content = text.encode(errors="replace")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, guess


def guess_encoding(content: bytes) -> str | None:
    """The code page of some bytes, or None if they are UTF-8."""
    return _code_page(content) if content.decode(errors="ignore").encode() != content else None


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is zero.
    even = content[:2000:2].count(0)
    odd = content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(sample: str) -> None:
    if len(re.findall("[\x00-\x08\x0e-\x1f]", sample)) > 2 + len(sample) / 50:
        raise InputError("it is a binary file, not text in a known format. Save it as CSV.")
    if "\x00" in sample:
        line = sample.partition("\x00")[0].count("\n") + 1
        raise InputError(f"line {line} has a NUL character, as binary files do. Remove it.")


def _refuse_damaged_utf8(content: bytes, error: Any) -> None:
    """Reading mostly good UTF-8 as a code page would garble every accent in it."""
    text = content[: 16 * _SAMPLE].decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"it is UTF-8, but for a stray byte in line {line}. Correct that line.")


def _code_page(content: bytes) -> str:
    """Guess the code page of text that is not UTF-8.

    Text with only single accented letters is taken as Western European, since detectors often get
    that wrong.
    """
    from charset_normalizer import from_bytes

    lines = [line for line in content.splitlines() if not line.isascii()][:500]
    sample = b"\n".join(lines)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 2 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    # Any Chinese text also reads as half-width katakana, which hardly anyone writes.
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    likely = (
        match.encoding for match in matches if not re.search("[\uff61-\uff9f]{3}", str(match))
    )
    return next(likely, "latin-1")
