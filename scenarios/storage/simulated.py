"""Solving a game by the paper's simulated mapping, or loading its saved solution."""

from equilibrium.exact.operators.chain import Chain
from equilibrium.exact.size import check_fits
from equilibrium.exact.stationary import long_run
from equilibrium.exact.table import price_every_state, profit_table
from equilibrium.industry import Industry
from equilibrium.simulated.mapping import Paths
from equilibrium.simulated.solver import SimulatedSolution, check_work, solve_by_simulation
from equilibrium.types import Progress
from scenarios.storage.archive import fingerprint, load_arrays, save_arrays
from scenarios.storage.cache import equilibrium_arrays, read_equilibrium


def simulate_cached(industry: Industry, paths: Paths, *, cache: bool, progress: Progress) -> SimulatedSolution:
    """Only the strategy is saved: a game that is small enough to simulate is quick to price."""
    game, key = industry.moves, fingerprint(industry, paths)
    check_fits(game)
    check_work(game, paths)
    table = price_every_state(industry, progress)
    if cache and (saved := load_arrays("game", key)):
        found = read_equilibrium(saved, industry)
    else:
        found = solve_by_simulation(game, profit_table(industry, table), paths, progress)
        if cache:
            save_arrays("game", key, equilibrium_arrays(found))
    distribution = long_run(Chain(game, found.strategy.probabilities), industry.start, progress)
    return SimulatedSolution(industry, table, found, distribution, paths=paths)
