"""What was read of a scenario, for its user to check."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from abm.world import World
from scenarios.files.geography.projection import is_improvised


def describe(world: World) -> dict[str, Any]:
    """The people, the map and the stores. Distances are in `distance_unit`."""
    market, people = world.market, world.population[0]
    standing = world.sites.index.isin(world.stores.loc[world.stores["open"], "site"])
    nearest = world.trip_length[standing].min(axis=0, initial=np.inf)
    served = (people > 0) & np.isfinite(nearest) & (nearest <= (world.max_distance or np.inf))
    return {
        "people": dict(zip(world.populations, world.population.sum(axis=1).tolist(), strict=True)),
        "zones": 0 if market.kind == "grid" else len(market.zones),
        "cells": len(market.cells),
        "area": float(market.area.sum()),
        "crs": _crs_name(market.crs),
        "distance_unit": market.distance_unit,
        "sites": len(world.sites),
        "stores": int(world.stores["open"].sum()),
        "nearest_store": float(np.average(nearest[served], weights=people[served])) if served.any() else None,
        "people_without_a_store": float(people[~served].sum()),
        "firms": firm_counts(world).to_dict("records"),
    }


def firm_counts(world: World) -> pd.DataFrame:
    """A row for each `firm`, with its `stores` at the start and its `slots`."""
    counts = world.stores.groupby("firm", sort=False)[["open", "movable"]].sum()
    return counts.set_axis(["stores", "slots"], axis=1).reset_index()


def stores_of(world: World) -> gpd.GeoDataFrame:
    """A row for each store that is or could be open, with its quality and costs."""
    numbers = ["quality", "marginal_cost", "fixed_cost", "entry_cost", "exit_value"]
    table = world.stores[[*world.store_key, "open", *numbers]].assign(permanent=~world.stores["movable"])
    return gpd.GeoDataFrame(table, geometry=world.sites.loc[table["site"]].array)


def _crs_name(crs: Any) -> str | None:
    if crs is None:
        return None
    if is_improvised(crs):
        lat, lon = (parameter.value for parameter in crs.coordinate_operation.params[:2])
        return f"a local projection about longitude {lon:g}, latitude {lat:g}"
    return f"{crs.name} ({':'.join(code)})" if (code := crs.to_authority()) else crs.name
