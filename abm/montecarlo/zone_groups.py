"""Zones grouped by one of their columns, to say what kind of neighbourhood gains and loses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.market.world import World
from equilibrium.types import Floats

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ZoneGroups:
    """Only groups in which somebody lives at the start."""

    column: str
    names: list[str]
    member: Floats
    """(groups, zones): ones and zeros."""


def with_winners(table: pd.DataFrame, zones: pd.DataFrame, groups: ZoneGroups, world: World) -> pd.DataFrame:
    """Add each group's `people`, and the shares of them whose zone surely gains and surely loses."""
    rows = zones[zones["measure"] == "consumer_surplus"].set_index("zone").loc[world.market.zones.index]
    low, high = (rows.get("exact_difference", rows[end]).to_numpy() for end in ("ci_low", "ci_high"))
    noise, people = _ROUNDING * rows["baseline"].abs().to_numpy(), people_by_zone(world)
    total = groups.member @ people
    shares = {"share_gaining": low > noise, "share_losing": high < -noise}
    columns = {"people": total} | {name: groups.member @ (people * so) / total for name, so in shares.items()}
    table = table.join(pd.DataFrame(columns, groups.names), on="group")
    table.insert(0, "column", groups.column)
    return table


def people_by_zone(world: World) -> Floats:
    """(zones,), at the start."""
    return np.bincount(world.market.cell_zone, world.population[0]).astype(float)
