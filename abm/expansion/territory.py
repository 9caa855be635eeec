"""An expansion game with its names, its map and its calendar."""

from dataclasses import dataclass

import geopandas as gpd

from abm.expansion.results import Calendar
from abm.market.setting import Setting
from equilibrium.expansion.game import ExpansionGame


@dataclass(frozen=True, eq=False, kw_only=True)
class Territory:
    """The sites of `setting` are those of `game`, and its cells are the zones."""

    setting: Setting
    calendar: Calendar
    game: ExpansionGame
    centres: gpd.GeoDataFrame
    """The distribution centres: `firm`, and the `period` from which each is open."""
    allocate: bool
    """Whether firms share their budgets out among markets, or each market has the one observed."""
