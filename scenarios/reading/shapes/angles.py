"""Degrees as people write them: 38.9, "38,9", "38.9° N" or 38°54'N."""

import math
import re

from scenarios.reading.text.names import cell_text
from scenarios.reading.text.numbers import read_number

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?: ?[°º] ?(?:{_PART} ?['\u2032\u2019] ?(?:{_PART} ?(?:[\"″”]|''))?)?)? ?([NSEW]?)"
)


def read_angle(cell: object) -> float:
    """NaN if the cell is empty, and infinite if it is no angle. A point or a comma is always the decimal mark."""
    if not (reading := read_number(cell)).is_word:
        return math.inf if reading.unit else min(reading.with_point, reading.with_comma, key=abs)
    if not (found := _ANGLE.fullmatch(cell_text(cell).upper().replace("−", "-"))) or (found[1] and found[5]):
        return math.inf
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[1:4])
    sign = -1 if (found[1] or found[5]) in ("-", "S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else math.inf
