"""One state's price equilibrium, as tables by name."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from abm.market.world import World
from equilibrium.demand.interface import Demand
from equilibrium.dynamic.industry import sum_by
from equilibrium.prices.bertrand import Outcomes
from equilibrium.prices.conditions import PriceConditions
from equilibrium.types import Floats, Network


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A world in one network and demand state."""

    world: World
    network: Network
    demand_state: int

    @cached_property
    def outcome(self) -> Outcomes:
        """The price equilibrium, as a batch of one."""
        return self.world.industry.bertrand.solve(self.world.open_stores(self.network), self.demand_state)

    @cached_property
    def demand(self) -> Demand:
        """Demand at the equilibrium prices."""
        return self.world.industry.bertrand.demand(self.outcome, self.demand_state)

    @cached_property
    def _trips(self) -> tuple[Floats, Floats]:
        """(cells,): the number of shopping trips, and their total length."""
        world, demand = self.world, self.demand
        trips = demand.shares * world.population[self.demand_state]
        length = np.nan_to_num(world.trip_length[demand.game.site[demand.stores]], posinf=0.0)
        return trips.sum(axis=0), (trips * length).sum(axis=0)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The state's names and totals, and how well the first- and second-order conditions hold."""
        trips, travelled = (float(by_cell.sum()) for by_cell in self._trips)
        conditions = PriceConditions(self.demand)
        return {
            "population": self.world.populations[self.demand_state],
            "network": self.world.network_name(self.network),
            "stores": len(self.demand.stores),
            **{
                name: float(getattr(self.outcome, name).sum())
                for name in ("demand", "variable_profit", "consumer_surplus")
            },
            "travel_cost": float(self.outcome.total_travel_cost[0]),
            "trip_length": travelled / trips if trips else None,
            "trip_unit": self.world.trip_unit,
            "foc_residual": conditions.foc_residual,
            "largest_curvature": conditions.largest_curvature,
            "meets_second_order": conditions.meets_second_order,
        }

    @cached_property
    def stores(self) -> gpd.GeoDataFrame:
        """A row for each open store."""
        rows, outcome = self.demand.stores, self.outcome
        table = self.world.stores.iloc[rows][self.world.store_key].reset_index(drop=True)
        for name in ("price", "demand", "variable_profit", "marginal_cost"):
            table[name] = getattr(outcome, name)[0, rows]
        table["permanent"] = ~self.world.stores["movable"].to_numpy(bool)[rows]
        table = table.assign(**self._diversion(table))
        return gpd.GeoDataFrame(table, geometry=self.world.sites.loc[table["site"]].array)

    def _diversion(self, stores: pd.DataFrame) -> dict[str, np.ndarray]:
        """Where each store's lost sales go: to its owner's other stores, to nothing, and to its closest substitute."""
        to_stores, to_nothing = self.demand.diversion[:, :-1], self.demand.diversion[:, -1]
        most = np.nan_to_num(to_stores).max(axis=1, initial=0.0)
        closest = np.nan_to_num(to_stores).argmax(axis=1) if len(stores) else np.zeros(0, int)
        return {
            "diversion_to_owner": (to_stores * self.demand.same_owner).sum(axis=1),
            "diversion_to_nothing": to_nothing,
            "diversion_to_closest": np.where(most > 0, most, np.nan),
            **{f"closest_{key}": np.where(most > 0, stores[key].to_numpy()[closest], "") for key in ("firm", "site")},
        }

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """A row for each cell. Surplus and travel cost are per consumer, and the trip's length is per purchase."""
        world, demand = self.world, self.demand
        market, (trips, travelled) = world.market, self._trips
        by_firm = sum_by(demand.shares.T, world.industry.prices.chain[demand.stores], len(world.firms))
        favoured = np.array(world.firms, dtype=object)[by_firm.argmax(axis=1)]
        table = {
            "cell": np.arange(len(market.cells)),
            "zone": market.zones.index[market.cell_zone],
            "people": world.population[self.demand_state],
            "surplus_per_person": demand.cell_surplus,
            "travel_cost_per_person": (demand.shares * demand.trip_cost).sum(axis=0),
            "share_buying": by_firm.sum(axis=1),
            "favoured_firm": np.where(by_firm.any(axis=1), favoured, ""),
            "favoured_share": by_firm.max(axis=1),
            "trip_length": travelled / np.where(trips > 0, trips, np.nan),
        }
        return gpd.GeoDataFrame(table, geometry=market.cells.array)

    @cached_property
    def captive(self) -> pd.DataFrame:
        """A row for each chain with a store: the people in its reach, and those of them in no other chain's."""
        world, stores = self.world, self.demand.stores
        chain, people = world.industry.prices.chain[stores], world.population[self.demand_state]
        reached = sum_by(world.in_reach[self.demand.game.site[stores]].T, chain, len(world.firms)) > 0
        area, captive = people @ reached, people @ (reached & (reached.sum(axis=1, keepdims=True) == 1))
        table = pd.DataFrame({"firm": world.firms, "people_in_reach": area, "captive_people": captive})
        table["captive_share"] = captive / np.where(area > 0, area, np.nan)
        return table.iloc[np.unique(chain)].reset_index(drop=True)

    def between_stores(self, name: str, matrix: np.ndarray) -> pd.DataFrame:
        """A matrix as a row for each pair of stores. A last, further column stands for buying nothing."""
        key = self.world.store_key
        stores = self.world.stores.iloc[self.demand.stores][key].to_numpy().tolist()
        others = [*stores, ("", "", 0)[: len(key)]][: matrix.shape[1]]
        pairs = [(*store, *other) for store in stores for other in others]
        table = pd.DataFrame(pairs, columns=[*key, *(f"other_{column}" for column in key)])
        table[name] = matrix.ravel()
        return table
