"""The choice of a solver."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from equilibrium.errors import InputError, check_choice, check_count

SolverName = Literal["auto", "exact", "simulated"]


@dataclass(frozen=True)
class Solver:
    """A way to solve the game, with its settings. Wherever one is asked for, its name alone will do."""

    name: SolverName = "auto"
    _: KW_ONLY
    seed: int = 0
    """Of the solver's own draws."""
    paths: int = 700
    """For "simulated": the futures over which each action is valued."""
    horizon: int = 15
    """For "simulated": the periods in each of them."""

    def __post_init__(self) -> None:
        check_choice("solver", self.name, ("auto", "exact", "simulated"))
        for setting, least in (("seed", 0), ("paths", 1), ("horizon", 1)):
            object.__setattr__(self, setting, check_count(setting, getattr(self, setting), least))
            if self.name != "simulated" and getattr(self, setting) != getattr(Solver, setting):
                raise InputError(f'{setting} is a setting of the solver "simulated". Choose that, or leave it out.')


@dataclass(frozen=True)
class Solving:
    """How games are to be solved."""

    solver: Solver = Solver()
    cache: bool = True

    @classmethod
    def of(cls, solver: Solver | SolverName, cache: bool) -> "Solving":
        """From a user's arguments."""
        return cls(solver if isinstance(solver, Solver) else Solver(solver), cache)
