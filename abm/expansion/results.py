"""A finished history of an expansion, and the calendar that dates it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from abm.market.setting import Setting
from equilibrium.types import Floats, Ints


@dataclass(frozen=True)
class Calendar:
    """A year is cut into rounds, in which the first firm moves and then the second. Months count from year 0."""

    first_year: int
    last_year: int
    moves_per_year: int

    @property
    def periods(self) -> int:
        """Two for each round."""
        return 2 * self.moves_per_year * (self.last_year - self.first_year + 1)

    def period_of(self, month: Ints | int, firm: int = 0) -> Ints:
        """The firm's move in the round that holds each month."""
        return 2 * ((np.asarray(month) - 12 * self.first_year) * self.moves_per_year // 12) + firm

    def date_of(self, period: int) -> str:
        """The first month of its round, as in 1997-07."""
        year, month = divmod(12 * self.first_year + period // 2 * 12 // self.moves_per_year, 12)
        return f"{year}-{month + 1:02}"


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpansionRecord:
    """One history. docs/papers/expansion.md lists the columns."""

    setting: Setting
    calendar: Calendar
    people: Floats
    """(cells,)"""
    centres: gpd.GeoDataFrame
    firms: pd.DataFrame
    events: pd.DataFrame
    stores: gpd.GeoDataFrame
    """Those that are open at the end."""
