"""The rows of a user's file, read a column at a time, with errors that name the file, the row and the column."""

import unicodedata
from dataclasses import dataclass, replace
from typing import NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd

from equilibrium.errors import InputError, suggest
from equilibrium.types import Bools, Floats
from scenarios.reading.toml import composed


def folded(text: str) -> str:
    """What is left of a name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold())) or text.strip()


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are asked for by name, whatever its case and spacing."""

    file: str
    """As messages call it."""
    frame: pd.DataFrame
    """The cells as they were read, indexed by the number that the user sees beside each row."""
    geometry: gpd.GeoSeries | None = None

    @property
    def shapes(self) -> gpd.GeoSeries:
        """With the same index as `frame`. Its CRS is None if the file gives none."""
        if self.geometry is None:
            raise InputError(f"{self.file} has no coordinates. Give a map, or a table with the columns lon and lat.")
        return self.geometry

    def __len__(self) -> int:
        return len(self.frame)

    def find(self, *spellings: str) -> str | None:
        """The header of the first of these columns that is there."""
        headers = {folded(header): header for header in self.frame.columns}
        return next((headers[folded(name)] for name in spellings if folded(name) in headers), None)

    def header(self, column: str) -> str:
        """The header of a column that must be there."""
        if (found := self.find(column)) is None:
            raise InputError(f'{self.file} has no column "{column}". {suggest(column, self.frame.columns)}')
        return found

    def text(self, column: str) -> list[str]:
        """A column as text without stray spaces; empty where there is no value. Leading zeros are kept."""
        values = self._cells(column).convert_dtypes()  # whole numbers arrive as floats if one is missing
        return ["" if pd.isna(value) else composed(str(value).strip()) for value in values]

    def names(self, column: str) -> list[str]:
        """A column of text in which every row has a value."""
        names = self.text(column)
        if (blank := np.array(names) == "").any():
            self.refuse(blank, column, "Fill it in, or name another column.")
        return names

    def numbers(self, column: str) -> Floats:
        """A column of finite numbers, with NaN where there is no value or a code for a missing one."""
        values = readable = self._cells(column)
        if pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values):
            readable = values.where(values.astype(str).str.strip().str.fullmatch(r"\d+"))
        numbers = pd.to_numeric(readable).to_numpy(float, na_value=np.nan)
        if (bad := ~np.isfinite(numbers) & values.notna().to_numpy()).any():
            self.refuse(bad, column, "Give a number.")
        return np.where(numbers == -666666666, np.nan, numbers)

    def take(self, kept: Bools) -> "Table":
        """Some of the rows, which keep their numbers."""
        return replace(self, frame=self.frame[kept], geometry=None if self.geometry is None else self.geometry[kept])

    def rows(self, marked: Bools) -> str:
        """The first marked row, and how many more there are."""
        first, *others = self.frame.index[marked]
        return f"row {first}" + (f" (and {len(others):,} more)" if others else "")

    def refuse(self, marked: Bools, column: str, remedy: str) -> NoReturn:
        """Raise an error that quotes the first marked cell of a column."""
        found = self.text(column)[int(marked.argmax())]
        held = f'"{found}"' if found else "no value"
        raise InputError(f'{self.file}: column "{self.header(column)}" has {held} in {self.rows(marked)}. {remedy}')

    def _cells(self, column: str) -> pd.Series:
        values = self.frame[self.header(column)]
        if (nested := ~values.map(pd.api.types.is_scalar).to_numpy(bool)).any():
            where = self.rows(nested)
            raise InputError(f'{self.file}: column "{column}" has a list in {where}. Give one value in each row.')
        return values
