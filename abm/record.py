"""From a Mesa model to the tables of its run."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from abm.market.snapshot import Snapshot
from abm.model import RetailModel
from abm.results import Record


def record_of(model: RetailModel) -> Record:
    """Tabulate the periods that a model has played."""
    collector = model.datacollector
    states = [(turn.regime.world, turn.trading, turn.demand_state) for turn in model.turns]
    snapshots = {state: Snapshot(*state) for state in states}
    played = [snapshots[state] for state in states]
    slots = dict.fromkeys(slot for snapshot in snapshots.values() for slot in snapshot.world.slot_names)
    return Record(
        setting=replace(played[-1].world.setting, firms=tuple(model.firms), slots=tuple(slots)),
        periods=collector.get_model_vars_dataframe(),
        firms=collector.get_agent_vars_dataframe().reset_index(drop=True),
        events=collector.get_table_dataframe("events").astype({"period": int, "probability": float}),
        stores=_by_period([snapshot.stores for snapshot in played]),
        cells=_by_period([snapshot.cells for snapshot in played]),
    )


def _by_period(tables: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    stacked = pd.concat(tables, keys=range(len(tables)), names=["period", "row"])
    if "number" in stacked:  # a policy can bring the first firm that has several stores at a site
        stacked["number"] = stacked["number"].fillna(1).astype(int)
    return stacked.reset_index("period").reset_index(drop=True)
