"""From a Mesa model to the tables of its run."""

import geopandas as gpd
import pandas as pd

from abm.model import RetailModel
from abm.results import Record
from abm.snapshot import Snapshot


def record_of(model: RetailModel) -> Record:
    """Tabulate the periods that a model has played."""
    collector = model.datacollector
    snapshots = {state: Snapshot(state[0].world, *state[1:]) for state in model.states}
    played = [snapshots[state] for state in model.states]
    return Record(
        setting=played[-1].world.setting,
        periods=collector.get_model_vars_dataframe(),
        firms=collector.get_agent_vars_dataframe().reset_index(drop=True),
        events=collector.get_table_dataframe("events").astype({"period": int, "probability": float}),
        stores=_by_period([snapshot.stores for snapshot in played]),
        cells=_by_period([snapshot.cells for snapshot in played]),
    )


def _by_period(tables: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    stacked = pd.concat(tables, keys=range(len(tables)), names=["period", "row"])
    return stacked.reset_index("period").reset_index(drop=True)
