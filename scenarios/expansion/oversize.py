"""Telling the user of the markets that were too large to solve."""

from collections.abc import Sequence
from typing import Any

from abm.expansion.territory import Territory
from equilibrium.errors import note
from equilibrium.expansion.window import Oversize


def account_for(oversize: Sequence[Oversize], territory: Territory) -> dict[str, Any]:
    """Give a note, and return the figures for a summary."""
    loss = max((market.largest_loss for market in oversize), default=0.0)
    if oversize:
        largest = max(oversize, key=lambda market: len(market.sites))
        place, date = territory.setting.sites.index[largest.sites[0]], territory.calendar.date_of(largest.period)
        note(
            f"{len(oversize):,} of the periods' markets passed game.max_branches, and were split further. The largest "
            f'had {len(largest.sites)} sites around "{place}" in {date}. '
            f"That misstates a revenue by {loss:.0%} at worst."
        )
    return {"markets_split": len(oversize), "largest_loss_from_splitting": loss}
