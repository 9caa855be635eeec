from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tools.games import random_city
from equilibrium.dynamic.exact.iteration import iterate, nobody_moves
from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.dynamic.exact.paths.newton import Linearised, Position
from equilibrium.dynamic.exact.search import search_equilibria
from equilibrium.dynamic.exact.solver import follow_game, solve_game
from equilibrium.dynamic.exact.table import price_every_state, profit_table
from equilibrium.numerics.acceleration import Anderson
from equilibrium.numerics.krylov import gmres
from tests.support.games import random_store_game
from tests.support.plain_game import PlainGame


def game_of(industry):
    return industry.moves, profit_table(industry, price_every_state(industry))


def chicken(advantage=0.0):
    """Two firms, one slot each, no future: alone a store earns 3, and beside the rival's it loses 3."""
    game, _ = random_store_game(0, (0, 1), discount=0.0, shock_scale=1.0, same_period=True)
    profit = np.array([[[0, 3 + advantage, 0, -3 + advantage], [0, 0, 3, -3]]], dtype=float)
    return replace(game, opening_payoff=np.zeros(2), closing_payoff=np.zeros(2)), profit


def entry_chances(advantage):
    """Every equilibrium chance that the first firm enters, from the sign changes of its fixed-point equation."""
    first = np.linspace(0, 1, 200_001)
    second = 1 / (1 + np.exp(6 * first - 3))
    error = 1 / (1 + np.exp(6 * second - 3 - advantage)) - first
    return first[:-1][(error[:-1] > 0) != (error[1:] > 0)]


def test_gmres_agrees_with_a_direct_solve():
    rng = np.random.default_rng(0)
    matrix, target = np.eye(40) + 0.1 * rng.normal(size=(40, 40)), rng.normal(size=40)
    assert_allclose(gmres(lambda x: matrix @ x, target, 1e-13), np.linalg.solve(matrix, target), atol=1e-11)


def test_anderson_solves_a_small_linear_iteration_in_a_few_steps():
    rates, point, anderson = np.array([0.99, 0.9, -0.5]), np.zeros(3), Anderson(3, 5)
    for _ in range(7):
        anderson.improve(point, image := rates * point + 1)
        point = image
    assert_allclose(point, 1 / (1 - rates), rtol=1e-7)


@pytest.mark.parametrize("shocks", ["logit", "normal"])
def test_a_newton_step_squares_the_error(shocks):
    game, profit = random_store_game(3, (0, 0, 1, 2), demand_states=2, shocks=shocks, approval=np.array([1, 0.5, 0, 1]))
    truth = solve_game(game, profit).strategy.action_values
    near = Position.acting_on(Bellman(game, profit), truth + 1e-3 * np.random.default_rng(0).normal(size=truth.shape))
    beliefs, values = Linearised(near).step(near.surprise, near.gain, 1e-10)
    assert Position(near.bellman, near.beliefs + beliefs, near.values + values).error < 20 * near.error**2


@pytest.mark.parametrize("seed", [1018, 1033, 1050])
def test_games_in_which_best_responses_cycle_are_solved(seed):
    game, profit = game_of(random_city(seed, (4, 10), (1, 4), (0.01, 1), (0.8, 0.99)).industry)
    bellman = Bellman(game, profit)
    assert not iterate(bellman, nobody_moves(bellman), 1.0, lambda done: None)
    assert PlainGame(game, profit).residual(solve_game(game, profit).strategy.probabilities) < 1e-8


def test_the_sharp_reference_game_is_solved(shared):
    from scenarios.city.scenario import load_scenario

    game, profit = game_of(load_scenario(shared / "reference/sharp").world.industry)
    assert PlainGame(game, profit).residual(solve_game(game, profit).strategy.probabilities) < 1e-8


def test_the_search_finds_both_stable_equilibria_of_chicken_and_nothing_false():
    game, profit = chicken(0.2)
    found = search_equilibria(game, profit, starts=8, seed=0)
    chances = np.array([one.strategy.probabilities[0, 0, 1] for one, _ in found])
    roots = entry_chances(0.2)
    assert len(roots) == 3 and sum(count for _, count in found) == 8
    assert {0, 2} <= set(np.abs(chances[:, None] - roots).argmin(axis=1))
    assert np.abs(chances[:, None] - roots).min(axis=1).max() < 1e-5


@pytest.mark.parametrize(("advantage", "jumps"), [(0.3, False), (1.5, True)])
def test_following_keeps_to_its_branch_until_that_ends(advantage, jumps):
    """The first firm stays out in the equilibrium that is followed, which a large advantage destroys."""
    first = chicken()
    found = [one.strategy for one, _ in search_equilibria(*first, starts=3, seed=0)]
    timid = min(found, key=lambda strategy: strategy.probabilities[0, 0, 1] + strategy.probabilities[0, 3, 0])
    followed = follow_game(first, *chicken(advantage), timid.action_values)
    roots = entry_chances(advantage)
    assert len(roots) == (1 if jumps else 3)
    assert followed.strategy.probabilities[0, 0, 1] == pytest.approx(roots[0], abs=1e-5)
    assert ("turning points" in followed.method) == jumps
    if not jumps:
        assert solve_game(*chicken(advantage)).strategy.probabilities[0, 0, 1] == pytest.approx(roots[2], abs=1e-5)
