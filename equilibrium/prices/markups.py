"""The compiled markup iteration of Morrow and Skerlos (2011).

With s_j(z) the chance that a consumer at z buys at store j, m_j its margin after tax and k_j the share of its price
that tax leaves, the first-order condition for a group g of stores with one price is

    p_g = Σ_j D_j (k_j mu + c_j + r_j) / Σ_j D_j k_j,      r_j = ∫ s_j Σ_{l of j's owner} m_l s_l / ∫ s_j,

where r_j is what the owner recaptures from a customer of j. Iterating on it needs no matrix. And since
s_j(z) = pull_j * access[site_j, z] / total(z), an iteration takes one `exp` per store.
"""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.compiled import inlined, kernel
from equilibrium.elementary import log
from equilibrium.prices.game import PriceGame
from equilibrium.types import Bools, Floats, Ints

TOLERANCE = 1e-10
"""The largest step that counts as converged, as a share of the taste dispersion."""
ROUNDING = 4e-15
"""The relative size of a step that rounding alone can cause."""
FAILED = -1
_MAX_ITERATIONS = 400
_LARGEST_EXPONENT = 570.0  # leaves room for sums over cells below the largest float, e^709


class Tables(NamedTuple):
    """What every network shares. The exponentials are rescaled by cell and by site, so that they stay in range."""

    access: Floats  # (sites, cells): exp(−travel cost / mu), rescaled
    travel_cost: Floats
    outside_pull: Floats  # (cells,)
    outside_utility: Floats
    surplus_offset: Floats  # (cells,): surplus = mu * log(total) + this
    mu: float
    by_owner: Ints  # (stores,): the stores, sorted by owner
    site: Ints
    owner: Ints
    group: Ints
    appeal: Floats  # (stores,): pull = exp((appeal − price) / mu)
    kept: Floats
    cap: Floats


class Scratch(NamedTuple):
    """One thread's working memory. Arrays by store list the open stores only, sorted by owner."""

    store: Ints
    site: Ints
    first_store: Ints  # (owners + 1,): where each owner's stores start
    price: Floats
    target: Floats
    cost: Floats
    pull: Floats
    earning: Floats  # pull * margin
    reach: Floats  # demand / pull
    recapture: Floats  # r_j * reach
    by_group: Floats  # (4, stores)
    total: Floats  # (cells,): the logit denominator
    inverse: Floats
    weight: Floats  # (cells,): population / total
    earnings: Floats  # (owners, cells): Σ earning * access


def make_tables(game: PriceGame) -> Tables:
    """Take the exponentials that depend on the site and the cell alone."""
    mu = float(game.taste_dispersion)
    nearest = game.travel_cost.min(axis=0)
    detour = game.travel_cost - nearest
    remoteness = detour.min(axis=1)
    appeal = game.quality - remoteness[game.site]
    best = np.max(appeal - game.marginal_cost) if len(appeal) else 0.0
    outside = (game.outside_utility + nearest - best) / mu
    clipped = np.minimum(outside, _LARGEST_EXPONENT)
    return Tables(
        access=np.ascontiguousarray(np.exp((remoteness[:, None] - detour) / mu)),
        travel_cost=np.ascontiguousarray(game.travel_cost),
        outside_pull=np.exp(clipped),
        outside_utility=np.array(game.outside_utility),
        surplus_offset=best - nearest + mu * (outside - clipped),
        mu=mu,
        by_owner=np.argsort(game.owner, kind="stable"),
        site=np.array(game.site),
        owner=np.array(game.owner),
        group=np.array(game.price_group),
        appeal=appeal - best,
        kept=game.kept_share,
        cap=np.array(game.price_cap),
    )


def make_scratch(tables: Tables) -> Scratch:
    """Allocate working memory for `solve_networks`."""
    stores, cells, owners = len(tables.site), len(tables.outside_pull), int(tables.owner.max(initial=0)) + 1
    store, site = np.zeros((2, stores), np.int64)
    price, target, cost, pull, earning, reach, recapture = np.zeros((7, stores))
    total, inverse, weight = np.empty((3, cells))
    return Scratch(
        store, site, np.zeros(owners + 1, np.int64), price, target, cost, pull, earning, reach, recapture,
        np.zeros((4, stores)), total, inverse, weight, np.empty((owners, cells)),
    )  # fmt: skip


@inlined
def _list_open_stores(tables: Tables, work: Scratch, is_open: Bools, cost: Floats) -> tuple[int, int]:
    """Fill the lists of open stores; return how many there are, and how many owners they have."""
    count = owners = 0
    for store in tables.by_owner:
        if is_open[store]:
            if count == 0 or tables.owner[store] != tables.owner[work.store[count - 1]]:
                work.first_store[owners] = count
                owners += 1
            work.store[count] = store
            work.site[count] = tables.site[store]
            work.cost[count] = cost[store]
            count += 1
    work.first_store[owners] = count
    return count, owners


@inlined
def _add_pulls(tables: Tables, work: Scratch, owner: int) -> None:
    """Add one owner's stores to `total` and `earnings`, four at a time to spare memory traffic."""
    total, earnings = work.total, work.earnings[owner]
    for cell in range(len(total)):
        earnings[cell] = 0.0
    j, stop = work.first_store[owner], work.first_store[owner + 1]
    while j + 2 < stop:
        last = min(j + 3, stop - 1)
        used = 1.0 if j + 3 < stop else 0.0
        a, b = tables.access[work.site[j]], tables.access[work.site[j + 1]]
        c, d = tables.access[work.site[j + 2]], tables.access[work.site[last]]
        pa, pb, pc, pd = work.pull[j], work.pull[j + 1], work.pull[j + 2], used * work.pull[last]
        ea, eb, ec, ed = work.earning[j], work.earning[j + 1], work.earning[j + 2], used * work.earning[last]
        for z in range(len(total)):
            az, bz, cz, dz = a[z], b[z], c[z], d[z]
            total[z] += pa * az + pb * bz + pc * cz + pd * dz
            earnings[z] += ea * az + eb * bz + ec * cz + ed * dz
        j += 4
    if j < stop:
        used = 1.0 if j + 1 < stop else 0.0
        a, b = tables.access[work.site[j]], tables.access[work.site[stop - 1]]
        pa, pb, ea, eb = work.pull[j], used * work.pull[stop - 1], work.earning[j], used * work.earning[stop - 1]
        for z in range(len(total)):
            az, bz = a[z], b[z]
            total[z] += pa * az + pb * bz
            earnings[z] += ea * az + eb * bz


@inlined
def _integrate(tables: Tables, work: Scratch, owner: int) -> None:
    """Integrate `reach` and `recapture` over the cells for one owner's stores, three at a time."""
    weight, inverse, earnings = work.weight, work.inverse, work.earnings[owner]
    stop = work.first_store[owner + 1]
    for i in range(work.first_store[owner], stop, 3):
        j, k = min(i + 1, stop - 1), min(i + 2, stop - 1)
        a, b, c = tables.access[work.site[i]], tables.access[work.site[j]], tables.access[work.site[k]]
        reach_a = reach_b = reach_c = recapture_a = recapture_b = recapture_c = 0.0
        for z in range(len(weight)):
            earned = earnings[z] * inverse[z]
            at_a, at_b, at_c = a[z] * weight[z], b[z] * weight[z], c[z] * weight[z]
            reach_a, recapture_a = reach_a + at_a, recapture_a + at_a * earned
            reach_b, recapture_b = reach_b + at_b, recapture_b + at_b * earned
            reach_c, recapture_c = reach_c + at_c, recapture_c + at_c * earned
        work.reach[i], work.reach[j], work.reach[k] = reach_a, reach_b, reach_c
        work.recapture[i], work.recapture[j], work.recapture[k] = recapture_a, recapture_b, recapture_c


@kernel
def _evaluate(tables: Tables, work: Scratch, share: Floats, count: int, owners: int) -> bool:
    """Compute demand and recapture at `work.price`. False if the rescaled exponentials ran out of range."""
    for j in range(count):
        store = work.store[j]
        work.pull[j] = math.exp((tables.appeal[store] - work.price[j]) / tables.mu)
        work.earning[j] = work.pull[j] * (tables.kept[store] * work.price[j] - work.cost[j])
    total, inverse, weight, outside = work.total, work.inverse, work.weight, tables.outside_pull
    for z in range(len(total)):
        total[z] = outside[z]
    for owner in range(owners):
        _add_pulls(tables, work, owner)
    largest = 0.0
    for z in range(len(total)):
        reciprocal = 1.0 / total[z]
        inverse[z] = reciprocal
        weight[z] = share[z] * reciprocal
        largest += reciprocal
    for owner in range(owners):
        _integrate(tables, work, owner)
    return largest < 1e250


@kernel
def _set_targets(tables: Tables, work: Scratch, count: int) -> None:
    """Put the right-hand side of each store's first-order condition in `work.target`."""
    numerator, denominator, top, cap = work.by_group[0], work.by_group[1], work.by_group[2], work.by_group[3]
    for j in range(count):
        group = tables.group[work.store[j]]
        numerator[group], denominator[group], top[group], cap[group] = 0.0, 0.0, -math.inf, math.inf
    for j in range(count):
        store = work.store[j]
        group = tables.group[store]
        top[group], cap[group] = max(top[group], tables.appeal[store]), min(cap[group], tables.cap[store])
    for j in range(count):
        store = work.store[j]
        group, kept = tables.group[store], tables.kept[store]
        # Relative to the group's best store, a pull is in range even where no store of the group sells anything.
        behind = tables.appeal[store] - top[group]
        pull = math.exp(behind / tables.mu) if behind < 0.0 else 1.0
        numerator[group] += pull * (work.reach[j] * (kept * tables.mu + work.cost[j]) + work.recapture[j])
        denominator[group] += pull * work.reach[j] * kept
    for j in range(count):
        group = tables.group[work.store[j]]
        target = numerator[group] / denominator[group] if denominator[group] > 1e-290 else math.nan
        work.target[j] = cap[group] if target > cap[group] else target


@inlined
def _start_from_cost(tables: Tables, work: Scratch, count: int) -> None:
    """Start each group at the price that just covers its cheapest store's cost."""
    lowest = work.by_group[0]
    for j in range(count):
        lowest[tables.group[work.store[j]]] = math.inf
    for j in range(count):
        store = work.store[j]
        group = tables.group[store]
        lowest[group] = min(lowest[group], work.cost[j] / tables.kept[store], tables.cap[store])
    for j in range(count):
        work.price[j] = lowest[tables.group[work.store[j]]]


@kernel
def _iterate(tables: Tables, work: Scratch, share: Floats, count: int, owners: int) -> int:
    """Iterate until prices settle, and leave `work` evaluated at them. Returns the iterations, or FAILED."""
    for iteration in range(1, _MAX_ITERATIONS + 1):
        if not _evaluate(tables, work, share, count, owners):
            return FAILED
        _set_targets(tables, work, count)
        settled = True
        for j in range(count):
            if not math.isfinite(work.target[j]):
                return FAILED
            settled &= abs(work.target[j] - work.price[j]) <= TOLERANCE * tables.mu + ROUNDING * abs(work.price[j])
        if settled:
            return iteration
        for j in range(count):
            work.price[j] = work.target[j]
    return FAILED


@kernel
def _welfare(tables: Tables, work: Scratch, share: Floats, count: int) -> tuple[float, float]:
    """Surplus and travel cost per consumer. Each cell's surplus is left in `work.inverse`."""
    travel = 0.0
    weight, total, cell_surplus, offset = work.weight, work.total, work.inverse, tables.surplus_offset
    for j in range(count):
        access, trip = tables.access[work.site[j]], tables.travel_cost[work.site[j]]
        trips = 0.0
        for z in range(len(weight)):
            trips += access[z] * weight[z] * trip[z]
        travel += work.pull[j] * trips
    if count == 0:
        for z in range(len(total)):
            cell_surplus[z] = tables.outside_utility[z]
    else:
        for z in range(len(total)):
            cell_surplus[z] = tables.mu * log(total[z]) + offset[z]
    surplus = 0.0
    for z in range(len(total)):
        surplus += share[z] * cell_surplus[z]
    return surplus, travel


@kernel
def solve_networks(
    tables: Tables,
    work: Scratch,
    share: Floats,
    is_open: Bools,
    cost: Floats,
    price: Floats,
    demand: Floats,
    welfare: Floats,
    cell_surplus: Floats,
    iterations: Ints,
) -> None:
    """Price a batch of networks for a market of size 1 with `share` (cells,) of it in each cell.

    `is_open` and `cost`, with any unit tax, are (networks, stores). Fills `price` and `demand` (networks, stores) for
    the open stores, `welfare` (networks, 2) with surplus and travel cost, `iterations` (networks,), and
    `cell_surplus` (networks, cells) unless it has no columns.
    """
    for network in range(len(is_open)):
        count, owners = _list_open_stores(tables, work, is_open[network], cost[network])
        _start_from_cost(tables, work, count)
        iterations[network] = _iterate(tables, work, share, count, owners) if count else 0
        if iterations[network] == FAILED:
            continue
        for j in range(count):
            price[network, work.store[j]] = work.price[j]
            demand[network, work.store[j]] = work.pull[j] * work.reach[j]
        welfare[network, 0], welfare[network, 1] = _welfare(tables, work, share, count)
        for z in range(cell_surplus.shape[1]):
            cell_surplus[network, z] = work.inverse[z]
