import dataclasses
from fractions import Fraction

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from equilibrium.dynamic.exact import solver
from equilibrium.dynamic.exact.operators.markov import MarkovChain
from equilibrium.dynamic.exact.solution import solve_exactly
from equilibrium.dynamic.exact.solver import solve_game
from equilibrium.dynamic.exact.stationary import long_run
from equilibrium.dynamic.exact.table import price_every_state, profit_table
from equilibrium.errors import InputError, SolverError
from tests.support.games import random_store_game
from tests.support.plain_game import PlainGame
from tests.support.plain_prices import plain_profits
from tests.support.worlds import boom_and_bust, duopoly, firm, load_world, with_stores

seeded = settings(derandomize=True, max_examples=10, deadline=None, database=None)
seeds, shock_kinds = st.integers(0, 2**32 - 1), st.sampled_from(["logit", "normal"])


def barring(slots, *pairs):
    too_close = np.zeros((slots, slots), dtype=bool)
    too_close[tuple(zip(*pairs, strict=True))] = True
    return too_close


GAMES = {
    "duopoly": {},
    "one firm": {"slot_player": (0, 0, 0)},
    "three firms": {"slot_player": (0, 1, 1, 2)},
    "interleaved slots": {"slot_player": (1, 0, 1, 0)},
    "Markov population": {"slot_player": (0, 0, 1), "demand_states": 3},
    "myopic firms": {"discount": 0.0},
    "patient firms": {"discount": 0.99},
    "approval chances": {"approval": np.array([0.4, 0.7, 0.0, 1.0])},
    "rivals too close": {"too_close": barring(4, (0, 2), (2, 0), (3, 1), (1, 2))},
    "own stores too close": {"too_close": barring(4, (0, 1), (1, 0))},
    "a chain of clashes": {"slot_player": (0, 1, 2), "too_close": barring(3, (0, 1), (1, 0), (1, 2), (2, 1))},
    "caps": {"store_cap_slots": np.array([[1, 1, 0, 0], [0, 1, 1, 1]], dtype=bool), "store_cap": np.array([1, 2])},
}


def many_sites(count):
    return [{"name": f"site {n}", "x": 2 * n / count, "y": n * 0.618 % 1} for n in range(count)]


@pytest.mark.parametrize("shocks", ["logit", "normal"])
@pytest.mark.parametrize("name", GAMES)
def test_probabilities_values_and_long_run_agree_with_the_plain_solver(name, shocks):
    game, profit = random_store_game(1, shocks=shocks, **GAMES[name])
    strategy, plain = solve_game(game, profit).strategy, PlainGame(game, profit)
    # Solving the plain game from scratch takes a second, so the other cases check best responses alone.
    from_scratch = name in ("duopoly", "three firms", "Markov population")
    probabilities, values = plain.solve() if from_scratch else plain.respond(strategy.probabilities)
    assert_allclose(strategy.probabilities, probabilities, atol=1e-8, rtol=0)
    assert_allclose(strategy.values, values, atol=1e-7, rtol=0)
    assert_allclose(
        long_run(MarkovChain(game, strategy.probabilities), 0), plain.long_run(probabilities), atol=1e-8, rtol=0
    )


def test_four_firms_in_4096_states_play_best_responses():
    game, profit = random_store_game(2, np.repeat(range(4), 3), discount=0.6)
    assert PlainGame(game, profit).residual(solve_game(game, profit).strategy.probabilities) < 1e-8


def test_the_plain_residual_notices_probabilities_from_another_game():
    game, profit = random_store_game(2)
    assert PlainGame(game, profit).residual(solve_game(game, 1.01 * profit).strategy.probabilities) > 1e-4


def test_profits_with_permanent_stores_density_and_taxes_agree_with_the_plain_solver(tmp_path):
    firms = [
        firm("Fixture", sites=[], stores=["site 1"]),
        firm("A", sites=["site 0", "site 1"], stores=["site 2"], spread_fixed_cost=0.2, spread_marginal_cost=0.1),
        firm("B", sites=["site 0", "site 2"], pricing="uniform", spread_fixed_cost=0.1),
    ]
    people = [{**state, "next": [0.5, 0.2, 0.3]} for state in (*boom_and_bust(), {"name": "larger", "size": 11})]
    world = load_world(tmp_path, duopoly(firms=firms, sites=many_sites(3), population=people))
    industry = with_stores(world, unit_tax=0.05, sales_tax_rate=0.1, operating_transfer=0.07).industry
    profit = plain_profits(industry)
    assert_allclose(profit_table(industry, price_every_state(industry)), profit, atol=1e-8, rtol=0)
    strategy = solve_exactly(industry).equilibrium.strategy
    assert PlainGame(industry.moves, profit).residual(strategy.probabilities) < 1e-8


@seeded
@given(seeds, shock_kinds, st.sampled_from([1e-4, 3.0, 1e7]))
def test_rescaling_money_changes_no_choice(seed, shocks, rate):
    game, profit = random_store_game(seed, shocks=shocks, demand_states=2)
    money = {name: rate * getattr(game, name) for name in ("opening_payoff", "closing_payoff", "shock_scale")}
    before, after = solve_game(game, profit), solve_game(dataclasses.replace(game, **money), rate * profit)
    assert_allclose(after.strategy.probabilities, before.strategy.probabilities, atol=1e-9, rtol=0)
    assert_allclose(after.strategy.values / rate, before.strategy.values, atol=1e-8, rtol=0)


@seeded
@given(seeds, shock_kinds)
def test_relabelling_firms_and_slots_changes_no_value(seed, shocks):
    game, profit = random_store_game(seed, (0, 0, 1, 2, 2), shocks=shocks)
    rng = np.random.default_rng(seed)
    slots, players = rng.permutation(5), rng.permutation(3)
    networks = (np.arange(32)[:, None] >> np.arange(5) & 1) @ 2**slots
    relabelled = dataclasses.replace(
        game,
        slot_player=np.argsort(players)[game.slot_player[slots]],
        opening_payoff=game.opening_payoff[slots],
        closing_payoff=game.closing_payoff[slots],
    )
    after = solve_game(relabelled, np.ascontiguousarray(profit[:, players][:, :, networks])).strategy.values
    assert_allclose(after, solve_game(game, profit).strategy.values[:, players][:, :, networks], atol=1e-8, rtol=0)


def exact_stationary(matrix):
    """In rational numbers, since an eigenvector in floats loses the rare moves that decide a sticky chain."""
    rates = np.array([[Fraction(chance) for chance in row] for row in matrix])
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -rates.sum(axis=1))
    system = np.column_stack([rates.T, np.zeros(len(rates), dtype=object)])
    system[0] = Fraction(1)
    for pivot in range(len(system)):
        system[pivot] /= system[pivot, pivot]
        others = np.arange(len(system)) != pivot
        system[others] -= np.outer(system[others, pivot], system[pivot])
    return system[:, -1].astype(float)


@pytest.mark.parametrize("sunk_cost", [8.0, 20.0, 40.0])
@pytest.mark.parametrize("start", [0, 7])
def test_the_long_run_of_a_sticky_game_is_exact_from_any_start(sunk_cost, start):
    costs = {"opening_payoff": np.full(3, -sunk_cost), "closing_payoff": np.full(3, -sunk_cost)}
    game, profit = random_store_game(3, (0, 0, 1), shock_scale=1.0, **costs)
    probabilities = solve_game(game, profit).strategy.probabilities
    matrix = PlainGame(game, profit).transition_matrix(probabilities)
    assert np.diag(matrix).min() > 0.5
    assert_allclose(long_run(MarkovChain(game, probabilities), start)[0], exact_stationary(matrix), atol=1e-8, rtol=0)


def test_a_population_that_alternates_spends_half_its_time_in_each_state():
    game, profit = random_store_game(4, demand_states=2, transition=np.array([[0.0, 1.0], [1.0, 0.0]]))
    probabilities = solve_game(game, profit).strategy.probabilities
    settled = long_run(MarkovChain(game, probabilities), 0)
    assert_allclose(settled.sum(axis=1), 0.5)
    assert_allclose(settled, PlainGame(game, profit).long_run(probabilities), atol=1e-9, rtol=0)


def test_a_population_that_booms_or_busts_for_good_ends_in_each_by_its_chance():
    transition = np.array([[0.9, 0.03, 0.07], [0, 1, 0], [0, 0, 1]])
    game, profit = random_store_game(4, demand_states=3, transition=transition)
    settled = long_run(MarkovChain(game, solve_game(game, profit).strategy.probabilities), 0)
    assert_allclose(settled.sum(axis=1), [0, 0.3, 0.7], atol=1e-9)


@pytest.mark.parametrize("name", ["duopoly", "rivals too close", "a chain of clashes"])
def test_opening_and_closing_rates_agree_with_the_transition_matrix(name):
    game, profit = random_store_game(5, **GAMES[name])
    probabilities, plain = solve_game(game, profit).strategy.probabilities, PlainGame(game, profit)
    mass = np.random.default_rng(5).dirichlet(np.ones(plain.networks))
    flow = mass[:, None] * plain.transition_matrix(probabilities)
    openings, closings = MarkovChain(game, probabilities).move_rates(mass[None])
    assert_allclose(openings, np.einsum("ab,as,bs->s", flow, ~plain.filled, plain.filled))
    assert_allclose(closings, np.einsum("ab,as,bs->s", flow, plain.filled, ~plain.filled))


def test_a_game_without_slots_has_one_network_and_the_populations_long_run(tmp_path):
    firms = [firm("A", sites=[], stores=["west"]), firm("B", sites=[], stores=["east"])]
    solution = solve_exactly(load_world(tmp_path, duopoly(firms=firms, population=boom_and_bust())).industry)
    assert_allclose(solution.long_run, [[4 / 7], [3 / 7]])
    assert solution.long_run_means()["stores"] == pytest.approx(2)
    assert solution.long_run_means()["openings"] == 0


def test_a_game_that_cannot_be_solved_raises_and_says_what_to_try():
    game, profit = random_store_game(6)
    profit[0, 0, 3] = np.nan
    with pytest.raises(SolverError, match="shock_scale"):
        solve_game(game, profit)


def test_strategies_that_stop_short_of_an_equilibrium_are_never_returned(monkeypatch):
    monkeypatch.setattr(solver, "iterate", lambda *arguments: True)
    with pytest.raises(SolverError, match="from a best response"):
        solve_game(*random_store_game(6))


@pytest.mark.parametrize("sites", [20, 40, 150])
def test_a_game_too_large_for_memory_is_refused_before_any_solving(tmp_path, sites):
    stages = []
    with pytest.raises(InputError, match=rf"firms\.sites: the game has {2 * sites} slots.*List fewer `sites`"):
        solve_exactly(load_world(tmp_path, duopoly(sites=many_sites(sites))).industry, lambda *s: stages.append(s))
    assert not stages


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="there is only one core")
def test_one_thread_and_two_give_the_same_bits(tmp_path):
    """With 16,384 states, each stage of the work comes in several chunks."""
    industry = load_world(tmp_path, duopoly(sites=many_sites(7), game={"shock_scale": 4.0})).industry
    usual, solutions = numba.get_num_threads(), []
    try:
        for threads in (1, 2):
            numba.set_num_threads(threads)
            solutions.append(solve_exactly(industry))
    finally:
        numba.set_num_threads(usual)
    one, two = solutions
    assert_array_equal(one.table.earnings, two.table.earnings)
    assert_array_equal(one.equilibrium.strategy.action_values, two.equilibrium.strategy.action_values)
    assert_array_equal(one.long_run, two.long_run)
