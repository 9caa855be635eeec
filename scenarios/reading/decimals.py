"""Settling whether a file's decimal mark is the point or the comma."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from equilibrium.types import Floats
from scenarios.reading.text.numbers import read_number

MARKS = ".,"
_ROWS_OF_EVIDENCE = 5_000


def readings(cells: pd.Series) -> tuple[Floats, list[str]]:
    """(rows, 2): the values with each of `MARKS`, as in a `Reading`. Also each row's unit."""
    found = list(map(lru_cache(maxsize=None, typed=True)(read_number), cells.tolist()))
    values = np.array([[one.with_point for one in found], [one.with_comma for one in found]], dtype=float)
    return values.T, [one.unit for one in found]


def marks_shown(values: Floats) -> set[str]:
    """The marks without which some of these `readings` would be no number."""
    finite = np.isfinite(values)
    return {mark for side, mark in enumerate(MARKS) if (finite[:, side] & ~finite[:, 1 - side]).any()}


@dataclass(frozen=True, eq=False)
class Decimals:
    """What a whole file says of its decimal mark, so that a choice of rows never changes how one is read."""

    frame: pd.DataFrame
    stated: str | None = None
    """The `decimal` option."""
    separator: str | None = None
    """Between the cells of a text file."""

    def in_column(self, header: str) -> set[str]:
        """The marks that one column shows."""
        return marks_shown(readings(_text_cells(self.frame[header]))[0]) if header in self.frame else set()

    @cached_property
    def in_file(self) -> set[str]:
        """The marks that the columns of numbers show."""
        columns = (readings(_text_cells(cells.head(_ROWS_OF_EVIDENCE)))[0] for _, cells in self.frame.items())
        return set().union(*(marks_shown(values) for values in columns if not np.isinf(values).all(axis=1).any()))


def _text_cells(cells: pd.Series) -> pd.Series:
    return cells[np.array([isinstance(cell, str) for cell in cells.tolist()], dtype=bool)]
