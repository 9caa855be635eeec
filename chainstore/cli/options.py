"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Periods = Annotated[int, typer.Option(min=1, metavar="T", help="How many periods to simulate.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same results.")]
Solver = Annotated[Literal["auto", "exact"], typer.Option(help="How to solve the game.")]
Cache = Annotated[bool, typer.Option(help="Reuse saved solutions, and save new ones.")]

OUT = Path("out")
