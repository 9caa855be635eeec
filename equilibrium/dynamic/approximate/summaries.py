"""A few numbers that sum up a network, and how each move would change them.

They are each player's variable profit at fixed prices, its count of stores, and the spread of each chain that has
economies of density.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.industry import Industry
from equilibrium.types import Bools, Floats, Ints

_MOST_SHAPES = 3


class Summary(NamedTuple):
    """Of a batch of networks."""

    level: Floats
    """(networks, summaries)"""
    change: Floats
    """(networks, slots, summaries): on opening or closing that slot alone."""

    def take(self, rows: Ints) -> "Summary":
        """That of some of the networks."""
        return Summary(self.level[rows], self.change[rows])


@dataclass(frozen=True, eq=False)
class Summariser:
    """For one industry, at the typical `price` (stores,) of each store."""

    industry: Industry
    price: Floats

    @cached_property
    def _shapes(self) -> Ints:
        """A few of the demand states that differ in where people live."""
        shapes = np.unique(self.industry.prices.priced_like)
        return shapes[:: -(-len(shapes) // _MOST_SHAPES)]

    @cached_property
    def _fill_profits(self) -> Callable[[Bools, Floats, Floats], None]:
        industry = self.industry
        return industry.bertrand.model.profits_at(self.price, self._shapes, industry.slot_store, industry.moves.players)

    @cached_property
    def _spread_chains(self) -> Ints:
        game = self.industry.prices
        matters = (self.industry.spread_fixed_cost[game.chain] != 0) | (game.spread_marginal_cost != 0)
        return np.unique(game.chain[self.industry.slot_store][matters[self.industry.slot_store]])

    def __call__(self, filled: Bools) -> Summary:
        """Sum up networks (networks, slots)."""
        industry = self.industry
        players, is_open, sign = industry.moves.players, industry.open_stores(filled), np.where(filled, -1.0, 1.0)
        profits = len(self._shapes) * players
        level = np.zeros((len(filled), profits + players + len(self._spread_chains)))
        change = np.zeros((*filled.shape, level.shape[1]))
        self._fill_profits(is_open, level, change)
        owns = industry.moves.slot_player[:, None] == np.arange(players)
        level[:, profits : profits + players] = filled @ owns.astype(float)
        change[:, np.arange(len(owns)), profits + industry.moves.slot_player] = sign
        for column, chain in enumerate(self._spread_chains, profits + players):
            level[:, column], change[:, :, column] = self._spread(is_open, sign, chain)
        return Summary(level, change)

    def _spread(self, is_open: Bools, sign: Floats, chain: int) -> tuple[Floats, Floats]:
        game, slots = self.industry.prices, self.industry.slot_store
        member = game.chain == chain
        held = (is_open & member).astype(float)
        to_others = held @ game.site_distance[np.ix_(game.site, game.site)]
        total, count = (held * to_others).sum(axis=1, keepdims=True), held.sum(axis=1, keepdims=True)
        now = total / np.maximum(count * (count - 1), 1.0)
        after = (total + 2 * sign * to_others[:, slots]) / np.maximum((count + sign) * (count + sign - 1), 1.0)
        return now[:, 0], (after - now) * member[slots]
