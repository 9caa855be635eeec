"""Sums over zones and over the future, against plain numpy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from equilibrium.demand.interface import Demand
from equilibrium.dynamic.exact.operators.markov import MarkovChain
from equilibrium.prices.bertrand import Bertrand
from tests.support.games import random_price_game, random_store_game
from tests.support.plain_game import PlainGame
from tests.support.plain_prices import PlainMarket


@pytest.mark.parametrize(("price_cut", "out_of_range"), [(0.0, 0), (500.0, 3)])
def test_zones_get_the_sums_of_their_cells_even_where_exponentials_overflow(monkeypatch, price_cut, out_of_range):
    game = random_price_game(3, owner=(0, 1, 0, 2, 1))
    is_open = np.array([[1, 1, 1, 1, 1], [1, 0, 1, 1, 0], [0, 1, 0, 1, 1], [0, 0, 0, 0, 0]], dtype=bool)
    bertrand, zone, fallbacks, fall_back = Bertrand(game), np.arange(13) % 3, [], Demand.per_person
    monkeypatch.setattr(Demand, "per_person", lambda *asked: fallbacks.append(asked) or fall_back(*asked))
    outcomes = bertrand.solve(is_open, 1)
    outcomes = replace(outcomes, price=outcomes.price - price_cut)
    found = bertrand.model.zone_totals(zone, 4, game.trip_cost)(is_open, outcomes.price, 1)[:, :-1]
    assert len(fallbacks) == out_of_range
    for row, stores in enumerate(is_open):
        market, price = PlainMarket(game, stores, 1), outcomes.price[row, stores]
        shares = market.shares(price)
        squares = sum(shares[market.owner == owner].sum(axis=0) ** 2 for owner in range(3))
        buying, travel = shares.sum(axis=0), (shares * market.trip).sum(axis=0)
        by_cell = 1, market.cell_surplus(price), travel, buying, price @ shares, squares / np.maximum(buying, 1e-300)
        assert_allclose(found[row], [np.bincount(zone, market.people * one, 4) for one in by_cell], 1e-9, 1e-12)


@pytest.mark.parametrize("discount", [0.0, 0.9, 0.999])
@pytest.mark.parametrize("clashes", [False, True])
def test_a_present_value_solves_the_linear_system_of_the_dense_chain(discount, clashes):
    too_close = clashes & np.roll(np.eye(4, dtype=bool), 2, axis=1)
    game, profit = random_store_game(1, demand_states=2, discount=discount, too_close=too_close)
    probabilities = np.random.default_rng(0).dirichlet(np.ones(3), (2, 16, 2)).reshape(2, 16, 6)
    matrix, flow = PlainGame(game, profit).transition_matrix(probabilities), profit[:, 0].copy()
    expected = np.linalg.solve(np.eye(32) - discount * matrix, flow.ravel())
    assert_allclose(MarkovChain(game, probabilities).present_value(flow).ravel(), expected, rtol=1e-9)
