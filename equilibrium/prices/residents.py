"""What the residents of each zone get at given prices."""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.numerics.compiled import inlined, kernel
from equilibrium.numerics.elementary import log
from equilibrium.numerics.lanes import TILE, add_up, aligned, load_tile, repeat_tile, store
from equilibrium.prices.bertrand import Bertrand, Outcomes
from equilibrium.prices.demand import Demand
from equilibrium.prices.tiles import Listing, Tables, list_stores, make_listing
from equilibrium.types import Bools, Floats, Ints

BY_ZONE = ("people", "consumer_surplus", "travel_cost", "demand", "revenue", "concentrated_demand", "travelled")
"""`concentrated_demand` is demand times Σ (owner's share of the purchases)², taken cell by cell. `travelled` is the
total length of the trips."""


class TripLengths(NamedTuple):
    """With 0 for a trip that cannot be made, so that they can be weighted by shares."""

    by_site: Floats
    """(sites, cells)"""
    by_link: Floats
    """(links, TILE)"""

    @classmethod
    def of(cls, length: Floats, tables: Tables) -> "TripLengths":
        """Lay out `length` (sites, cells) as `tables` has the travel costs."""
        length = np.nan_to_num(length, posinf=0.0)
        site = np.repeat(np.arange(len(length)), np.diff(tables.first_link))
        return cls(length, aligned(length[site[:, None], tables.cell.reshape(-1, TILE)[tables.link_tile]]))


def sum_over_zones(
    bertrand: Bertrand,
    outcomes: Outcomes,
    demand_state: int,
    cell_zone: Ints,
    zones: int,
    lengths: TripLengths | None = None,
) -> Floats:
    """(networks, `BY_ZONE`, zones): totals for each zone's residents. Without `lengths`, all but the last."""
    game, tables = bertrand.game, bertrand.tables
    totals, in_range = np.zeros((len(outcomes.price), len(BY_ZONE), zones)), np.zeros(len(outcomes.price), dtype=bool)
    length = lengths.by_link if lengths else tables.travel_cost
    tiled = game.market_size[demand_state] * tables.share[demand_state], cell_zone[tables.cell], length
    work = np.empty(len(game.site)), aligned(np.empty((len(BY_ZONE), TILE)))
    _sum_over_zones(tables, make_listing(tables), outcomes.is_open, outcomes.price, *tiled, *work, totals, in_range)
    totals, people = totals if lengths else totals[:, :-1], game.population[demand_state]
    for row in np.flatnonzero(~in_range).tolist():
        by_cell = _per_person(demand := bertrand.demand(outcomes, demand_state, row))
        if lengths:
            by_cell.append((demand.shares * lengths.by_site[game.site[demand.stores]]).sum(axis=0))
        totals[row] = [np.bincount(cell_zone, people * values, zones) for values in by_cell]
    return totals


def _per_person(demand: Demand) -> list[Floats]:
    """The same in logarithms, for where the kernel's exponentials run out of range."""
    shares = demand.shares
    buying, squares = shares.sum(axis=0), (shares * (demand.same_owner @ shares)).sum(axis=0)
    travel, concentrated = (shares * demand.trip_cost).sum(axis=0), squares / np.maximum(buying, 1e-300)
    return [np.ones(len(buying)), demand.cell_surplus, travel, buying, demand.price @ shares, concentrated]


@kernel
def _sum_over_zones(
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
        travel += weight * load_tile(tables.travel_cost, place)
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
