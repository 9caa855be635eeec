from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tools.against_exact import deviation_gain, expected_payoffs, myopic, tabulated
from benchmarks.tools.games import random_city, world_of
from equilibrium.dynamic.approximate.accuracy import measure_accuracy
from equilibrium.dynamic.approximate.basis import Features, make_basis
from equilibrium.dynamic.approximate.learning import FEATURES, learn
from equilibrium.dynamic.approximate.strategy import ApproximateStrategy
from equilibrium.dynamic.approximate.summaries import Summariser
from equilibrium.dynamic.chance.choice import choose_in_rows
from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.dynamic.exact.solution import solve_exactly
from equilibrium.dynamic.exact.table import price_every_state, profit_table
from equilibrium.dynamic.game import unpack_all
from equilibrium.dynamic.rules import move_payoffs
from equilibrium.dynamic.strategy import States
from equilibrium.prices.bertrand import chain_spread
from scenarios.policies.policy import policy_of
from tests.support.games import random_store_game
from tests.support.plain_game import PlainGame, plain_choice
from tests.support.plain_prices import PlainMarket
from tests.support.worlds import boom_and_bust, duopoly, firm, load_world


@pytest.fixture(scope="module")
def industry(tmp_path_factory):
    sites = [{"name": f"s{place}", "x": 0.6 * place + 0.1, "y": 0.3 + 0.1 * place} for place in range(4)]
    firms = [firm("A", sites=["s0", "s1", "s2"], stores=["s3"], spread_fixed_cost=0.2), firm("B", sites=["s1", "s3"])]
    document = duopoly(sites=sites, firms=firms, population=boom_and_bust(), market={"grid": [14, 7]})
    document["consumers"]["max_distance"] = 0.7
    return load_world(tmp_path_factory.mktemp("city"), document).industry


@pytest.fixture(scope="module")
def solved():
    exact = solve_exactly(random_city(3008, (10, 10), (3, 3), (0.2, 0.2), (0.9, 0.9)).industry)
    return exact, learn(exact.industry, Features(pairs=100, crosses=100), [0], lambda: None)


def test_summaries_are_fixed_price_profits_counts_and_spreads_and_their_changes(industry):
    filled, price = unpack_all(np.arange(32), 5), np.linspace(1.3, 1.6, 6)
    level, change = Summariser(industry, price)(filled)
    is_open, game = industry.open_stores(filled), industry.prices
    for network, state, player in product((0, 5, 31), (0, 1), (0, 1)):
        stores = is_open[network]
        earned = PlainMarket(game, stores, state).demand(price[stores]) * (price[stores] - 1) / game.market_size[state]
        assert level[network, 2 * state + player] == pytest.approx(earned[game.owner[stores] == player].sum())
    assert_allclose(level[:, 4:6], np.column_stack([filled[:, :3].sum(axis=1), filled[:, 3:].sum(axis=1)]))
    assert_allclose(level[:, 6], chain_spread(game, is_open)[:, 0], atol=1e-14)
    assert_allclose(change, level[np.arange(32)[:, None] ^ 1 << np.arange(5)] - level[:, None], atol=1e-13)


@pytest.mark.parametrize("movers", [(0,), (1,), (0, 1)])
def test_expected_features_equal_the_sum_over_joint_moves(industry, movers):
    """With one mover that holds for every feature; with two, for those of slots and their pairs."""
    filled, rng = unpack_all(np.arange(32), 5), np.random.default_rng(0)
    basis = make_basis(industry, States(filled, np.zeros(32, int)), Features(pairs=10, crosses=20), rng)
    features = basis.features(filled, summary := basis.summarise(filled))
    chances = np.array([0.1, 0.2, 0.3, 0.25, 0.4]) * np.isin(industry.moves.slot_player, movers)
    options = [[(0, 1 - chances[own].sum()), *((1 << s, chances[s]) for s in own)] for own in ([0, 1, 2], [3, 4])]
    expected = sum(p * q * features[np.arange(32) ^ a ^ b] for (a, p), (b, q) in product(*options))
    exact = slice(basis.blocks[3].start, basis.blocks[4].stop) if len(movers) == 2 else slice(None)
    found = basis.expected_features(filled, summary, np.tile(chances, (32, 1)))
    assert_allclose(found[:, exact], expected[:, exact], atol=1e-12)


def test_an_action_is_worth_its_payoff_and_the_change_in_expected_features(industry):
    filled, rng, game = unpack_all(np.arange(32), 5), np.random.default_rng(0), industry.moves
    basis = make_basis(industry, States(filled, np.zeros(32, int)), Features(pairs=10, crosses=20), rng)
    strategy = ApproximateStrategy(basis, rng.normal(0, 0.02, (2, basis.size, 2)))
    stage = strategy.stage(filled, summary := basis.summarise(filled), 1)
    staying = stage.chances * (game.slot_player == 0)  # the second player responds last, so to just these
    for action, slot in enumerate((3, 4), game.first_action[1] + 1):
        after, before = (basis.expected_features(filled, summary, staying + (np.arange(5) == s)) for s in (slot, -1))
        expected = move_payoffs(game, filled)[:, slot] + (after - before) @ strategy.coefficients[1, :, 1]
        assert_allclose(stage.values[:, action], expected, atol=1e-12)


def test_payoffs_forbid_what_the_exact_solver_forbids():
    too_close = np.zeros((5, 5), dtype=bool)
    too_close[3, 0] = True
    rules = {
        "too_close": too_close,
        "store_cap_slots": np.array([[0, 0, 1, 1, 1]], dtype=bool),
        "store_cap": np.array([2]),
    }
    game, profit = random_store_game(0, (0, 0, 1, 1, 1), approval=np.array([1, 1, 1, 0.5, 0]), **rules)
    game = replace(game, follows=np.array([-1, 0, -1, -1, -1]), too_close=too_close & False)
    for one in (game, replace(game, too_close=too_close)):
        staying = np.tile((one.action_slot < 0).astype(float), (1, 32, 1))
        exact = Bellman(one, 0 * profit).action_values(0 * profit, staying)[0][:, one.action_slot >= 0]
        assert_allclose(move_payoffs(one, unpack_all(np.arange(32), 5)), exact)


def test_many_uncertain_approvals_are_near_their_exact_average():
    game, _ = random_store_game(0, shock_scale=1.0)
    values, approval = np.array([[0, 1, 0.5, -1, -2, -3, -3.5, -4.0]]), np.full((1, 7), 0.4)
    exact, best = plain_choice(values, "logit", 1.0, np.insert(approval, 0, 1, axis=1))
    assert_allclose(choose_in_rows(game, values, approval)[1], exact, atol=1e-3)
    assert_allclose(choose_in_rows(game, values, approval)[0], best, atol=1e-3)


def test_fitted_play_is_far_nearer_an_equilibrium_than_myopic_play(solved):
    exact, strategy = solved
    gain = deviation_gain(exact, tabulated(strategy))
    assert 0 <= gain < min(0.005, 0.05 * deviation_gain(exact, myopic(exact)))
    assert deviation_gain(exact, exact.equilibrium.strategy) == pytest.approx(0, abs=1e-5)
    found, truth = (one.choices(0, 0, 0) for one in (strategy, exact.equilibrium.strategy))
    assert_allclose(found.values, truth.values, atol=0.01 * exact.equilibrium.strategy.values[0, :, 0].sum())


def test_the_estimates_of_error_see_a_spoilt_strategy(solved):
    exact, strategy = solved
    spoilt = strategy.coefficients.copy()
    spoilt[:, strategy.basis.blocks[3]] += np.random.default_rng(0).normal(0, 0.3, (1, 10, 1))[:, : strategy.game.slots]
    spoilt = ApproximateStrategy(strategy.basis, spoilt)
    good, bad = (measure_accuracy(one, 150, np.random.default_rng(1)) for one in (strategy, spoilt))
    assert bad.bellman_error > 3 * good.bellman_error and bad.deviation_gain > 5 * good.deviation_gain
    estimates = [measure_accuracy(spoilt, 150, np.random.default_rng(seed)).deviation_gain for seed in range(6)]
    assert 0.5 < np.mean(estimates) / deviation_gain(exact, tabulated(spoilt)) < 2


def one_store_a_site(players, sites, **game):
    """Made-up chains that race for the same lots."""
    document = {
        "market": {"bounds": [0, 0, 2 * sites, 2], "cell_size": 1},
        "consumers": {"travel_cost": 0.5, "taste_dispersion": 0.45},
        "population": [{"name": "today", "size": 37 * sites}],
        "sites": [{"name": "lot", "generate": "grid", "spacing": 2}],
        "firms": [firm(name, quality=2.0, fixed_cost=11, entry_cost=5) for name in "ABC"[:players]],
        "game": {"discount": 0.9, "shock_scale": 3} | game,
    }
    rule = policy_of({"changes": [{"kind": "minimum_distance", "distance": 0.001}]}, "one a site", None)
    return rule.apply(world_of(document)).industry


@pytest.mark.parametrize("players", [2, 3])
def test_firms_expect_what_brute_force_expects_where_openings_clash(players):
    """With no profits among the features, the closed form is exact. The values make best responses cycle."""
    industry, rng = one_store_a_site(players, 3), np.random.default_rng(0)
    game = industry.moves
    filled = unpack_all(np.arange(1 << game.slots), game.slots)
    basis = make_basis(industry, States(filled, np.zeros(len(filled), int)), Features(36, profits=False), rng)
    coefficients = rng.normal(0, 1, (1, basis.size, players))
    coefficients[0, basis.blocks[3]] += np.where(game.slot_player[:, None] == np.arange(players), 25, -25)
    strategy, summary = ApproximateStrategy(basis, coefficients), basis.summarise(filled)
    stage, worth = strategy.worth(filled, summary, 0)
    value = basis.features(filled, summary) @ coefficients[0]
    plain = PlainGame(game, np.zeros((1, players, len(filled))))
    allowed = (filled.reshape(-1, players, 3).sum(axis=1) <= 1).all(axis=1)
    for player in range(players):
        chances = plain._joint_chances(stage.probabilities[None], without=player)[0]
        outcomes = chances * (plain.paid[player] + value[plain.following, player])
        values = np.column_stack([outcomes[:, plain.joints[:, player] == action].sum(axis=1) for action in range(4)])
        values[plain._availability(player) == 0] = -np.inf
        response, best = plain_choice(values, "logit", 3.0)
        assert_allclose(stage.probabilities[allowed][:, game.actions_of(player)], response[allowed], atol=2e-3)
        assert_allclose(worth[allowed, player], best[allowed], atol=0.02)


def test_the_quick_responses_of_large_games_are_those_played_out_pair_by_pair(solved, monkeypatch):
    strategy = solved[1]
    filled = unpack_all(np.arange(0, 1 << strategy.game.slots, 7), strategy.game.slots)
    summary = strategy.basis.summarise(filled)
    played_out = strategy.stage(filled, summary, 0)
    monkeypatch.setattr("equilibrium.dynamic.approximate.strategy.FEW_SLOTS", 0)
    monkeypatch.setattr("equilibrium.dynamic.approximate.strategy.SETTLED", 1e-4)
    for quick, slow in zip(strategy.stage(filled, summary, 0), played_out, strict=True):
        assert_allclose(quick, slow, atol=2e-3)


def test_a_race_for_lots_is_played_near_an_equilibrium():
    industry = one_store_a_site(2, 5)
    strategy = learn(industry, FEATURES, [0], lambda: None)
    plain, play = PlainGame(industry.moves, profit_table(industry, price_every_state(industry))), tabulated(strategy)
    flow = plain.profit + play.expected_shocks + expected_payoffs(play)
    kept = np.linalg.solve(np.eye(plain.states) - 0.9 * plain.transition_matrix(play.probabilities), flow[0].T)[0]
    best = plain.respond(play.probabilities)[1][0, :, 0]
    assert strategy.phases and (best / kept - 1).max() < 0.005
