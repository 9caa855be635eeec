"""Which features the approximate solver needs, and whether its estimates of error see it when some are missing."""

import joblib
import numpy as np
import pandas as pd

from benchmarks.tools.against_exact import deviation_gain, tabulated
from benchmarks.tools.games import random_city
from benchmarks.tools.measure import header, row
from equilibrium.dynamic.approximate.basis import Features
from equilibrium.dynamic.approximate.solution import WARNING_LEVELS, solve_approximately
from equilibrium.dynamic.exact.solution import solve_exactly, with_long_run
from equilibrium.dynamic.exact.solver import Equilibrium

SEEDS = range(3000, 3016)
"""Among those on which the solver's settings were chosen."""
DESIGNS = {
    "slots": Features(0, products=False, profits=False),
    "slots and their pairs": Features(780, products=False, profits=False),
    "slots, summaries and their products": Features(0),
    "all but the crosses": Features(780),
    "all": Features(780, crosses=300),
}


def judge(seed: int) -> list[dict[str, object]]:
    exact = solve_exactly(industry := random_city(seed, (11, 12), (2, 3), (0.07, 0.5), (0.85, 0.95)).industry)
    found = []
    for name, design in DESIGNS.items():
        fitted = solve_approximately(industry, 0, 2, features=design)
        play = tabulated(fitted.strategies[0])
        stores = with_long_run(industry, exact.table, Equilibrium(play, 0, 0, "")).long_run_means()["stores"]
        error = abs(stores / exact.long_run_means()["stores"] - 1)
        found.append({"design": name, "error": error, "gain": deviation_gain(exact, play), **fitted.errors()})
    return found


def main() -> None:
    fits = pd.DataFrame([fit for of_game in joblib.Parallel(-1)(map(joblib.delayed(judge), SEEDS)) for fit in of_game])
    header("features", "error in long-run stores: median, worst", "gain from deviating: median, worst")
    for name, of_design in fits.groupby("design", sort=False):
        row(name, *(f"{of_design[size].median():.3%}, {of_design[size].max():.2%}" for size in ("error", "gain")))
    print()
    header("estimate", "rank correlation with the true gain", "with the true error in long-run stores")
    for name in WARNING_LEVELS:
        row(name, *(f"{fits[name].corr(fits[truth], 'spearman'):.2f}" for truth in ("gain", "error")))
    ratio = (fits["deviation_gain"] / fits["gain"])[fits["gain"] > 0.001]
    quartiles = np.quantile(ratio, [0.25, 0.5, 0.75]).round(2)
    print(f"\nEstimated over true gain, in the {len(ratio)} fits above 0.1%: quartiles {quartiles}")
    warned = (fits[list(WARNING_LEVELS)] > pd.Series(WARNING_LEVELS)).any(axis=1)
    poor = (fits["gain"] > 0.005) | (fits["error"] > 0.03)
    print(f"Warnings: {warned[poor].sum()} of {poor.sum()} poor fits, {warned[~poor].sum()} of {(~poor).sum()} others.")
