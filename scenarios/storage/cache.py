"""Solving a game, or loading its saved solution."""

import dataclasses

import numpy as np

from equilibrium.errors import InputError, check_choice, check_count
from equilibrium.exact.size import check_fits
from equilibrium.exact.solution import ExactSolution, solve_exactly
from equilibrium.exact.solver import Equilibrium, ExactStrategy
from equilibrium.exact.table import PriceTable, price_every_state
from equilibrium.industry import Industry
from equilibrium.types import Progress, silent
from scenarios.storage.archive import Arrays, fingerprint, load_arrays, save_arrays

_TABLE_ARRAYS = [field.name for field in dataclasses.fields(PriceTable)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solving:
    """How a game is to be solved."""

    solver: str = "auto"
    cache: bool = True
    paths: int = 700
    horizon: int = 15
    solver_seed: int = 0

    def __post_init__(self) -> None:
        check_choice("solver", self.solver, ("auto", "exact", "simulated"))
        for name, least in (("paths", 1), ("horizon", 1), ("solver_seed", 0)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least))
            if self.solver != "simulated" and getattr(self, name) != getattr(Solving, name):
                raise InputError(f'{name} is a setting of the solver "simulated". Choose that solver, or leave it out.')


def solve_cached(industry: Industry, *, cache: bool = True, progress: Progress = silent) -> ExactSolution:
    """Load the solution, or else solve and save it. Games that differ only in what leaves prices alone share those."""
    check_fits(industry.moves)
    if not cache:
        return solve_exactly(industry, progress)
    prices_key, game_key = fingerprint(industry.prices, industry.slot_store), fingerprint(industry)
    if saved := load_arrays("prices", prices_key):
        table = read_table(saved)
    else:
        table = price_every_state(industry, progress)
        save_arrays("prices", prices_key, {name: getattr(table, name) for name in _TABLE_ARRAYS})
    if saved := load_arrays("game", game_key):
        return read_solution(saved, industry, table)
    solution = solve_exactly(industry, progress, table)
    found = solution.equilibrium
    notes = {name: np.array(getattr(found, name)) for name in ("residual", "sweeps", "method")}
    save_arrays(
        "game", game_key, {"action_values": found.strategy.action_values, "long_run": solution.long_run, **notes}
    )
    return solution


def read_table(saved: Arrays) -> PriceTable:
    """The contents of a `prices-*.npz` file."""
    return PriceTable(*(saved[name] for name in _TABLE_ARRAYS))


def read_solution(saved: Arrays, industry: Industry, table: PriceTable) -> ExactSolution:
    """The contents of a `game-*.npz` file."""
    strategy = ExactStrategy(industry.moves, saved["action_values"])
    equilibrium = Equilibrium(strategy, float(saved["residual"]), int(saved["sweeps"]), str(saved["method"]))
    return ExactSolution(industry, table, equilibrium, saved["long_run"])
