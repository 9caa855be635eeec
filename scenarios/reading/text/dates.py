"""Dates as people write them, read to the month. A month is counted from January of the year 0."""

import datetime
import re
from typing import Literal

DateOrder = Literal["month_first", "day_first"]

_TIME = r"(?:[T ]\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d{{1,2}})(?:[-/.](\d{{1,2}}){_TIME})?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_QUARTER = re.compile(r"(\d{4})[ -]?q([1-4])|q([1-4])[ -]?(\d{4})", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}}|\d\d){_TIME}")
_IN_WORDS = re.compile(r"(?:(\d{1,2})[-. ]+)?([a-z]{3,9})[-., ]+(?:(\d{1,2})[, ]+)?(\d{4}|\d\d)")
_MONTHS = "january february march april may june july august september october november december"
_YEARS = range(1800, 2201)
SHORT_YEAR = re.compile(rf"(?:\d{{1,2}}[-/. ]\w+[-/. ])\d\d{_TIME}")
FIRST_SHORT_YEAR = 1950


def month_of(text: str, order: DateOrder) -> int | None:
    """None if it is no date. A year or a quarter alone stands for its first month."""
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _checked(*found.groups())
    if found := _QUARTER.fullmatch(text):
        return _checked(found[1] or found[4], str(3 * int(found[2] or found[3]) - 2), None)
    if found := _YEAR_LAST.fullmatch(text):
        return _checked(found[3], *(found.group(1, 2) if order == "month_first" else found.group(2, 1)))
    if (found := _IN_WORDS.fullmatch(text.lower())) and (found[1] or found[3] or len(found[4]) == 4):
        months = [number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(found[2])]
        return _checked(found[4], str(months[0]), found[1] or found[3]) if months else None
    return None


def _checked(year_text: str, month: str | None, day: str | None) -> int | None:
    year = int(year_text) if len(year_text) == 4 else FIRST_SHORT_YEAR + (int(year_text) - FIRST_SHORT_YEAR) % 100
    try:
        date = datetime.date(year, int(month or 1), int(day or 1))
    except ValueError:
        return None
    return 12 * year + date.month - 1 if year in _YEARS else None
