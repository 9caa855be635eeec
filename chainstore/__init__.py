"""Competition between retail chains, simulated on a map.

    run = chainstore.load("town").solve().run(periods=30, seed=1)

The names in `__all__` are the public API. Each is imported on first use, so that the command line starts at once.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from chainstore.shadowing import shadowed_packages

if TYPE_CHECKING:
    from abm.agents import Firm as Firm
    from abm.agents import Option as Option
    from abm.expansion.model import ExpansionModel as ExpansionModel
    from abm.model import RetailModel as RetailModel
    from abm.solving.options import Solver as Solver
    from chainstore.city.calibration import Calibration as Calibration
    from chainstore.city.comparison import Comparison as Comparison
    from chainstore.city.equilibria import Equilibria as Equilibria
    from chainstore.city.preemption import Preemption as Preemption
    from chainstore.city.prices import Prices as Prices
    from chainstore.city.run import Run as Run
    from chainstore.city.scenario import Scenario as Scenario
    from chainstore.city.scenario import load as load
    from chainstore.city.solution import Solution as Solution
    from chainstore.city.sweep import Sweep as Sweep
    from chainstore.expansion import Expansion as Expansion
    from chainstore.expansion import load_expansion as load_expansion
    from chainstore.report import rebuild_report as rebuild_report
    from chainstore.result import Result as Result
    from chainstore.specification import Specification as Specification
    from chainstore.specification import load_specification as load_specification
    from chainstore.table import TableSolution as TableSolution
    from chainstore.table import solve_table as solve_table
    from equilibrium.errors import ChainstoreError as ChainstoreError
    from equilibrium.errors import ChainstoreWarning as ChainstoreWarning
    from equilibrium.errors import InputError as InputError
    from equilibrium.errors import SolverError as SolverError

_HOMES = {
    "abm.agents": ("Firm", "Option"),
    "abm.expansion.model": ("ExpansionModel",),
    "abm.model": ("RetailModel",),
    "chainstore.city.calibration": ("Calibration",),
    "chainstore.city.comparison": ("Comparison",),
    "chainstore.city.equilibria": ("Equilibria",),
    "chainstore.expansion": ("Expansion", "load_expansion"),
    "chainstore.city.preemption": ("Preemption",),
    "chainstore.city.prices": ("Prices",),
    "chainstore.report": ("rebuild_report",),
    "chainstore.result": ("Result",),
    "chainstore.city.run": ("Run",),
    "chainstore.city.scenario": ("Scenario", "load"),
    "chainstore.city.solution": ("Solution",),
    "chainstore.specification": ("Specification", "load_specification"),
    "chainstore.city.sweep": ("Sweep",),
    "chainstore.table": ("TableSolution", "solve_table"),
    "equilibrium.errors": ("ChainstoreError", "ChainstoreWarning", "InputError", "SolverError"),
    "abm.solving.options": ("Solver",),
}
_NAMES = sorted(name for names in _HOMES.values() for name in names)
if not TYPE_CHECKING:  # type checkers cannot compute this list, so they go by the imports with `as` above
    __all__ = _NAMES


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("chainstore")
    for module, names in _HOMES.items():
        if name in names:
            _check_packages()
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'chainstore' has no attribute {name!r}")


@cache
def _check_packages() -> None:
    """Say so if a file of the user's hides one of our packages."""
    shadowed = shadowed_packages()
    if shadowed.keys() - {"visualizations"}:
        raise ImportError("\n".join(shadowed.values()))
    if shadowed:  # a program that draws nothing can go on
        from equilibrium.errors import note

        note(f"No picture or report can be made. {shadowed['visualizations']}")


def __dir__() -> list[str]:
    return [*_NAMES, "__version__"]
