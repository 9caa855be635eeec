"""What the residents of each zone get at given prices."""

import math

import numpy as np

from equilibrium.demand.interface import BY_ZONE
from equilibrium.demand.logit.tiles import Listing, Tables, list_stores
from equilibrium.numerics.compiled import inlined, kernel
from equilibrium.numerics.elementary import log
from equilibrium.numerics.lanes import TILE, add_up, load_tile, repeat_tile, store
from equilibrium.types import Bools, Floats, Ints


@kernel
def sum_over_zones(
    tables: Tables,
    listing: Listing,
    is_open: Bools,
    price: Floats,
    people: Floats,
    zone: Ints,
    length: Floats,
    pull: Floats,
    by_cell: Floats,
    totals: Floats,
    in_range: Bools,
) -> None:
    """`people` and `zone` are by place in the tiles, `length` is by link, and `by_cell` is (`BY_ZONE`, TILE)."""
    for network in range(len(is_open)):
        for j in range(list_stores(tables, listing, is_open[network])):
            shop = listing.store[j]
            pull[j] = math.exp((tables.appeal[shop] - price[network, shop]) / tables.mu)
        extremes, by_zone = 0.0, totals[network]
        for tile in range(len(people)):
            extremes += _fill_tile(tables, listing, price[network], pull, people, length, tile, by_cell)
            for place in range(TILE):
                here = np.uint64(zone[tile * TILE + place])
                for measure in range(len(BY_ZONE)):
                    by_zone[measure, here] += by_cell[measure, place]
        in_range[network] = extremes < 1e100


@inlined
def _fill_tile(
    tables: Tables,
    listing: Listing,
    price: Floats,
    pull: Floats,
    people: Floats,
    length: Floats,
    tile: int,
    by_cell: Floats,
) -> float:
    """Fill `by_cell`. Returns a number that is huge if an exponential ran out of range."""
    travel = travelled = buying = spent = squares = own = repeat_tile(0.0)
    owner = -1
    for at in range(listing.first_visit[tile], listing.first_visit[tile + 1]):
        j, place = listing.visit[at, 0], listing.visit[at, 1]
        if listing.visit[at, 2] != owner:
            owner, squares, own = listing.visit[at, 2], squares + own * own, repeat_tile(0.0)
        weight = pull[j] * load_tile(tables.access, place)
        own, buying = own + weight, buying + weight
        travel += weight * load_tile(tables.trip_cost, place)
        travelled += weight * load_tile(length, place)
        spent += weight * price[listing.store[j]]
    total, living = load_tile(tables.outside_pull, tile * TILE) + buying, load_tile(people, tile * TILE)
    inverse = 1.0 / total
    store(by_cell, 0, living)
    store(by_cell, TILE, living * (tables.mu * log(total) + load_tile(tables.surplus_offset, tile * TILE)))
    store(by_cell, 2 * TILE, living * inverse * travel)
    store(by_cell, 3 * TILE, living * inverse * buying)
    store(by_cell, 4 * TILE, living * inverse * spent)
    store(by_cell, 5 * TILE, living * inverse * ((squares + own * own) / (buying + 1e-300)))
    store(by_cell, 6 * TILE, living * inverse * travelled)
    return add_up(inverse + buying)
