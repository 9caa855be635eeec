import itertools

import numpy as np
import pytest

from equilibrium.expansion.division.greedy import Search
from equilibrium.expansion.division.markets import Rule, divide
from equilibrium.expansion.division.overlap import Overlap


def scattered(seed, sites=7, reach=1.0):
    """An overlap, and the same as a function of a division that gives each site's revenue by plain loops."""
    rng = np.random.default_rng(seed)
    distance = np.linalg.norm(rng.random((40, 1, 2)) - rng.random((sites, 2)), axis=2)
    distance = distance[distance.min(axis=1) < reach]
    pull, spending, price = (
        np.exp(-9 * distance) * (distance < reach),
        rng.random(len(distance)),
        rng.uniform(1, 2, sites),
    )

    def revenue(market):
        total = np.zeros(sites)
        for own, far, spent in zip(pull, distance, spending, strict=True):
            own = own * (np.array(market) == market[far.argmin()])
            total += price * spent * own / (0.05 + own.sum())
        return total

    zone, site = map(np.array, np.nonzero(pull))
    parts = {
        "home": distance.argmin(axis=1),
        "elsewhere": np.full(len(pull), 0.05),
        "spending": spending,
        "price": price,
    }
    return Overlap(zone=zone, site=site, pull=pull[zone, site], **parts), revenue


@pytest.mark.parametrize(("seed", "markets"), [(0, 2), (1, 3), (2, 3), (3, 4), (4, 2)])
def test_the_search_finds_the_best_of_all_divisions(seed, markets):
    overlap, revenue = scattered(seed, sites=6)
    divisions = [(0, *rest) for rest in itertools.product(range(markets), repeat=5) if len({0, *rest}) == markets]
    least = min(((revenue([0] * 6) - revenue(market)) ** 2).sum() for market in divisions)
    assert overlap.loss(Search(overlap).best(markets, 200, np.random.default_rng(0))).squared_loss == pytest.approx(
        least
    )


def test_markets_are_added_until_a_site_would_lose_too_much():
    overlap, revenue = scattered(5, sites=9)
    counts = []
    for tolerance in (1e-6, 0.1, 0.25, 1.0):
        market = divide(overlap, Rule(tolerance))
        assert np.abs(revenue(market) / revenue([0] * 9) - 1).max() < tolerance
        counts.append(market.max() + 1)
        if counts[-1] < 9:
            assert (
                overlap.loss(Search(overlap).best(counts[-1] + 1, 1000, np.random.default_rng(0))).largest_loss
                >= tolerance
            )
    assert (counts[0], counts == sorted(counts), len(set(counts)) > 2) == (1, True, True)


def test_sites_that_share_no_zone_are_apart_at_no_loss():
    overlap, _ = scattered(6, sites=9, reach=0.15)
    market = divide(overlap, Rule(1e-12, 5))
    assert (market.max() > 1, overlap.loss(market).sites_affected) == (True, 0)
