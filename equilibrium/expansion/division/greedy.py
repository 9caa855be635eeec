"""The paper's greedy search: move each site on a border to the market that lowers the squared loss most."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from equilibrium.expansion.division.overlap import Overlap
from equilibrium.numerics.compiled import in_chunks, inner, kernel
from equilibrium.types import Bools, Floats, Ints

_MOST_NOISE = 4.0  # in the logarithm of a tie's strength


class _Graph(NamedTuple):
    first_pair: Ints  # (zones + 1,)
    site: Ints
    pull: Floats
    home: Ints
    elsewhere: Floats
    spending: Floats
    price: Floats
    revenue: Floats
    first_zone: Ints  # (sites + 1,)
    zones: Ints
    first_neighbour: Ints  # (sites + 1,)
    neighbours: Ints  # those that share a zone with the site, and itself


class Search:
    """For sites that are all tied to each other, directly or not."""

    def __init__(self, overlap: Overlap) -> None:
        self._count, ties = len(overlap.price), overlap.ties.tocoo()
        self._ends, self._strength = np.column_stack(ties.coords).astype(np.int64), np.log(ties.data)
        reach = csr_array((np.ones(len(overlap.site)), (overlap.site, overlap.zone)), (self._count, len(overlap.home)))
        shared = reach @ reach.T
        self._graph = _Graph(
            np.searchsorted(overlap.zone, np.arange(len(overlap.home) + 1)),
            overlap.site, overlap.pull, overlap.home, overlap.elsewhere, overlap.spending, overlap.price,
            overlap.revenue,
            *(part.astype(np.int64) for part in (reach.indptr, reach.indices, shared.indptr, shared.indices)),
        )  # fmt: skip

    def joined(self, markets: int, noise: Floats | float = 0.0) -> Ints:
        """(sites,): the division that is left on joining the strongest ties first."""
        market = np.arange(self._count)
        _join(self._ends[np.argsort(-self._strength - noise, kind="stable")], markets, market)
        return market

    def best(self, markets: int, restarts: int, rng: np.random.Generator) -> Ints:
        """(sites,): the best division into so many markets. All but the first start join ties in a noisy order."""
        scales = np.append(0.0, rng.uniform(0.0, _MOST_NOISE, restarts - 1))
        starts = [self.joined(markets, scale * rng.normal(size=len(self._ends))) for scale in scales]
        found = np.array(list({start.tobytes(): start for start in starts}.values()))

        def work(start: int, stop: int) -> list[float]:
            numbers, marks = np.empty((3, self._count)), np.empty((2, self._count), np.int64)
            return [
                _improve(self._graph, market, numbers, marks, np.ones(self._count, bool))
                for market in found[start:stop]
            ]

        chunk = max(2, 200_000 // len(self._graph.site))
        return found[np.concatenate(list(in_chunks(work, len(found), chunk))).argmin()]


@kernel
def _join(ties: Ints, markets: int, market: Ints) -> None:
    """Kruskal's algorithm. A market is named after its first site."""
    left = len(market)
    for tie in range(len(ties)):
        if left <= markets:
            break
        low, high = min(market[ties[tie, 0]], market[ties[tie, 1]]), max(market[ties[tie, 0]], market[ties[tie, 1]])
        if low < high:
            left -= 1
            for site in range(high, len(market)):
                if market[site] == high:
                    market[site] = low


@kernel
def _improve(graph: _Graph, market: Ints, numbers: Floats, marks: Ints, waiting: Bools) -> float:
    """Move sites until none gains by it, and return the squared loss. No market is emptied."""
    lost, change, best_change, size, tried = numbers[0], numbers[1], numbers[2], marks[0], marks[1]
    for site in range(len(market)):
        lost[site], size[site] = graph.revenue[site], 0
    for site in range(len(market)):
        size[market[site]] += 1
    for zone in range(len(graph.home)):
        _add_sales(graph, zone, market, -1.0, lost)
    moving = True
    while moving:
        moving = False
        for site in range(len(market)):
            own, near = market[site], graph.neighbours[graph.first_neighbour[site] : graph.first_neighbour[site + 1]]
            if not waiting[site] or size[own] == 1:
                continue
            waiting[site], chosen, most = False, own, 0.0
            for other in near:
                tried[market[other]] = market[other] == own
            for other in near:
                target = market[other]
                if not tried[target]:
                    tried[target], gain = 1, _gain(graph, site, target, near, market, lost, change)
                    if gain > most:
                        chosen, most = target, gain
                        for one in near:
                            best_change[one] = change[one]
            if chosen != own:
                market[site], moving = chosen, True
                size[own], size[chosen] = size[own] - 1, size[chosen] + 1
                for other in near:
                    lost[other] += best_change[other]
                for other in range(len(market)):
                    waiting[other] |= market[other] == own or market[other] == chosen
    total = 0.0
    for site in range(len(market)):
        total += lost[site] ** 2
    return total


@inner
def _gain(graph: _Graph, site: int, target: int, near: Ints, market: Ints, lost: Floats, change: Floats) -> float:
    """The fall in the squared loss on moving a site, less what rounding could cause. `change` gets each site's."""
    own = market[site]
    for other in near:
        change[other] = 0.0
    for place in range(graph.first_zone[site], graph.first_zone[site + 1]):
        zone = graph.zones[place]
        if market[graph.home[zone]] == own or market[graph.home[zone]] == target:
            _add_sales(graph, zone, market, 1.0, change)
            market[site] = target
            _add_sales(graph, zone, market, -1.0, change)
            market[site] = own
    gain = 0.0
    for other in near:
        gain -= change[other] * (2.0 * lost[other] + change[other])
        gain -= 1e-12 * graph.revenue[other] * (abs(lost[other]) + abs(change[other]))
    return gain


@inner
def _add_sales(graph: _Graph, zone: int, market: Ints, sign: float, sums: Floats) -> None:
    own, total = market[graph.home[zone]], graph.elsewhere[zone] + 1e-300
    for pair in range(graph.first_pair[zone], graph.first_pair[zone + 1]):
        total += graph.pull[pair] * (market[graph.site[pair]] == own)
    for pair in range(graph.first_pair[zone], graph.first_pair[zone + 1]):
        site = graph.site[pair]
        if market[site] == own:
            sums[site] += sign * graph.price[site] * graph.pull[pair] / total * graph.spending[zone]
