"""The 2006 paper's simulated mapping against the exact solution, on the paper's own game."""

from dataclasses import replace

import numpy as np

from abm.market.world import World
from benchmarks.tools.measure import header, row
from equilibrium.dynamic.exact.solver import solve_game
from equilibrium.dynamic.exact.table import PriceTable, price_every_state, profit_table
from equilibrium.dynamic.preemption import find_contest, measure_conditions
from equilibrium.dynamic.simulated.mapping import Paths
from equilibrium.dynamic.simulated.solver import solve_by_simulation
from scenarios.city.scenario import load_scenario

SEEDS = range(5)
COSTS = [(1, -3), (1, -1), (1, 0), (1, 2), (0, 0), (2, 0)]


def main() -> None:
    world = load_scenario("paper").world
    approach(world)
    print(f"\nThe preemption index: exact / mean ± standard deviation over {len(SEEDS)} seeds at R = 700, T = 15\n")
    markets = [replace(world, travel_cost=cost) for cost in (0.0, 0.5, 1.0)]
    tables = [price_every_state(market.industry) for market in markets]
    header("entry cost", "exit value", *(f"travel cost {market.travel_cost:g}" for market in markets))
    for costs in COSTS:
        row(*costs, *(index(market, table, *costs) for market, table in zip(markets, tables, strict=True)))


def approach(world: World) -> None:
    game, profit = world.industry.moves, profit_table(world.industry, price_every_state(world.industry))
    exact = solve_game(game, profit).strategy.probabilities
    header("paths", "horizon", "largest error in a probability, mean of 3 seeds")
    for count, horizon in ((70, 15), (700, 15), (2800, 1), (2800, 4), (2800, 15), (2800, 30)):
        found = [solve_by_simulation(game, profit, Paths(count, horizon, seed)) for seed in range(3)]
        row(count, horizon, f"{np.mean([np.abs(one.strategy.probabilities - exact).max() for one in found]):.4f}")


def index(market: World, table: PriceTable, entry_cost: float, exit_value: float) -> str:
    industry = replace(market, stores=market.stores.assign(entry_cost=entry_cost, exit_value=exit_value)).industry
    game, profit, contest = industry.moves, profit_table(industry, table), find_contest(industry)
    found = [solve_game(game, profit), *(solve_by_simulation(game, profit, Paths(700, 15, seed)) for seed in SEEDS)]
    exact, *simulated = (measure_conditions(one.strategy, contest).preemption_index for one in found)
    return f"{exact:.3f} / {np.mean(simulated):.3f} ± {np.std(simulated, ddof=1):.3f}"
