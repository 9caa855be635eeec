"""Numbers and names as they stand in sentences."""

import math


def number(value: float, *, signed: bool = False) -> str:
    """Four significant digits or the whole part, whichever is longer."""
    if not math.isfinite(value):
        return "-"
    sign = "+" if signed and value else ""
    return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value + 0:{sign}.4g}"


def words(key: str) -> str:
    """A column's name, to be read."""
    return key.replace("_", " ")


def counted(count: int, noun: str) -> str:
    """As in 1 store and 2 stores."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
