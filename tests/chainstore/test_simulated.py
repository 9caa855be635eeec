"""The 2006 paper's simulated mapping."""

import numpy as np
import pytest

import chainstore
from equilibrium.dynamic.exact.solver import solve_game
from equilibrium.dynamic.simulated import solver
from equilibrium.dynamic.simulated.mapping import Paths, SimulatedMapping
from tests.support.games import random_store_game
from tests.support.plain_game import PlainGame

RULES = {"approval": np.array([0.6, 1.0, 0.8]), "too_close": np.eye(3, dtype=bool)[::-1] & ~np.eye(3, dtype=bool)}


@pytest.mark.parametrize("fields", [{"shocks": "normal"}, {"same_period": True, **RULES}])
def test_the_exact_values_are_all_but_a_fixed_point_with_many_long_paths(fields):
    game, profit = random_store_game(1, (0, 0, 1), demand_states=2, discount=0.6, **fields)
    exact = solve_game(game, profit).strategy.action_values
    np.testing.assert_allclose(SimulatedMapping(game, profit, Paths(20_000, 20, 0))(exact), exact, atol=0.03)


def test_it_approaches_the_exact_solution_and_reports_its_true_residual():
    game, profit = random_store_game(1, (0, 0, 1))
    exact = solve_game(game, profit).strategy.probabilities
    found = [solver.solve_by_simulation(game, profit, Paths(*size, 0)) for size in ((50, 25), (5000, 1), (5000, 25))]
    few, short, ample = (np.abs(one.strategy.probabilities - exact).max() for one in found)
    assert ample < 0.02 and ample < 0.5 * min(few, short)
    assert found[0].residual == pytest.approx(PlainGame(game, profit).residual(found[0].strategy.probabilities))


def test_an_iteration_that_does_not_settle_is_an_error(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 1)
    with pytest.raises(chainstore.SolverError, match="still moves a choice probability"):
        solver.solve_by_simulation(*random_store_game(1), Paths(700, 15, 0))


def test_each_setting_has_its_own_saved_solution():
    paper = chainstore.load("paper")
    settings = [{}, {"paths": 300}, {"horizon": 5}, {"seed": 1}]
    found = [paper.solve(solver=chainstore.Solver("simulated", **keys)).summary for keys in settings]
    assert len({summary["residual"] for summary in (*found, paper.solve().summary)}) == 5
    assert paper.solve(solver="simulated").summary == found[0]
    assert (found[0]["solver"], found[0]["paths"], found[0]["horizon"]) == ("simulated", 700, 15)


def test_the_commands_take_it_and_refuse_what_it_cannot_do(command):
    simulated = ("solve", "paper", "--solver", "simulated")
    assert "200 simulated paths of 15" in command(*simulated, "--paths", 200).output
    assert "too long" in command(*simulated, "--paths", 10**6, "--horizon", 10**4, status=2).output
    assert "setting of the solver" in command("solve", "paper", "--paths", 200, status=2).output
    paper, fee = chainstore.load("paper"), {"changes": [{"kind": "entry_fee", "amount": 1.0}]}
    totals = paper.compare(fee, solver="simulated", runs=10, periods=2, workers=1).totals
    assert "exact_difference" not in totals
    with pytest.raises(chainstore.InputError, match="announced"):
        paper.solve(policy=fee | {"start": 2, "announced": True}, solver="simulated")
