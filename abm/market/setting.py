"""The place and the names that results refer to."""

from dataclasses import dataclass

import geopandas as gpd

from abm.market.polygon import Market
from equilibrium.types import Bools, Floats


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
