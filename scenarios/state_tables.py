"""An exact solution as tables with a row for each state, in parts so that long ones can be streamed to disk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.world import World
from equilibrium.dynamic.game import STAY
from equilibrium.exact.solution import ExactSolution
from equilibrium.exact.table import stores_in

_NETWORKS_PER_PART = 4096


def _parts(world: World) -> Iterator[tuple[int, slice, pd.DataFrame]]:
    """A demand state, a range of networks, and the names of those states."""
    networks = 1 << len(world.slot_store)
    for state, population in enumerate(world.populations):
        for start in range(0, networks, _NETWORKS_PER_PART):
            stop = min(start + _NETWORKS_PER_PART, networks)
            names = [world.network_name(network) for network in range(start, stop)]
            yield state, slice(start, stop), pd.DataFrame({"population": population, "network": names})


def _rows(names: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return names.iloc[rows].reset_index(drop=True)


def states_table(world: World, solution: ExactSolution) -> Iterator[pd.DataFrame]:
    """Each state's totals and long-run probability."""
    table, stores = solution.table, solution.store_counts().astype(int)
    for state, networks, names in _parts(world):
        yield names.assign(
            stores=stores[networks],
            variable_profit=table.variable_profit[state, networks],
            consumer_surplus=table.consumer_surplus[state, networks],
            travel_cost=table.travel_cost[state, networks],
            long_run_probability=solution.long_run[state, networks],
        )


def prices_table(world: World, solution: ExactSolution) -> Iterator[pd.DataFrame]:
    """Each open store in each state."""
    industry = solution.industry
    for state, networks, names in _parts(world):
        found = industry.bertrand.solve(stores_in(industry, networks.start, networks.stop), state)
        row, store = np.nonzero(found.is_open)
        yield _rows(names, row).assign(
            firm=world.stores["firm"].to_numpy()[store],
            site=world.stores["site"].to_numpy()[store],
            price=found.price[row, store],
            demand=found.demand[row, store],
            variable_profit=found.variable_profit[row, store],
        )


def choices_table(world: World, solution: ExactSolution) -> Iterator[pd.DataFrame]:
    """Each allowed action of each player in each state."""
    strategy, slot = solution.equilibrium.strategy, solution.industry.moves.action_slot
    firm, site = np.array(world.action_names, dtype=object).reshape(-1, 2).T
    for state, networks, names in _parts(world):
        values = strategy.action_values[state, networks]
        row, action = np.nonzero(values > -np.inf)
        has_store = (networks.start + row) >> np.maximum(slot[action], 0) & 1
        yield _rows(names, row).assign(
            firm=firm[action],
            action=np.where(slot[action] == STAY, "stay", np.where(has_store, "close", "open")),
            site=site[action],
            probability=strategy.probabilities[state, networks][row, action],
            value=values[row, action],
        )


def values_table(world: World, solution: ExactSolution) -> Iterator[pd.DataFrame]:
    """Each player's value in each state."""
    for state, networks, names in _parts(world):
        values = solution.equilibrium.strategy.values[state, :, networks].T
        row, player = np.indices(values.shape).reshape(2, -1)
        yield _rows(names, row).assign(firm=np.array(world.players, dtype=object)[player], value=values.ravel())


TABLES = {"states": states_table, "prices": prices_table, "choices": choices_table, "values": values_table}
