"""The approximate solver against the exact one, on 20 games of 2^14 to 2^20 states, with myopic firms to beat."""

import contextlib
import warnings

import joblib
import numpy as np
import pandas as pd

from benchmarks.tools.against_exact import deviation_gain, myopic, tabulated
from benchmarks.tools.games import random_city
from benchmarks.tools.measure import header, row
from equilibrium.dynamic.approximate.solution import WARNING_LEVELS, solve_approximately
from equilibrium.dynamic.exact.solution import solve_exactly, with_long_run
from equilibrium.dynamic.exact.solver import Equilibrium

SIZES = [20, 18, 17, 17, 16, 16, 16, *[15] * 5, *[14] * 8]
"""The power of two of each game's states. The solver was tuned on seeds from 3,000."""
MEASURES = ["stores", "variable_profit", "consumer_surplus"]


class _TooSlow(Exception):
    pass


def _refuse_cycles(stage: str, done: float) -> None:
    if "cycle" in stage:
        raise _TooSlow


def judge(place: int) -> dict[str, float]:
    """Another game is drawn where the exact solver would take hours: if its best responses cycle, or for normal shocks
    at the largest size."""
    for seed in range(place, 1000, len(SIZES)):
        with contextlib.suppress(_TooSlow):
            return _judge(seed, SIZES[place])
    raise RuntimeError("every game is too slow")


def _judge(seed: int, size: int) -> dict[str, float]:
    world = random_city(seed, (size, size), firms=(2, 3), noise=(0.07, 0.5), discount=(0.85, 0.95))
    if size == max(SIZES) and world.shocks == "normal":
        raise _TooSlow
    game, exact = world.industry.moves, solve_exactly(world.industry, _refuse_cycles)
    fitted, short_sighted = solve_approximately(world.industry, 0, 3), myopic(exact)
    means = {
        "exact": exact.long_run_means(),
        "approximate": fitted.summary()["long_run"],
        "myopic": with_long_run(world.industry, exact.table, Equilibrium(short_sighted, 0, 0, "")).long_run_means(),
    }
    found = {f"{who} {measure}": means[who][measure] for who in means for measure in MEASURES} | fitted.errors()
    found["myopic gain"] = deviation_gain(exact, short_sighted)
    found["approximate gain"] = deviation_gain(exact, tabulated(fitted.strategies[0]))
    values = exact.equilibrium.strategy.values[0, :, world.industry.start]
    found["least value"] = values.min() / values.sum()
    kinds = {"firms": game.players, "normal": game.shocks == "normal", "changing": len(game.transition) > 1}
    noise = game.shock_scale / world.industry.entry_cost[0]
    return {
        "seed": seed,
        "states": game.states,
        **kinds,
        "density": world.industry.spread_fixed_cost.any(),
        "noise": noise,
        **found,
    }


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        report(pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(judge)(seed) for seed in range(len(SIZES)))))


def report(games: pd.DataFrame) -> None:
    def of(who: str) -> np.ndarray:
        return games[[f"{who} {measure}" for measure in MEASURES]].to_numpy()

    print(f"{(games['seed'] // len(SIZES)).sum()} games were passed over, as too slow for the exact solver.\n")
    header("error", "approximate", "myopic")
    lines: dict[str, list[str]] = {}
    for who in ("approximate", "myopic"):
        errors = np.abs(of(who) / of("exact") - 1)
        games[f"{who} error"] = errors.max(axis=1)
        for name, sizes in {
            **dict(zip(MEASURES, errors.T, strict=True)),
            "gain from deviating": games[f"{who} gain"],
        }.items():
            lines.setdefault(f"{name}: median, worst", []).append(f"{np.median(sizes):.2%}, {sizes.max():.2%}")
    for name, cells in lines.items():
        row(name, *cells)
    print()
    header("estimate", "rank correlation with the true gain", "with the true long-run error")
    for name in WARNING_LEVELS:
        row(
            name, *(f"{games[name].corr(games[f'approximate {truth}'], 'spearman'):.2f}" for truth in ("gain", "error"))
        )
    games["warned"] = (games[list(WARNING_LEVELS)] > pd.Series(WARNING_LEVELS)).any(axis=1)
    columns = [
        "states",
        "firms",
        "normal",
        "changing",
        "density",
        "noise",
        "least value",
        "approximate error",
        "approximate gain",
    ]
    print(f"\n{games[[*columns, *WARNING_LEVELS, 'warned']].round(4).to_string()}")
