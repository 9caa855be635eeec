import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from equilibrium.dynamic.chance.draws import draw_demand_state, draw_key, draw_shocks
from equilibrium.dynamic.chance.shocks import choose, make_shock_scratch, make_shocks
from tests.support.plain_game import plain_choice

VALUES = [
    [0.0, 0.3],
    [1.0, 0.2, 1.4, -0.7],
    [0.0, -5.0, -6.5],
    [0.0, 40.0, 39.5, 12.0],
    [0.0, -np.inf, 0.5],
    [2.0, -np.inf],
    [0.0, *np.linspace(4.0, 5.0, 12)],
]


@numba.njit
def choose_from_python(shocks, work, values, approval, probabilities):
    return choose(shocks, work, values, approval, probabilities)


def chosen(kind, scale, values, approval=None):
    values, probabilities = np.array(values), np.empty(len(values))
    approval = np.ones(len(values)) if approval is None else approval
    best = choose_from_python(
        make_shocks(kind, scale), make_shock_scratch(len(values)), values, approval, probabilities
    )
    return probabilities, best


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("scale", [0.3, 2.0])
def test_normal_shocks_agree_with_adaptive_quadrature(values, scale):
    stay, moves = values[0], np.array(values[1:])

    def winning_at(x):
        """The density of each move winning with the payoff x, and then the mean of that payoff."""
        below, density = special.ndtr((x - moves) / scale), np.exp(-0.5 * ((x - moves) / scale) ** 2)
        wins = np.where(np.eye(len(moves)), 1, below).prod(axis=1) * density / (scale * math.sqrt(math.tau))
        return np.append(wins, x * wins.sum())

    top = max(values)
    *wins, payoff = integrate.quad_vec(winning_at, max(stay, top - 12 * scale), top + 12 * scale, epsrel=1e-13)[0]
    stays = special.ndtr((stay - moves) / scale).prod()
    probabilities, best = chosen("normal", scale, values)
    assert_allclose(probabilities, [stays, *wins], atol=1e-10, rtol=0)
    assert best == pytest.approx(stays * stay + payoff, abs=1e-10)


@pytest.mark.parametrize("kind", ["logit", "normal"])
@pytest.mark.parametrize("values", VALUES)
def test_refusals_pass_the_choice_to_the_next_best_action(kind, values):
    approval = np.array([1.0, 0.3, 0.8, *np.ones(10)])[: len(values)]
    probabilities, best = chosen(kind, 0.7, values, approval)
    plain_probabilities, plain_best = plain_choice(np.array([values]), kind, 0.7, approval[None])
    assert_allclose(probabilities, plain_probabilities[0], atol=1e-10, rtol=0)
    assert best == pytest.approx(plain_best[0], abs=1e-10)


@pytest.mark.parametrize("kind", ["logit", "normal"])
def test_values_that_dwarf_the_shocks_do_not_overflow(kind):
    probabilities, best = chosen(kind, 1e-3, [1e6, 2e6, -1e6])
    assert_allclose(probabilities, [0, 1, 0], atol=1e-12)
    assert best == pytest.approx(2e6, abs=1e-6)


@pytest.mark.parametrize(("normal", "law"), [(True, stats.norm(0, 2)), (False, stats.gumbel_r(-2 * np.euler_gamma, 2))])
def test_draws_follow_their_law_and_are_unrelated(normal, law):
    keys, seed = np.array([draw_key("A", site) for site in ("", "west", "east")]), draw_key(1)
    shocks, permits = np.empty((2, 10_000, 3))
    for period in range(len(shocks)):
        draw_shocks(seed, 0, period, keys, normal, 2.0, shocks[period], permits[period])
    assert shocks[:, 0].any() != normal
    assert stats.kstest(shocks[:, 1:].ravel(), law.cdf).pvalue > 1e-3
    assert stats.kstest(permits.ravel(), "uniform").pvalue > 1e-3
    series = [shocks[1:, 1], shocks[1:, 2], shocks[:-1, 1], permits[1:, 1]]
    assert_allclose(np.corrcoef(series), np.eye(4), atol=4 / math.sqrt(len(shocks)))


def test_demand_states_are_drawn_with_their_chances():
    chances, seed = np.array([0.2, 0.0, 0.7, 0.1, 0.0]), draw_key(1)
    counts = np.bincount([draw_demand_state(seed, 0, period, chances) for period in range(10_000)], minlength=5)
    assert not counts[chances == 0].any()
    assert stats.chisquare(counts[chances > 0], 10_000 * chances[chances > 0]).pvalue > 1e-3
