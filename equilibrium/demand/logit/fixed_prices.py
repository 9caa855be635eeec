"""Owners' profits at fixed prices, and how opening or closing each store would change them.

At fixed prices a move changes one term of the logit denominator, so all the moves together cost about as much as one
Bertrand equilibrium.
"""

from equilibrium.demand.logit.tiles import Tables
from equilibrium.numerics.compiled import inner, kernel
from equilibrium.numerics.elementary import larger
from equilibrium.numerics.lanes import BLOCK, TILE, add_products, add_up, load, load_tile, repeat, store
from equilibrium.types import Bools, Floats, Ints


@kernel
def fixed_price_profits(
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
