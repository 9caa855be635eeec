"""The sample expansion, written out from the paper's equations. It shares no code with the product."""

import itertools
from functools import cache

import numpy as np
import pandas as pd

from tests.support.worlds import SAMPLES

SAMPLE = SAMPLES / "expansion-format-1"
ZONES, STORES = pd.read_csv(SAMPLE / "zones.csv"), pd.read_csv(SAMPLE / "stores.csv", index_col="name")
START = frozenset({("old west", 0), ("old east", 1)})
WEST, EAST = ("west 1", "west 2", "west 3", "west 4"), ("east 1", "east 2", "east 3")
BUDGETS = [{WEST: 1, EAST: 1}, {WEST: 1, EAST: 1}, {WEST: 1, EAST: 1}, {WEST: 1, EAST: 0}]
SCALE, DISCOUNT = 4e6, 0.95**0.25
_AT = {name: np.array([row.x, row.y]) for name, row in STORES.iterrows()}
_HOMES, PEOPLE, _INCOME, _RENT = ZONES[["x", "y"]].to_numpy(), *ZONES[["people", "income", "rent"]].to_numpy().T


def distances(place):
    return np.hypot(*(_HOMES - place).T)


def density(place):
    return np.log(max(PEOPLE[distances(place) <= 5].sum() / 1000, 1))


_DENSITY = np.array([density(home) for home in _HOMES])
_RADIUS = np.clip(25 * (1 + (np.median(_DENSITY) - _DENSITY) / np.median(_DENSITY)), 17, 35)
_OUTSIDE = -3.149 + 1.27 * _DENSITY - 0.022 * _DENSITY**2 + 0.009 * _INCOME + 0.246 * 0.13 - 0.522 * 0.13 + 0.052 * 0.31


@cache
def shares(network):
    """By site, its share of each zone."""
    pull = {}
    for site, firm in network:
        far = distances(_AT[site])
        pull[site] = np.exp((0.312, 0.504 * 0.5)[firm] + (-0.3 + 0.02 * _DENSITY) * far) * (far <= _RADIUS)
    return {site: own / (np.exp(_OUTSIDE) + sum(pull.values())) for site, own in pull.items()}


def mean_trip(network):
    """(zones,)"""
    return 15 + sum(share * (distances(_AT[site]) - 15) for site, share in shares(network).items())


def profit(network, period):
    """Each firm's, in one period."""
    total = np.zeros(2)
    for site, firm in network:
        margin = (0.24 - 3e-6 * 20000 - 2e-6 * _RENT[distances(_AT[site]).argmin()], 0.22)[firm]
        to_centre = min(np.hypot(*(_AT[site] - centre)) for centre in [(-60, 10), (170, 30)][: 1 + (period >= 2)])
        costs = (1610 * to_centre + 430_000 * density(_AT[site]), 150_000 * density(_AT[site]))[firm]
        total[firm] += (margin * 2444 * PEOPLE @ shares(network)[site] - costs) / 4
    return total


def moves(network, budgets):
    taken = {site for site, _ in network}
    vacant = {market: [site for site in market if site not in taken] for market in budgets}
    by_market = [
        itertools.combinations(vacant[market], min(count, len(vacant[market]))) for market, count in budgets.items()
    ]
    return [frozenset(itertools.chain(*parts)) for parts in itertools.product(*by_market)]


def play(network=START, period=0, budgets=BUDGETS, barred=frozenset()):
    """The whole tree: both firms' values, and the chance of each move now. Period 1's move avoids `barred`."""
    options = moves(network, budgets[period])
    if period == 1:
        options = [move for move in options if len(move & barred) == min(len(one & barred) for one in options)]
    values = []
    for move in options:
        after = network | {(site, period % 2) for site in move}
        later = profit(after, period) / (1 - DISCOUNT) if period == 3 else play(after, period + 1, budgets, barred)[0]
        values.append(profit(after, period) + DISCOUNT * later)
    own = np.array(values)[:, period % 2] / SCALE
    chances = np.exp(own - np.logaddexp.reduce(own))
    expected = chances @ values
    expected[period % 2] = SCALE * np.logaddexp.reduce(own)
    return expected, dict(zip(options, chances, strict=True))
