"""What a user or the registry can settle about a file. The rest is detected."""

from typing import Any, Literal

from pydantic import Field, field_validator

from experiments.support.documents import ConfigModel, Names, as_key

MAX_BYTES = 2_000_000_000  # Of a file, and of what it unpacks to.
MAX_CELLS = 200_000_000
MAX_COLUMNS = 100_000

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(ConfigModel):
    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1)
    header_row: int | None = Field(None, ge=0)  # Counts from 1; 0 is no header.
    last_row: int | None = Field(None, ge=1)
    keep_rows: bool = False
    names: tuple[str, ...] = ()
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Names = ()
    stray_as_missing: Names = ()  # Columns, or all.

    @field_validator("delimiter", mode="before")
    @classmethod
    def _name_white_space(cls, delimiter: object) -> object:
        if delimiter in ("\t", " "):
            return "tab" if delimiter == "\t" else "space"
        known = delimiter is None or str(delimiter) in _DELIMITERS
        if not known and not (len(str(delimiter)) == 1 and str(delimiter).isascii()):
            raise ValueError("give one character, 'tab' or 'space'.")
        return delimiter

    @property
    def separator(self) -> str | None:
        return _DELIMITERS.get(self.delimiter or "", self.delimiter)


def with_read_gathered(entry: Any) -> Any:
    """Move an entry's reading options under `read`. They may also stand beside its other keys."""
    if not isinstance(entry, dict) or not isinstance(read := entry.get("read", {}), dict):
        return entry
    loose = {
        k: v for k, v in entry.items() if as_key(k) in ReadOptions.model_fields and k not in read
    }
    rest = {key: value for key, value in entry.items() if key not in loose}
    return rest | {"read": read | loose} if loose else entry
