"""The price game laid out for the kernels: cells in tiles, and for each site the tiles that can reach it."""

from typing import NamedTuple

import numpy as np

from equilibrium.demand.primitives import PriceGame
from equilibrium.numerics.compiled import inlined, inner
from equilibrium.numerics.lanes import TILE, aligned
from equilibrium.types import Bools, Floats, Ints

_LARGEST_EXPONENT = 570.0  # leaves room for sums over cells below the largest float, e^709


class Tables(NamedTuple):
    """What every network shares. The exponentials are rescaled by cell and by site, so that they stay in range.

    A link joins a site to a tile in which somebody can reach it. The last tile is filled with copies of a cell.
    """

    cell: Ints  # (tiles * TILE,): the cell in each place
    first_link: Ints  # (sites + 1,)
    link_tile: Ints  # (links,)
    access: Floats  # (links, TILE): exp(−travel cost / mu), rescaled
    trip_cost: Floats  # (links, TILE)
    outside_pull: Floats  # (tiles, TILE)
    surplus_offset: Floats  # (tiles, TILE): surplus = mu * log(total) + this
    share: Floats  # (demand states, tiles, TILE): of all consumers; 0 for the copies
    mu: float
    by_owner: Ints  # (stores,): the stores, sorted by owner
    site: Ints
    owner: Ints
    group: Ints
    appeal: Floats  # (stores,): pull = exp((appeal − price) / mu)
    kept: Floats
    cap: Floats
    reached: Bools  # (demand states, stores): somebody can get there


class Listing(NamedTuple):
    """One network's open stores, sorted by owner, and for each tile those of them that it can reach."""

    store: Ints  # (stores,)
    first_visit: Ints  # (tiles + 2,)
    visit: Ints  # (visits, 3): the place in `store`, the link's place in `access`, and the owner


def make_tables(game: PriceGame) -> Tables:
    """Take the exponentials that depend on the site and the cell alone."""
    mu, cells = float(game.taste_dispersion), len(game.outside_utility)
    order = _by_neighbourhood(game.trip_cost, np.arange(cells))
    cell = np.pad(order, (0, -cells % TILE), mode="edge")
    trip_cost, outside_utility = game.trip_cost[:, cell], game.outside_utility[cell]
    nearest = _finite(trip_cost.min(axis=0))
    remoteness = _finite((trip_cost - nearest).min(axis=1))
    appeal = game.quality - remoteness[game.site]
    best = np.max(appeal - game.marginal_cost) if len(appeal) else 0.0
    outside = (outside_utility + nearest - best) / mu
    clipped = np.minimum(outside, _LARGEST_EXPONENT)
    access = np.exp((remoteness[:, None] + nearest - trip_cost) / mu).reshape(len(trip_cost), -1, TILE)
    trip_cost = trip_cost.reshape(access.shape)
    linked = np.isfinite(trip_cost).any(axis=2)
    return Tables(
        cell=cell,
        first_link=np.append(0, np.cumsum(linked.sum(axis=1))),
        link_tile=np.nonzero(linked)[1].copy(),
        access=aligned(access[linked]),
        trip_cost=aligned(_finite(trip_cost[linked])),
        outside_pull=aligned(np.exp(clipped).reshape(-1, TILE)),
        surplus_offset=aligned((best - nearest + mu * (outside - clipped)).reshape(-1, TILE)),
        share=aligned(
            np.pad(game.population_share[:, order], ((0, 0), (0, -cells % TILE))).reshape(-1, *access.shape[1:])
        ),
        mu=mu,
        by_owner=np.argsort(game.owner, kind="stable"),
        site=np.array(game.site),
        owner=np.array(game.owner),
        group=np.array(game.price_group),
        appeal=appeal - best,
        kept=game.kept_share,
        cap=np.array(game.price_cap),
        reached=np.ascontiguousarray(((game.population > 0) @ np.isfinite(game.trip_cost).T)[:, game.site]),
    )


def make_listing(tables: Tables) -> Listing:
    """Allocate one thread's listing."""
    visits = int(np.diff(tables.first_link)[tables.site].sum())
    return Listing(
        np.empty(len(tables.site), int), np.empty(len(tables.outside_pull) + 2, int), np.empty((visits, 3), int)
    )


def _finite(costs: Floats) -> Floats:
    return np.where(np.isfinite(costs), costs, 0.0)


def _by_neighbourhood(trip_cost: Floats, cells: Ints) -> Ints:
    """Order cells so that those of a tile reach the same sites, by halving them along the way to some site."""
    costs = trip_cost[:, cells]
    reached = np.isfinite(costs)
    unevenness = reached.var(axis=1)
    if len(cells) <= TILE or not unevenness.any():
        return cells
    site = unevenness.argmax()
    # Those that cannot reach it go by the number of the nearest site that they can, which keeps neighbours together.
    cells = cells[np.lexsort((costs.argmin(axis=0), costs[site]))]
    middle = min(max(1, round(reached[site].sum() / TILE)), (len(cells) - 1) // TILE) * TILE
    return np.concatenate([_by_neighbourhood(trip_cost, half) for half in (cells[:middle], cells[middle:])])


@inner
def list_stores(tables: Tables, listing: Listing, is_open: Bools) -> int:
    """Fill the listing, by a counting sort on tiles. Returns the number of open stores."""
    first_visit, count = listing.first_visit, 0
    for tile in range(len(first_visit)):
        first_visit[tile] = 0
    for store in tables.by_owner:
        if is_open[store]:
            listing.store[count] = store
            count += 1
            for link in _links(tables, store):
                first_visit[np.uint64(tables.link_tile[link] + 2)] += 1
    for tile in range(2, len(first_visit)):
        first_visit[tile] += first_visit[tile - 1]
    for j in range(count):
        owner = tables.owner[listing.store[j]]
        for link in _links(tables, listing.store[j]):
            following = np.uint64(tables.link_tile[link] + 1)
            visit = listing.visit[np.uint64(first_visit[following])]
            visit[0], visit[1], visit[2] = j, link * TILE, owner
            first_visit[following] += 1
    return count


@inlined
def _links(tables: Tables, store: int) -> range:
    return range(tables.first_link[tables.site[store]], tables.first_link[tables.site[store] + 1])
