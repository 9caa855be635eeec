"""Names and cells as text, and the ways in which two spellings count as one."""

import datetime
import re
import unicodedata

import pandas as pd

_COLOUR_CODE = "\x1b\\[[0-9;]*m"
_INVISIBLE = re.compile(
    _COLOUR_CODE + "|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\ud800-\udfff]"
)
_ODD_SPACE = re.compile(r"(?<! ) *[^\S ]\s*")


def as_typed(text: str) -> str:
    """Text with plain spaces and each accent joined to its letter, whichever way a program stored it."""
    spaced = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    return unicodedata.normalize("NFC", spaced.strip())


def composed(text: str) -> str:
    """The same with single spaces."""
    return " ".join(as_typed(text).split())


def folded(text: str) -> str:
    """What is left of a name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold())) or text.strip()


def cell_text(value: object) -> str:
    """A cell as its user sees it; empty where there is no value."""
    if isinstance(value, str):
        return composed(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))  # workbooks, and columns with gaps, hold whole numbers as floats
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def column_letters(position: int) -> str:
    """What a spreadsheet calls a column, counted from 0."""
    return (column_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def first_and_more(rows: list[int]) -> str:
    """The first of some rows, and how many more there are."""
    return f"row {rows[0]}{and_more(len(rows))}"


def and_more(count: int) -> str:
    """What follows the first of so many things in a message."""
    return f" (and {count - 1:,} more)" if count > 1 else ""
