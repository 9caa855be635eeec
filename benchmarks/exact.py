"""Exact solves of growing size: seconds by stage, peak memory, and what was estimated beforehand."""

import multiprocessing
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numba

from benchmarks.tools.games import square_city
from benchmarks.tools.measure import header, peak_bytes, row, seconds
from equilibrium.dynamic.exact.size import memory_needed, seconds_needed
from equilibrium.dynamic.exact.solution import solve_exactly

GAMES = [(2, 6, 1600), (2, 8, 400), (2, 8, 1600), (2, 8, 6400), (4, 4, 1600), (3, 6, 1600), (2, 10, 1600)]
"""Firms, sites and cells."""


def measure(firms: int, sites: int, cells: int) -> list[object]:
    solve_exactly(square_city(2, 3).industry)  # loads the kernels
    industry, spent, clock = square_city(firms, sites, cells).industry, Counter(), [time.perf_counter()]

    def progress(stage: str, done: float) -> None:
        clock.append(time.perf_counter())
        spent[stage] += clock[-1] - clock[-2]

    found = solve_exactly(industry, progress).equilibrium
    peak = peak_bytes()
    stages = [spent[stage] for stage in ("Pricing every network", "Solving the game", "Finding the long run")]
    times = [f"{taken:.1f}" for taken in (*stages, clock[-1] - clock[0], seconds_needed(industry))]
    memory = [f"{amount / 1e9:.2f}" for amount in (peak, memory_needed(industry.moves))]
    return [firms, sites, f"{cells:,}", f"{industry.moves.states:,}", *times, *memory, f"{found.residual:.0e}"]


def table(games: list[tuple[int, int, int]]) -> None:
    stages = "prices", "game", "long run", "seconds", "estimated"
    header("firms", "sites", "cells", "states", *stages, "GB", "estimated", "residual")
    for game in games:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # so that the peak is this game's
            row(*fresh.submit(measure, *game).result())


def main() -> None:
    table(GAMES)
    industry, taken = square_city(2, 8).industry, {1: [], 2: []}
    solve_exactly(square_city(2, 3).industry)
    for threads in [1, 2] * 3:
        numba.set_num_threads(threads)
        taken[threads].append(seconds(lambda: solve_exactly(industry)))
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    print(f"\nOn 65,536 states, two cores are {min(taken[1]) / min(taken[2]):.2f} times as fast as one.")
