"""Pricing a network: the one way from open stores and a demand state to the Bertrand outcome."""

import threading
from dataclasses import dataclass

import numpy as np

from equilibrium.compiled import kernel
from equilibrium.errors import SolverError
from equilibrium.prices import markups
from equilibrium.prices.demand import Demand
from equilibrium.prices.game import PriceGame
from equilibrium.prices.sketch import sketch_of
from equilibrium.prices.tiles import make_tables
from equilibrium.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The price equilibria of a batch of networks in one demand state. A closed store has price and demand 0."""

    is_open: Bools
    """(networks, stores), as are the next five."""
    price: Floats
    """What consumers pay."""
    demand: Floats
    marginal_cost: Floats
    variable_profit: Floats
    """(price − marginal cost) * demand, before tax."""
    sales_tax: Floats
    consumer_surplus: Floats
    """(networks,), net of travel cost."""
    travel_cost: Floats
    """(networks,)"""


class Bertrand:
    """Solves the multi-store Nash-Bertrand game, from marginal cost, for any network. Threads may share one."""

    def __init__(self, game: PriceGame) -> None:
        self.game = game
        self.tables = make_tables(game)
        sketch = sketch_of(game)
        self._sketch = self.tables if sketch is None else make_tables(sketch)
        self._threads = threading.local()

    def __reduce__(self) -> tuple[type, tuple[PriceGame]]:
        return Bertrand, (self.game,)

    def solve(self, is_open: Bools, demand_state: int) -> Outcomes:
        """Price each row of `is_open` (networks, stores). A row's result does not depend on the other rows."""
        game = self.game
        is_open = np.ascontiguousarray(is_open)
        marginal_cost = np.tile(game.marginal_cost, (len(is_open), 1))
        if game.spread_marginal_cost.any():
            marginal_cost += game.spread_marginal_cost * chain_spread(game, is_open)[:, game.chain]
        cost = marginal_cost + game.unit_tax
        price, demand = np.zeros((2, *is_open.shape))
        welfare = np.zeros((len(is_open), 2))
        welfare[:, 0] = game.population_share[demand_state] @ game.outside_utility
        iterations = np.zeros(len(is_open), np.int64)
        if not hasattr(self._threads, "scratch"):
            self._threads.scratch = markups.make_scratch(self.tables), markups.make_scratch(self._sketch)
        work, rough = self._threads.scratch
        markups.solve_networks(
            self.tables, work, self._sketch, rough, game.priced_like[demand_state],
            is_open, cost, price, demand, welfare, iterations,
        )  # fmt: skip
        if (iterations == markups.FAILED).any():
            raise SolverError("Prices did not converge. Try a larger consumers.taste_dispersion, or a finer grid.")
        size = game.market_size[demand_state]
        demand *= size
        return Outcomes(
            is_open=is_open,
            price=price,
            demand=demand,
            marginal_cost=marginal_cost,
            variable_profit=(price - marginal_cost) * demand,
            sales_tax=(game.unit_tax + (1.0 - game.kept_share) * price) * demand,
            consumer_surplus=size * welfare[:, 0],
            travel_cost=size * welfare[:, 1],
        )

    def demand(self, outcomes: Outcomes, demand_state: int, row: int = 0) -> Demand:
        """Shares by cell, elasticities, diversion and optimality conditions for one of the solved networks."""
        stores = np.flatnonzero(outcomes.is_open[row])
        cost = (outcomes.marginal_cost[row] + self.game.unit_tax)[stores]
        return Demand(self.game, demand_state, stores, outcomes.price[row, stores], cost, self.game.taste_dispersion)


def chain_spread(game: PriceGame, is_open: Bools) -> Floats:
    """(networks, chains): the mean distance between a chain's open stores; 0 with fewer than two."""
    distance, pairs = np.zeros((2, len(is_open), game.chain.max(initial=0) + 1))
    _sum_over_pairs(is_open, game.chain, game.site, game.site_distance, distance, pairs)
    return distance / np.maximum(pairs, 1.0)


@kernel
def _sum_over_pairs(is_open: Bools, chain: Ints, site: Ints, between: Floats, distance: Floats, pairs: Floats) -> None:
    for network in range(len(is_open)):
        for j in range(len(chain)):
            if is_open[network, j]:
                for k in range(j):
                    if is_open[network, k] and chain[k] == chain[j]:
                        distance[network, chain[j]] += between[site[j], site[k]]
                        pairs[network, chain[j]] += 1.0
