"""Monte Carlo on the Washington game: its speed against the Mesa model, its memory, and its intervals' coverage."""

import tracemalloc
from collections import deque

import numpy as np

from abm.montecarlo.paired import ComparedPath, compare_paths
from abm.montecarlo.simulation import SimulationPlan
from abm.solving.options import SolverOptions
from abm.solving.paths import SolvedPath, solve_shift, solve_world
from benchmarks.tools.measure import header, row, seconds, shared_file
from scenarios.city.scenario import load_scenario
from scenarios.policies.policy import load_policy
from scenarios.studies.comparison.compare import shift_of, with_expectations


def main() -> None:
    if file := shared_file("reference/washington/scenario.toml"):
        baseline = solve_world(load_scenario(file).world, SolverOptions())
        speed(baseline)
        shift = shift_of(load_policy("subsidy", file.parent), baseline.world)
        coverage(baseline, solve_shift(baseline, shift, SolverOptions()))


def speed(solved_path: SolvedPath) -> None:
    side, runs, looped = ComparedPath(solved_path, None), 100_000, 100

    def estimate(periods: int = 50, *, market_only: bool = False, runs: int = runs) -> None:
        compare_paths(side, side, SimulationPlan(runs=runs, periods=periods, seed=1, market_only=market_only))

    plan = SimulationPlan(runs=runs, periods=50, seed=1)
    estimate(2, runs=10)
    loop = seconds(lambda: [plan.model(solved_path.regimes, run).period for run in range(looped)], 2) * runs / looped
    header("100,000 runs of 50 periods", "seconds", "times as fast as Mesa")
    row(f"the Mesa model, scaled up from {looped} runs", f"{loop:,.0f}", 1)
    for work, taken in {
        "the histories": seconds(lambda: deque(plan.histories(solved_path.regimes), 0), 2),
        "with the market's accounts and intervals": seconds(lambda: estimate(market_only=True), 2),
        "with those of each firm, zone and site too": seconds(estimate, 2),
    }.items():
        row(work, f"{taken:.2f}", f"{loop / taken:,.0f}")
    print()
    header("periods of 100,000 runs", "peak MB")
    for periods in (10, 100):
        tracemalloc.start()
        estimate(periods, market_only=True)
        row(periods, f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
        tracemalloc.stop()


def coverage(baseline: SolvedPath, changed: SolvedPath, seeds: int = 200) -> None:
    plans = [SimulationPlan(runs=400, periods=10, seed=seed, market_only=True) for seed in range(seeds)]
    sides = [with_expectations(solved_path, plans[0]) for solved_path in (baseline, changed)]
    tables = [compare_paths(*sides, plan)["totals"].set_index("measure") for plan in plans]
    covered = np.mean(
        [table["exact_difference"].between(table["ci_low"], table["ci_high"]) for table in tables], axis=0
    )
    print()
    header("the subsidy's effect on", f"share of {seeds} seeds whose interval covers the exact value")
    for measure, share in zip(tables[0].index, covered, strict=True):
        row(measure, f"{share:.3f}")
    row("all of these", f"{covered.mean():.3f}")
