"""A few numbers that sum up a network, and how each move would change them.

They are each player's variable profit at fixed prices, its count of stores, and the spread of each chain that has
economies of density. At fixed prices a move changes one term of the logit denominator, so all the moves together cost
about as much as one Bertrand equilibrium.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.industry import Industry
from equilibrium.numerics.compiled import inner, kernel
from equilibrium.numerics.elementary import larger
from equilibrium.numerics.lanes import BLOCK, TILE, add_products, add_up, aligned, load, load_tile, repeat, store
from equilibrium.prices.tiles import Tables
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
    def _shares(self) -> Floats:
        """(shapes, tiles, TILE): where people live in a few of the demand states that differ in that."""
        shapes = np.unique(self.industry.prices.priced_like)
        return aligned(self.industry.bertrand.tables.share[shapes[:: -(-len(shapes) // _MOST_SHAPES)]])

    @cached_property
    def _pull_and_earning(self) -> tuple[Floats, Floats]:
        game, tables = self.industry.prices, self.industry.bertrand.tables
        pull = np.exp(np.clip((tables.appeal - self.price) / tables.mu, -300.0, 300.0))
        return pull, pull * (game.kept_share * self.price - game.marginal_cost - game.unit_tax)

    @cached_property
    def _spread_chains(self) -> Ints:
        game = self.industry.prices
        matters = (self.industry.spread_fixed_cost[game.chain] != 0) | (game.spread_marginal_cost != 0)
        return np.unique(game.chain[self.industry.slot_store][matters[self.industry.slot_store]])

    def __call__(self, filled: Bools) -> Summary:
        """Sum up networks (networks, slots)."""
        industry, shares = self.industry, self._shares
        players, is_open, sign = industry.moves.players, industry.open_stores(filled), np.where(filled, -1.0, 1.0)
        profits = len(shares) * players
        level = np.zeros((len(filled), profits + players + len(self._spread_chains)))
        change = np.zeros((*filled.shape, level.shape[1]))
        by_cell, sums = aligned(np.empty((players + 1, *shares.shape[1:]))), aligned(np.empty((profits, BLOCK)))
        arrays = shares, *self._pull_and_earning, industry.slot_store, is_open
        _fixed_price_profits(industry.bertrand.tables, *arrays, by_cell, sums, level, change)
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


@kernel
def _fixed_price_profits(
    tables: Tables,
    shares: Floats,
    pull: Floats,
    earning: Floats,
    slot_store: Ints,
    is_open: Bools,
    by_cell: Floats,
    sums: Floats,
    level: Floats,
    change: Floats,
) -> None:
    """With T the logit denominator and E_i = Σ_{i's stores} earning * access, profit is ∫ E_i / T. Moving a store
    with access a changes it by ± ∫ a (earning if it is i's − pull E_i / T) / (T ± pull a)."""
    players, places = len(by_cell) - 1, shares.shape[1] * TILE
    total = by_cell[players]
    for network in range(len(is_open)):
        _add_up_cells(tables, pull, earning, is_open[network], by_cell)
        for row in range(len(sums)):
            profit = repeat(0.0)
            for place in range(0, places, TILE):
                earned = load_tile(by_cell[row % players], place)
                profit = add_products(profit, load_tile(shares[row // players], place), earned)
            level[network, row] = add_up(profit)
        for slot in range(len(slot_store)):
            shop = slot_store[slot]
            sign, site = -1.0 if is_open[network, shop] else 1.0, tables.site[shop]
            for row in range(len(sums)):
                store(sums, row * BLOCK, repeat(0.0))
            for link in range(tables.first_link[site], tables.first_link[site + 1]):
                place, near = tables.link_tile[link] * TILE, load_tile(tables.access, link * TILE)
                before = load_tile(total, place)
                near /= larger(before + sign * pull[shop] * near, 1e-12 * before)  # rounding must not reach 0
                for shape in range(len(shares)):
                    weight = near * load_tile(shares, shape * places + place)
                    for player in range(players):
                        own, row = earning[shop] if tables.owner[shop] == player else 0.0, shape * players + player
                        gain = own - pull[shop] * load_tile(by_cell, player * places + place)
                        store(sums, row * BLOCK, add_products(load(sums, row * BLOCK), weight, gain))
            for row in range(len(sums)):
                change[network, slot, row] = sign * add_up(load(sums, row * BLOCK))


@inner
def _add_up_cells(tables: Tables, pull: Floats, earning: Floats, is_open: Bools, by_cell: Floats) -> None:
    """Put E_i / T in the players' rows, and T in the last."""
    players, places = len(by_cell) - 1, by_cell.shape[1] * TILE
    total = by_cell[players]
    for place in range(0, places, TILE):
        store(total, place, load_tile(tables.outside_pull, place) + 1e-250)
        for player in range(players):
            store(by_cell[player], place, 0.0 * load_tile(total, place))
    for shop in range(len(is_open)):
        site, owner = tables.site[shop], tables.owner[shop]
        for link in range(tables.first_link[site], tables.first_link[site + 1] if is_open[shop] else 0):
            place, near = tables.link_tile[link] * TILE, load_tile(tables.access, link * TILE)
            store(total, place, load_tile(total, place) + pull[shop] * near)
            if owner < players:
                store(by_cell[owner], place, load_tile(by_cell[owner], place) + earning[shop] * near)
    for place in range(0, places, TILE):
        inverse = 1.0 / load_tile(total, place)
        for player in range(players):
            store(by_cell[player], place, load_tile(by_cell[player], place) * inverse)
