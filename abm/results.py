"""Finished results as plain tables and shapes: all that pictures and saved files need."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from abm.market import Market


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """The place and the names that results refer to."""

    name: str
    market: Market
    sites: gpd.GeoSeries
    """Points, indexed by name."""
    firms: tuple[str, ...]
    slots: tuple[tuple[str, str], ...]
    """(firm, site) wherever a store may open and close."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One run. Each table has a `period` column; docs/results.md lists the others."""

    setting: Setting
    periods: pd.DataFrame
    firms: pd.DataFrame
    events: pd.DataFrame
    """A move is paid for in its period, and shows in the network of the next."""
    stores: gpd.GeoDataFrame
    cells: gpd.GeoDataFrame
