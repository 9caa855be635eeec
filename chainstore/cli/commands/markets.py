"""The command that defines markets."""

from typing import Annotated, Any

import typer

import chainstore
from chainstore.cli import options
from chainstore.cli.commands.expansion import is_expansion
from chainstore.cli.results import show_rows
from chainstore.cli.summaries import show_files
from chainstore.cli.terminal import say, working


def markets(
    context: typer.Context,
    scenario: options.Scenario,
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="The zones' column of a division to compare with. Repeat it if it takes several."
        ),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="By how much any store's revenue may be misstated.")
    ] = 0.01,
    restarts: Annotated[int, options.count("restarts", "From how many starts to search.")] = 1000,
    seed: options.Seed = 0,
    network: Annotated[
        str | None, typer.Option(help="In a city: the open slots; those at the start if left out.")
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="In an expansion: when; the start if left out.")
    ] = None,
    out: options.Out = options.OUT,
) -> None:
    """Divide the stores into markets that share few customers."""
    expanding = is_expansion(context, scenario, "against", "tolerance", "restarts", "seed", "date")
    with working(out) as progress:
        if date and not expanding:
            raise chainstore.InputError("--date is for a scenario of an expansion. Leave it out.")
        loaded = chainstore.load_expansion(scenario) if expanding else chainstore.load(scenario)
        keys: dict[str, Any] = {"against": against or (), "tolerance": tolerance, "restarts": restarts, "seed": seed}
        (found := loaded.markets(date or network, progress=progress, **keys)).save(out)
    say(f"{loaded.name}: {found.summary['sites']:,} sites. Losses are shares of revenue.", style="bold")
    show_rows(found.tables["loss"].drop(columns="squared_loss"))
    show_files(out)
