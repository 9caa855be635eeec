"""Which features the approximate solver needs, on games of the kind on which its settings were chosen."""

import joblib
import numpy as np

from benchmarks.tools.against_exact import deviation_gain, tabulated
from benchmarks.tools.games import random_city
from benchmarks.tools.measure import header, row
from equilibrium.approximate.basis import Features
from equilibrium.approximate.learning import learn
from equilibrium.exact.solution import solve_exactly, with_long_run
from equilibrium.exact.solver import Equilibrium

DESIGNS = {
    "slots and their pairs": Features(780, products=False, profits=False),
    "slots, summaries and their products": Features(0),
    "slots, pairs and summaries": Features(780, products=False),
    "all of these": Features(780),
}


def judge(seed: int) -> list[tuple[float, float]]:
    exact = solve_exactly(industry := random_city(seed, (12, 13), (2, 3), (0.07, 0.5), (0.85, 0.95)).industry)
    found = []
    for design in DESIGNS.values():
        play = tabulated(learn(industry, design, [0], lambda: None))
        stores = with_long_run(industry, exact.table, Equilibrium(play, 0, 0, "")).long_run_means()["stores"]
        found.append((abs(stores / exact.long_run_means()["stores"] - 1), deviation_gain(exact, play)))
    return found


def main() -> None:
    errors = np.array(joblib.Parallel(-1)(joblib.delayed(judge)(seed) for seed in range(3000, 3010)))
    header("features", "error in long-run stores: median, worst", "gain from deviating: median, worst")
    for name, of_design in zip(DESIGNS, errors.transpose(1, 2, 0), strict=True):
        row(name, *(f"{np.median(sizes):.3%}, {sizes.max():.2%}" for sizes in of_design))
