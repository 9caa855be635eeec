"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from equilibrium.errors import LIMITS


def count(limit: str, text: str, *, least: int = 1, metavar: str = "N", panel: str | None = None) -> Any:
    """An option for a whole number, from `least` up to the limit that has this name. `text` is its help."""
    return typer.Option(min=least, max=LIMITS[limit], metavar=metavar, help=text, rich_help_panel=panel)


Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Periods = Annotated[
    int, count("periods", "How many periods to simulate; all of an expansion if left out.", metavar="T")
]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same results.")]
Solver = Annotated[
    Literal["auto", "exact", "approximate", "simulated"],
    typer.Option(help="How to solve the game; auto picks by its size.", rich_help_panel="Solver"),
]
Replicates = Annotated[
    int,
    count(
        "replicates", "For the approximate solver: from how many seeds to solve.", least=2, metavar="K", panel="Solver"
    ),
]
Paths = Annotated[int, count("paths", "For the simulated solver: how many paths.", metavar="R", panel="Solver")]
Horizon = Annotated[
    int, count("horizon", "For the simulated solver: the periods in a path.", metavar="T", panel="Solver")
]
SolverSeed = Annotated[
    int,
    typer.Option(min=0, metavar="S", help="The seed of a solver that draws at random.", rich_help_panel="Solver"),
]
Cache = Annotated[bool, typer.Option(help="Reuse saved solutions, and save new ones.", rich_help_panel="Solver")]
Policy = Annotated[str | None, typer.Option(metavar="FILE", help="A policy to apply to the scenario.")]
Runs = Annotated[int, count("runs", "How many histories to simulate.", least=2)]
Workers = Annotated[int | None, count("workers", "How many processes to use; one for each core if left out.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")]

OUT = Path("out")
REPLICATES, PATHS, HORIZON = 3, 700, 15
