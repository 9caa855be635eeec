"""The compiled markup iteration of Morrow and Skerlos (2011).

With s_j(z) the chance that a consumer at z buys at store j, m_j its margin after tax and k_j the share of its price
that tax leaves, the first-order condition for a group g of stores with one price is

    p_g = Σ_j D_j (k_j mu + c_j + r_j) / Σ_j D_j k_j,      r_j = ∫ s_j Σ_{l of j's owner} m_l s_l / ∫ s_j,

where r_j is what the owner recaptures from a customer of j. Iterating on it needs no matrix. And since
s_j(z) = pull_j * access[site_j, z] / total(z), an iteration takes one `exp` per store.

With many cells, most iterations are made on a sketch of the market that has a few dozen. Each iteration on all the
cells corrects the sketch's targets by their error, so the answer is that of the whole market.
"""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.numerics.compiled import inner, kernel
from equilibrium.numerics.elementary import log
from equilibrium.numerics.lanes import (
    BLOCK,
    TILE,
    add_products,
    add_up,
    aligned,
    load,
    load_tile,
    repeat,
    repeat_tile,
    store,
)
from equilibrium.prices.tiles import Listing, Tables, list_stores, make_listing
from equilibrium.types import Bools, Floats, Ints

TOLERANCE = 1e-10
"""The largest step that counts as converged, as a share of the taste dispersion."""
ROUNDING = 4e-15
"""The relative size of a step that rounding alone can cause."""
FAILED = -1
SLOW = 25
"""A network that takes more iterations than this has its second-order conditions checked."""
_MAX_ITERATIONS = 400
_MAX_ON_SKETCH = 20
_SKETCH_TOLERANCE = 3e-3


class Scratch(NamedTuple):
    """One thread's working memory. Arrays by store follow the listing."""

    listing: Listing
    price: Floats
    target: Floats
    correction: Floats  # the target on all the cells, less that on the sketch
    cost: Floats
    pull: Floats
    earning: Floats  # pull * margin
    reach: Floats  # demand / pull
    recapture: Floats  # r_j * reach
    by_group: Floats  # (4, stores)
    sums: Floats  # (stores, 2, BLOCK): `reach` and `recapture`, before their lanes are added up
    earnings: Floats  # (owners, TILE): Σ earning * access
    total: Floats  # (tiles, TILE): the logit denominator


def make_scratch(tables: Tables) -> Scratch:
    """Allocate working memory for `solve_networks`."""
    stores, owners = len(tables.site), int(tables.owner.max(initial=0)) + 1
    price, target, correction, cost, pull, earning, reach, recapture = np.zeros((8, stores))
    sums, earnings = aligned(np.zeros((stores, 2, BLOCK))), aligned(np.zeros((owners, TILE)))
    return Scratch(
        make_listing(tables), price, target, correction, cost, pull, earning, reach, recapture,
        np.zeros((4, stores)), sums, earnings, aligned(tables.outside_pull),
    )  # fmt: skip


@inner
def _evaluate(tables: Tables, work: Scratch, share: Floats, count: int) -> bool:
    """Compute demand and recapture at `work.price`. False if the rescaled exponentials ran out of range."""
    access, first_visit, visit, sums = tables.access, work.listing.first_visit, work.listing.visit, work.sums
    for j in range(count):
        shop = work.listing.store[j]
        work.pull[j] = math.exp((tables.appeal[shop] - work.price[j]) / tables.mu)
        work.earning[j] = work.pull[j] * (tables.kept[shop] * work.price[j] - work.cost[j])
        store(sums, 2 * j * BLOCK, repeat(0.0))
        store(sums, (2 * j + 1) * BLOCK, repeat(0.0))
    largest = repeat(0.0)
    for tile in range(len(work.total)):
        first, stop = np.uint64(first_visit[tile]), np.uint64(first_visit[tile + 1])
        total, at = load_tile(tables.outside_pull, tile * TILE), first
        while at < stop:
            owner, earnings = visit[at, 2], repeat_tile(0.0)
            while at < stop and visit[at, 2] == owner:
                listed, near = np.uint64(visit[at, 0]), load_tile(access, visit[at, 1])
                total += work.pull[listed] * near
                earnings += work.earning[listed] * near
                at += np.uint64(1)
            store(work.earnings, owner * TILE, earnings)
        store(work.total, tile * TILE, total)
        inverse = 1.0 / total
        weight, at = load_tile(share, tile * TILE) * inverse, first
        largest = add_products(largest, inverse, repeat_tile(1.0))
        while at < stop:
            owner = visit[at, 2]
            earned = load_tile(work.earnings, owner * TILE) * inverse * weight
            while at < stop and visit[at, 2] == owner:
                place, near = 2 * BLOCK * visit[at, 0], load_tile(access, visit[at, 1])
                store(sums, place, add_products(load(sums, place), near, weight))
                store(sums, place + BLOCK, add_products(load(sums, place + BLOCK), near, earned))
                at += np.uint64(1)
    for j in range(count):
        work.reach[j], work.recapture[j] = add_up(load(sums, 2 * j * BLOCK)), add_up(load(sums, (2 * j + 1) * BLOCK))
    return add_up(largest) < 1e140


@inner
def _target_out_of_reach(tables: Tables, work: Scratch, state: int, count: int, group: int) -> float:
    """Cost plus mu, the limit for a remote group, if nobody can reach it. NaN if its sales merely underflowed."""
    cost = kept = 0.0
    for j in range(count):
        shop = work.listing.store[j]
        if tables.group[shop] == group:
            if tables.reached[state, shop]:
                return math.nan
            cost, kept = cost + work.cost[j], kept + tables.kept[shop]
    return cost / kept + tables.mu


@inner
def _set_targets(tables: Tables, work: Scratch, state: int, count: int) -> None:
    """Put the right-hand side of each store's first-order condition in `work.target`."""
    numerator, denominator, top, cap = work.by_group[0], work.by_group[1], work.by_group[2], work.by_group[3]
    for j in range(count):
        group = tables.group[work.listing.store[j]]
        numerator[group], denominator[group], top[group], cap[group] = 0.0, 0.0, -math.inf, math.inf
    for j in range(count):
        shop = work.listing.store[j]
        group = tables.group[shop]
        top[group], cap[group] = max(top[group], tables.appeal[shop]), min(cap[group], tables.cap[shop])
    for j in range(count):
        shop = work.listing.store[j]
        group, kept = tables.group[shop], tables.kept[shop]
        # Relative to the group's best store, a pull is in range even where no store of the group sells anything.
        behind = tables.appeal[shop] - top[group]
        pull = math.exp(behind / tables.mu) if behind < 0.0 else 1.0
        numerator[group] += pull * (work.reach[j] * (kept * tables.mu + work.cost[j]) + work.recapture[j])
        denominator[group] += pull * work.reach[j] * kept
    for j in range(count):
        group = tables.group[work.listing.store[j]]
        if denominator[group] > 1e-290:
            target = numerator[group] / denominator[group]
        else:
            target = _target_out_of_reach(tables, work, state, count, group)
        work.target[j] = cap[group] if target > cap[group] else target


@inner
def _start(tables: Tables, work: Scratch, count: int, price: Floats, from_price: bool) -> None:
    """Start from `price` (stores,), or else each group at the price that just covers its cheapest store's cost."""
    lowest = work.by_group[0]
    for j in range(count):
        lowest[tables.group[work.listing.store[j]]] = math.inf
    for j in range(count):
        shop = work.listing.store[j]
        group = tables.group[shop]
        lowest[group] = min(lowest[group], work.cost[j] / tables.kept[shop], tables.cap[shop])
    for j in range(count):
        shop = work.listing.store[j]
        work.price[j] = price[shop] if from_price else lowest[tables.group[shop]]


@inner
def _step(tables: Tables, work: Scratch, state: int, count: int) -> float:
    """Set the targets at `work.price`. Returns the largest step to one, beyond rounding and over mu; NaN on failure."""
    if not _evaluate(tables, work, tables.share[state], count):
        return math.nan
    _set_targets(tables, work, state, count)
    largest = 0.0
    for j in range(count):
        if not math.isfinite(work.target[j]):
            return math.nan
        largest = max(largest, abs(work.target[j] - work.price[j]) - ROUNDING * abs(work.price[j]))
    return largest / tables.mu


@inner
def _settle_on_sketch(sketch: Tables, rough: Scratch, state: int, count: int, tolerance: float) -> bool:
    """Iterate from `rough.price`, with its corrections, until a step is below `tolerance`."""
    for _ in range(_MAX_ON_SKETCH):
        if math.isnan(_step(sketch, rough, state, count)):
            return False
        largest = 0.0
        for j in range(count):
            largest = max(largest, abs(rough.target[j] + rough.correction[j] - rough.price[j]))
            rough.price[j] = rough.target[j] + rough.correction[j]
        if largest <= tolerance * sketch.mu:
            return True
    return False


@inner
def _iterate_with_sketch(tables: Tables, work: Scratch, sketch: Tables, rough: Scratch, state: int, count: int) -> int:
    """`_iterate`, but it gives up unless each iteration on all the cells gains a digit."""
    for j in range(count):
        rough.cost[j], rough.price[j], rough.correction[j] = work.cost[j], work.price[j], 0.0
    step = 1.0
    for iteration in range(1, _MAX_ON_SKETCH):
        if not _settle_on_sketch(sketch, rough, state, count, _SKETCH_TOLERANCE * step):
            break
        for j in range(count):
            work.price[j] = rough.price[j]
        earlier, step = step, _step(tables, work, state, count)
        if step <= TOLERANCE:
            return iteration
        if not step < 0.1 * earlier or math.isnan(_step(sketch, rough, state, count)):
            break
        for j in range(count):
            rough.correction[j], rough.price[j] = work.target[j] - rough.target[j], work.target[j]
    return FAILED


@inner
def _iterate(tables: Tables, work: Scratch, state: int, count: int) -> int:
    """Iterate until prices settle, and leave `work` evaluated at them. Returns the iterations, or FAILED."""
    for iteration in range(1, _MAX_ITERATIONS + 1):
        step = _step(tables, work, state, count)
        if not step > TOLERANCE:
            return FAILED if math.isnan(step) else iteration
        for j in range(count):
            work.price[j] = work.target[j]
    return FAILED


@inner
def _welfare(tables: Tables, work: Scratch, share: Floats) -> tuple[float, float]:
    """Surplus and travel cost per consumer."""
    surplus, travel, visit = repeat(0.0), repeat(0.0), work.listing.visit
    for tile in range(len(work.total)):
        trips = repeat_tile(0.0)
        for at in range(work.listing.first_visit[tile], work.listing.first_visit[tile + 1]):
            place = visit[at, 1]
            trips += work.pull[visit[at, 0]] * load_tile(tables.access, place) * load_tile(tables.travel_cost, place)
        total, people = load_tile(work.total, tile * TILE), load_tile(share, tile * TILE)
        travel = add_products(travel, trips / total, people)
        surplus = add_products(surplus, tables.mu * log(total) + load_tile(tables.surplus_offset, tile * TILE), people)
    return add_up(surplus), add_up(travel)


@kernel
def solve_networks(
    tables: Tables,
    work: Scratch,
    sketch: Tables,
    rough: Scratch,
    state: int,
    is_open: Bools,
    cost: Floats,
    price: Floats,
    demand: Floats,
    welfare: Floats,
    iterations: Ints,
    from_price: bool,
) -> int:
    """Price a batch of networks for a market of size 1 in a demand state. A `sketch` as large as `tables` is not used.

    `is_open` and `cost`, with any unit tax, are (networks, stores). Fills `price` and `demand` (networks, stores) for
    the open stores, `welfare` (networks, 2) with surplus and travel cost, and `iterations` (networks,). A network
    without stores is left alone, and so is the `price` of one that fails. With `from_price`, the iteration starts from
    `price` and not from cost. Returns the number of networks that failed or were slow.
    """
    doubtful = 0
    for network in range(len(is_open)):
        count = list_stores(tables, work.listing, is_open[network])
        if count == 0:
            continue
        for j in range(count):
            work.cost[j] = cost[network, work.listing.store[j]]
        iterations[network] = FAILED
        if len(sketch.cell) < len(tables.cell):
            list_stores(sketch, rough.listing, is_open[network])
            _start(tables, work, count, price[network], from_price)
            iterations[network] = _iterate_with_sketch(tables, work, sketch, rough, state, count)
        if iterations[network] == FAILED:
            _start(tables, work, count, price[network], from_price)
            iterations[network] = _iterate(tables, work, state, count)
        if iterations[network] == FAILED or iterations[network] > SLOW:
            doubtful += 1
        if iterations[network] == FAILED:
            continue
        for j in range(count):
            price[network, work.listing.store[j]] = work.price[j]
            demand[network, work.listing.store[j]] = work.pull[j] * work.reach[j]
        welfare[network, 0], welfare[network, 1] = _welfare(tables, work, tables.share[state])
    return doubtful
