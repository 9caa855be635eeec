"""Finished results as plain tables and shapes: all that pictures and saved files need."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd

from abm.market import Market
from equilibrium.types import Bools, Floats

ACCOUNTS = ("consumer_surplus", "profit", "private_shocks", "public_spending", "welfare")


@dataclass(frozen=True, eq=False, kw_only=True)
class Access:
    """Who can get where at the start, for the map of a scenario."""

    unserved: Bools
    """(cells,): people live there, and none of the open stores is in their reach."""
    unvisited: Bools
    """(sites,): it is in nobody's reach."""
    roads: Floats | None = None
    """(segments, 2 ends, 2)"""
    stubs: Floats | None = None
    """The same for the roads that were left out."""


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
    trip_unit: str = ""
    """By default, the market's unit of distance."""
    access: Access | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "trip_unit", self.trip_unit or self.market.distance_unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One run. Each table has a `period` column; docs/results.md lists the others."""

    setting: Setting
    periods: pd.DataFrame
    firms: pd.DataFrame
    events: pd.DataFrame
    """A move is paid for in its period, and shows in the network of the next unless it takes effect at once."""
    stores: gpd.GeoDataFrame
    cells: gpd.GeoDataFrame


def summarise(record: Record, discount: float) -> dict[str, Any]:
    """A run's counts, and its accounts discounted to period 0."""
    periods, actions = record.periods, record.events["action"]
    weight = discount ** periods["period"]
    return {
        "periods": len(periods),
        "final_stores": int(periods["stores"].iloc[-1]),
        "openings": int((actions == "open").sum()),
        "closings": int((actions == "close").sum()),
        "totals": {name: float(periods[name] @ weight) for name in (*ACCOUNTS, "travel_cost")},
    }
