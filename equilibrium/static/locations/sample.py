"""Observed locations in markets of one size, and their likelihood given the values v."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equilibrium.static import logit
from equilibrium.static.locations.captive import CaptiveGame
from equilibrium.static.locations.rings import RingsGame
from equilibrium.types import Bools, Floats, Ints


class Likelihood(NamedTuple):
    """All but `logs` (markets,) have the shape of v."""

    logs: Floats
    gradient: Floats
    chances: Floats
    choosers: Floats
    """Those of the row's player, times the chance of the node given the data."""


@dataclass(frozen=True, eq=False)
class ObservedLocations:
    """The game's second axis holds the nodes at which a market's unobservable is integrated out."""

    game: CaptiveGame | RingsGame
    markets: Ints
    """(markets,): their numbers among all."""
    counts: Floats
    """(markets, 1, rows): the stores observed."""
    choosers: Floats
    """(markets, 1, players): how many made a choice."""
    log_weights: Floats
    """(nodes,)"""

    def take(self, kept: Bools) -> "ObservedLocations":
        """Some of the markets."""
        return ObservedLocations(
            self.game.take(kept), self.markets[kept], self.counts[kept], self.choosers[kept], self.log_weights
        )

    def likelihood(self, values: Floats) -> Likelihood:
        """v need not be an equilibrium."""
        chances, log_totals = logit.respond(self.game, values)
        by_node = self.log_weights + (self.counts * values).sum(axis=-1) - (self.choosers * log_totals).sum(axis=-1)
        logs = np.logaddexp.reduce(by_node, axis=1)
        posterior = np.exp(by_node - logs[:, None])[..., None]
        choosers = posterior * logit.by_row(self.game, self.choosers)
        return Likelihood(logs, posterior * self.counts - choosers * chances, chances, choosers)
