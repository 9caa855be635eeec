"""Moves that take effect before the period's prices clear."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from abm.montecarlo.simulation import SimulationPlan
from abm.record import record_of
from equilibrium.dynamic.exact.solver import solve_game
from scenarios.output.state_tables import states_table
from tests.support.games import random_store_game
from tests.support.plain_game import PlainGame
from tests.support.policies import change, solved_paths, tables, village
from tests.support.worlds import load_world, play

RULES = [change("approval", probability=0.6), change("minimum_distance", distance=0.1)]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(tmp_path_factory.mktemp("village"), village(game={"moves": "same_period", "discount": 0.5}))


@pytest.mark.parametrize("shocks", ["logit", "normal"])
def test_the_equilibrium_is_that_of_the_plain_solver(shocks):
    game, profit = random_store_game(3, (0, 0, 1), demand_states=2, same_period=True, shocks=shocks)
    strategy = solve_game(game, profit).strategy
    response, values = PlainGame(game, profit).respond(strategy.probabilities)
    assert_allclose(strategy.probabilities, response, atol=1e-8)
    assert_allclose(strategy.values, values, atol=1e-8)


def test_values_and_the_long_run_are_what_the_periods_add_up_to(world):
    solution, found = solved_paths(world)[0].solution, tables(world, periods=36, runs=2)
    firms = found["firms"].pivot(index="firm", columns="measure", values="exact")
    values = [solution.owner_value(owner)[0, world.industry.start] for owner in range(3)]
    assert_allclose(firms["profit"] + firms["private_shocks"], values, atol=1e-8)
    last, means = found["periods"].query("period == 35").set_index("measure")["exact"], solution.long_run_means()
    assert_allclose(last[list(means)], list(means.values()), rtol=1e-6)
    states = pd.concat(states_table(world, solution))
    assert states["consumer_surplus"] @ states["long_run_after_moves"] == pytest.approx(means["consumer_surplus"])


def test_values_add_up_before_an_announced_policy_too(world):
    changes, timing = [change("entry_fee", amount=1.0)], {"start": 2, "announced": True}
    strategy = solved_paths(world, *changes, **timing)[1].regimes[0].strategy
    firms = tables(world, *changes, **timing, periods=32, runs=2)["firms"]
    firms = firms.pivot(index="firm", columns="measure", values="exact").loc[["A", "B"]]
    assert_allclose(firms["profit"] + firms["private_shocks"], strategy.values[0, :, world.industry.start], atol=1e-7)


def test_the_kernel_keeps_the_books_of_mesa_and_nears_the_exact_means(world):
    timing, plan = {"start": 2, "announced": True}, SimulationPlan(runs=10, periods=4, seed=0)
    regimes = solved_paths(world, *RULES, **timing)[1].regimes
    logs = pd.concat(plan.model(regimes, run).datacollector.get_model_vars_dataframe() for run in range(10))
    by_mesa = logs.groupby("period").mean(numeric_only=True)
    few, many = (tables(world, *RULES, **timing, runs=runs, periods=4) for runs in (10, 20_000))
    by_kernel = few["periods"].pivot(index="period", columns="measure", values="with_policy")
    assert_allclose(by_kernel[by_mesa.columns], by_mesa, atol=1e-9)
    totals = many["totals"]
    assert (abs(totals["difference"] - totals["exact_difference"]) <= totals["ci_high"] - totals["ci_low"] + 1e-9).all()


def test_a_move_shows_in_the_tables_of_its_own_period(world):
    record = record_of(play(solved_paths(world)[0].regimes[0], 10, seed=1))
    net = record.events["action"].map({"open": 1, "close": -1}).groupby(record.events["period"]).sum()
    expected = 3 + net.reindex(range(10), fill_value=0).cumsum()
    assert net.any()
    assert list(record.periods["stores"]) == list(record.stores.groupby("period").size()) == list(expected)
