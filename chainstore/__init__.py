"""Competition between retail chains, simulated on a map.

    run = chainstore.load("town").solve().run(periods=30, seed=1)

The names in `__all__` are the public API. Each is imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.agents import Firm, Option
    from abm.expansion.model import ExpansionModel
    from abm.model import RetailModel
    from chainstore.calibration import Calibration
    from chainstore.comparison import Comparison
    from chainstore.equilibria import Equilibria
    from chainstore.expansion import Expansion, load_expansion
    from chainstore.preemption import Preemption
    from chainstore.prices import Prices
    from chainstore.report import rebuild_report
    from chainstore.result import Result
    from chainstore.run import Run
    from chainstore.scenario import Scenario, load
    from chainstore.solution import Solution
    from chainstore.specification import Specification, load_specification
    from chainstore.sweep import Sweep
    from chainstore.table import TableSolution, solve_table
    from equilibrium.errors import ChainstoreError, ChainstoreWarning, InputError, SolverError
    from scenarios.solving import Solver

__all__ = [
    "Calibration",
    "ChainstoreError",
    "ChainstoreWarning",
    "Comparison",
    "Equilibria",
    "Expansion",
    "ExpansionModel",
    "Firm",
    "InputError",
    "Option",
    "Preemption",
    "Prices",
    "Result",
    "RetailModel",
    "Run",
    "Scenario",
    "Solution",
    "Solver",
    "SolverError",
    "Specification",
    "Sweep",
    "TableSolution",
    "load",
    "load_expansion",
    "load_specification",
    "rebuild_report",
    "solve_table",
]

_HOMES = {
    "abm.agents": ("Firm", "Option"),
    "abm.expansion.model": ("ExpansionModel",),
    "abm.model": ("RetailModel",),
    "chainstore.calibration": ("Calibration",),
    "chainstore.comparison": ("Comparison",),
    "chainstore.equilibria": ("Equilibria",),
    "chainstore.expansion": ("Expansion", "load_expansion"),
    "chainstore.preemption": ("Preemption",),
    "chainstore.prices": ("Prices",),
    "chainstore.report": ("rebuild_report",),
    "chainstore.result": ("Result",),
    "chainstore.run": ("Run",),
    "chainstore.scenario": ("Scenario", "load"),
    "chainstore.solution": ("Solution",),
    "chainstore.specification": ("Specification", "load_specification"),
    "chainstore.sweep": ("Sweep",),
    "chainstore.table": ("TableSolution", "solve_table"),
    "equilibrium.errors": ("ChainstoreError", "ChainstoreWarning", "InputError", "SolverError"),
    "scenarios.solving": ("Solver",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("chainstore")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'chainstore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
