"""Solving a game exactly, or loading its saved solution."""

import dataclasses

import numpy as np

from equilibrium.exact.size import check_fits
from equilibrium.exact.solution import ExactSolution, solve_exactly
from equilibrium.exact.solver import Equilibrium, ExactStrategy
from equilibrium.exact.table import PriceTable, price_every_state
from equilibrium.industry import Industry
from equilibrium.numerics.checkpoints import Arrays, Checkpoints
from equilibrium.types import Progress, silent
from scenarios.storage.archive import discard_arrays, fingerprint, load_arrays, save_arrays

_TABLE_ARRAYS = [field.name for field in dataclasses.fields(PriceTable)]


class _InCache(Checkpoints):
    """The checkpoints of one piece of work."""

    def __init__(self, key: str) -> None:
        self._key, self._stages = key, set[str]()

    def load(self, stage: str) -> Arrays | None:
        self._stages.add(stage)
        return load_arrays("checkpoint", fingerprint(self._key, stage))

    def save(self, stage: str, arrays: Arrays) -> None:
        save_arrays("checkpoint", fingerprint(self._key, stage), arrays)

    def discard(self) -> None:
        for stage in self._stages:
            discard_arrays("checkpoint", fingerprint(self._key, stage))


def price_cached(industry: Industry, *, cache: bool = True, progress: Progress = silent) -> PriceTable:
    """Load the price table, or else make and save it. Games that differ only in what leaves prices alone share one."""
    check_fits(industry.moves)
    if not cache:
        return price_every_state(industry, progress)
    key = fingerprint(industry.prices, industry.slot_store)
    if saved := load_arrays("prices", key):
        return read_table(saved)
    table = price_every_state(industry, progress, checkpoints := _InCache(key))
    save_arrays("prices", key, {name: getattr(table, name) for name in _TABLE_ARRAYS})
    checkpoints.discard()
    return table


def solve_cached(industry: Industry, *, cache: bool = True, progress: Progress = silent) -> ExactSolution:
    """Load the solution, or else solve and save it, resuming from any checkpoint."""
    table = price_cached(industry, cache=cache, progress=progress)
    if not cache:
        return solve_exactly(industry, progress, table)
    if saved := load_arrays("game", key := fingerprint(industry)):
        return ExactSolution(industry, table, read_equilibrium(saved, industry), saved["long_run"])
    solution = solve_exactly(industry, progress, table, checkpoints := _InCache(key))
    save_arrays("game", key, {**equilibrium_arrays(solution.equilibrium), "long_run": solution.long_run})
    checkpoints.discard()
    return solution


def read_table(saved: Arrays) -> PriceTable:
    """The contents of a `prices-*.npz` file."""
    return PriceTable(*(saved[name] for name in _TABLE_ARRAYS))


def equilibrium_arrays(found: Equilibrium) -> Arrays:
    """What a `game-*.npz` file keeps of an equilibrium."""
    notes = {name: np.array(getattr(found, name)) for name in ("residual", "sweeps", "method")}
    return {"action_values": found.strategy.action_values, **notes}


def read_equilibrium(saved: Arrays, industry: Industry) -> Equilibrium:
    """The reverse of `equilibrium_arrays`."""
    strategy = ExactStrategy(industry.moves, saved["action_values"])
    return Equilibrium(strategy, float(saved["residual"]), int(saved["sweeps"]), str(saved["method"]))
