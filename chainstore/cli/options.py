"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from equilibrium.errors import LIMITS

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Periods = Annotated[
    int,
    typer.Option(
        min=1, max=LIMITS["periods"], metavar="T", help="How many periods to simulate; all of an expansion if left out."
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same results.")]
Solver = Annotated[
    Literal["auto", "exact", "approximate", "simulated"],
    typer.Option(help="How to solve the game; auto picks by its size.", rich_help_panel="Solver"),
]
Replicates = Annotated[
    int,
    typer.Option(
        min=2,
        max=LIMITS["replicates"],
        metavar="K",
        help="For the approximate solver: from how many seeds to solve.",
        rich_help_panel="Solver",
    ),
]
Paths = Annotated[
    int,
    typer.Option(
        min=1,
        max=LIMITS["paths"],
        metavar="R",
        help="For the simulated solver: how many paths.",
        rich_help_panel="Solver",
    ),
]
Horizon = Annotated[
    int,
    typer.Option(
        min=1,
        max=LIMITS["horizon"],
        metavar="T",
        help="For the simulated solver: the periods in a path.",
        rich_help_panel="Solver",
    ),
]
SolverSeed = Annotated[
    int,
    typer.Option(min=0, metavar="S", help="The seed of a solver that draws at random.", rich_help_panel="Solver"),
]
Cache = Annotated[bool, typer.Option(help="Reuse saved solutions, and save new ones.", rich_help_panel="Solver")]
Policy = Annotated[str | None, typer.Option(metavar="FILE", help="A policy to apply to the scenario.")]
Runs = Annotated[int, typer.Option(min=2, max=LIMITS["runs"], metavar="N", help="How many histories to simulate.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=LIMITS["workers"], metavar="N", help="How many processes to use; one for each core if left out."
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")]

OUT = Path("out")
REPLICATES, PATHS, HORIZON = 3, 700, 15
