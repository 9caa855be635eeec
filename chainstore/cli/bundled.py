"""The commands for the bundled examples."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from chainstore.cli.terminal import explained, say, show_table
from scenarios.examples import copy, descriptions


def examples() -> None:
    """List the bundled scenarios."""
    show_table(["example", "what it is"], descriptions().items())


def init(
    example: Annotated[str, typer.Argument(help="The bundled scenario to start from.")] = "town",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the copy; the example's name if left out.")
    ] = None,
) -> None:
    """Copy a bundled scenario, to edit it."""
    with explained():
        file = copy(example, out or Path(example))
    say(f"Wrote {file}. Edit it, and then: chainstore run {shlex.quote(str(file))}")
