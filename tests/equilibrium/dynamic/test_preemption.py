from dataclasses import astuple
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from equilibrium.dynamic.exact.solver import ExactStrategy
from equilibrium.dynamic.preemption import find_contest, market_outcomes, measure_conditions
from equilibrium.errors import InputError
from tests.support.games import random_store_game


def on_a_line(places, slots, permanent=()):
    """As much of an industry as pairs its sites. A slot is (player, site)."""
    game, _ = random_store_game(0, [player for player, _ in slots], demand_states=2)
    site = np.array([*permanent, *(site for _, site in slots)])
    prices = SimpleNamespace(site=site, site_distance=np.abs(np.subtract.outer(places, places)))
    return SimpleNamespace(moves=game, prices=prices, slot_store=len(permanent) + np.arange(len(slots)))


def directly(strategy, slots, pairs):
    """The three conditions, one state at a time, over pairs (site, nearby site)."""

    def chance(firm, site, stores, state):
        network = sum(2 ** slots.index(store) for store in stores)
        own_sites = [where for player, where in slots if player == firm]
        return strategy.choices(firm, network, state).probabilities[1 + own_sites.index(site)]

    found = []
    for (here, near), (i, j), state in product(pairs, [(0, 1), (1, 0)], range(2)):
        others = [slot for slot in slots if slot[1] not in (here, near)]
        by_rest = []
        for filled in product([False, True], repeat=len(others)):
            empty = [slot for slot, is_open in zip(others, filled, strict=True) if is_open]
            nearby, duopoly = [*empty, (i, near)], [(i, here), (j, here)]
            index = chance(i, here, nearby, state) - chance(i, here, empty, state)
            deterrence = chance(j, here, nearby, state) - chance(j, here, [*nearby, (i, here)], state)
            credibility = chance(i, here, duopoly + empty, state) - chance(i, here, duopoly + nearby, state)
            by_rest.append([index, deterrence, credibility])
        found.append(np.mean(by_rest, axis=0))
    return np.mean(found, axis=0)


def everywhere(sites):
    return list(product(range(2), range(sites)))


@pytest.mark.parametrize(
    ("places", "slots", "permanent", "pairs"),
    [
        ([0, 1], everywhere(2), [], [(0, 1), (1, 0)]),
        ([0, 3, 4], everywhere(3), [], [(0, 1), (1, 2), (2, 1)]),
        ([0.1, 0.2, 0.3], everywhere(3), [], [(0, 1), (0, 1), (1, 0), (1, 2), (2, 1), (2, 1)]),
        ([0, 1, 5], [(0, 0), (0, 1), (0, 2), (1, 0), (1, 2)], [], [(0, 2), (2, 0)]),
        ([0, 1, 5], everywhere(3), [0], [(1, 2), (2, 1)]),
    ],
    ids=["two sites", "three sites", "a tie", "a site of one firm", "a permanent store"],
)
def test_the_conditions_of_any_strategy_agree_with_a_direct_computation(places, slots, permanent, pairs):
    industry = on_a_line(places, slots, permanent)
    values = np.random.default_rng(1).normal(size=(2, 2 ** len(slots), len(slots) + 2))
    strategy = ExactStrategy(industry.moves, values)
    found = measure_conditions(strategy, find_contest(industry))
    assert astuple(found) == pytest.approx(directly(strategy, slots, pairs), abs=1e-14)


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ([(0, 0), (0, 1)], "exactly two firms .* not 1"),
        ([(0, 0), (1, 0), (2, 1)], "exactly two firms .* not 3"),
        ([(0, 0), (0, 1), (1, 0)], "two or more sites .* not 1"),
    ],
)
def test_a_game_without_an_index_is_refused(slots, message):
    with pytest.raises(InputError, match=message):
        find_contest(on_a_line([0, 1], slots))


def test_outcomes_are_ratios_of_means_and_undefined_without_stores():
    trade = np.array([[[0.0, 1, 2]], [[0, 4, 6]], [[0, 2, 1]]])
    found = market_outcomes(trade, np.array([[0.5, 0.25, 0.25]]))
    assert found == pytest.approx({"stores": 0.75, "profit_per_store": 1.0, "markup": 0.3})
    empty = market_outcomes(trade, np.array([[1.0, 0, 0]]))
    assert np.isnan([empty["profit_per_store"], empty["markup"]]).all()
