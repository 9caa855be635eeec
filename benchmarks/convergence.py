"""200 random games with small and large shocks, each checked by the tests' plain solver; and the game `sharp`."""

import time
from collections import Counter

import joblib

from benchmarks.tools.games import random_city
from benchmarks.tools.measure import header, row, shared_file
from equilibrium.dynamic.exact.solution import solve_exactly
from equilibrium.dynamic.exact.solver import solve_game
from equilibrium.dynamic.exact.table import price_every_state, profit_table
from equilibrium.errors import SolverError
from scenarios.city.scenario import load_scenario
from tests.support.plain_game import PlainGame

SEEDS = range(200)  # the solver's settings were chosen on seeds from 1,000 up


def attempt(seed: int) -> tuple[str, float, float]:
    """The method that solved a game, its seconds, and the residual that the plain solver finds."""
    industry = random_city(seed, slots=(4, 12), firms=(1, 4), noise=(0.01, 1.0), discount=(0.8, 0.99)).industry
    profit, start = profit_table(industry, price_every_state(industry)), time.perf_counter()
    try:
        found = solve_game(industry.moves, profit)
    except SolverError:
        return "failed, with an error", time.perf_counter() - start, float("nan")
    taken = time.perf_counter() - start
    return found.method, taken, PlainGame(industry.moves, profit).residual(found.strategy.probabilities)


def main() -> None:
    results = joblib.Parallel(-1)(joblib.delayed(attempt)(seed) for seed in SEEDS)
    header("method", "games", "longest, in seconds on one core", "largest independent residual")
    for method, count in Counter(method for method, *_ in results).most_common():
        seconds, residuals = zip(*(rest for name, *rest in results if name == method), strict=True)
        row(method, count, f"{max(seconds):.1f}", f"{max(residuals):.0e}")
    print(f"\n{sum(residual <= 1e-8 for *_, residual in results)} of {len(results)} have a residual of 1e-8 or less.")
    if file := shared_file("reference/sharp/scenario.toml"):
        industry, start = load_scenario(file).world.industry, time.perf_counter()
        found = solve_exactly(industry).equilibrium
        print(f"`sharp`: {time.perf_counter() - start:.1f} s by {found.method}, residual {found.residual:.0e}.")
