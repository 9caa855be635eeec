"""The games of private information, against expectations that are taken by listing every outcome."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax

from equilibrium.errors import ChainstoreWarning
from equilibrium.inference.result import Estimate, Request
from equilibrium.static import logit
from equilibrium.static.entry import EntryGame
from equilibrium.static.locations.captive import CaptiveGame
from equilibrium.static.locations.mpec import _note_rival_maxima, estimate_locations
from equilibrium.static.locations.rings import RingsGame
from equilibrium.static.locations.sample import ObservedLocations
from equilibrium.static.locations.sqp import End, Point

DISTANCE = np.abs(np.arange(5.0)[:, None] - np.arange(5))
OF_CAPTIVE = np.array([0.4, 1.3, 0.36, -0.9, -0.7])
OF_RINGS = np.array([0.8, -0.5, -1.0, -0.3, -0.6, 0.1, -1.5, -0.4, 0.7])


def captive(stores=(1, 1), markets=1):
    rng = np.random.default_rng(0)
    reach, counts = (
        np.tile(DISTANCE <= 1, (markets, 1, 1, 1)).astype(float),
        np.tile(np.array(stores)[:, None], (markets, 1, 1, 1)),
    )
    people, covariates = rng.lognormal(size=(markets, 1, 1, 5)), rng.normal(size=(markets, 1, 2, 5, 1))
    return CaptiveGame(reach, people, covariates, counts, np.zeros((markets, 1, 10)), interaction=True)


def rings(markets=1, effects=(0.5,)):
    bands = np.tile([DISTANCE < 0.5, DISTANCE == 1], (markets, 1, 1, 1)).astype(float)
    covariates = np.random.default_rng(0).normal(size=(markets, 2, 5, 2))
    return RingsGame(bands, covariates, np.tile(effects, (markets, 1)), np.zeros((markets, 1, 10)), np.array([2, 1]))


def three_firms():
    return EntryGame(np.random.default_rng(0).normal(size=(3, 2, 4, 3)), np.arange(24).reshape(2, 4, 3))


def equilibrium(game, parameters):
    return logit.respond(game, logit.solve(game, parameters))[0]


@pytest.mark.parametrize("stores", [(1, 1), (3, 2), (2, 0)])
def test_each_store_responds_best_to_the_captive_consumers_that_it_expects(stores):
    game = captive(stores)
    chances, people = equilibrium(game, OF_CAPTIVE).reshape(2, 5), game.people.ravel()
    for firm in np.flatnonzero(stores):
        area, own, rival = np.zeros((3, 5))
        players = [firm] * (stores[firm] - 1) + [1 - firm] * stores[1 - firm]
        for cell, *others in itertools.product(range(5), repeat=1 + len(players)):
            mine, theirs = (
                (DISTANCE[part] <= 1).any(axis=0)
                for part in ([cell, *others[: stores[firm] - 1]], others[stores[firm] - 1 :])
            )
            chance = chances[players, others].prod()
            area[cell] += chance * people[mine].sum()
            own[cell] += chance * people[mine & ~theirs].sum()
            rival[cell] += chance * people[theirs & ~mine].sum()
        share, lead = own / area, (own - rival) / area
        profit = OF_CAPTIVE @ [area, share, lead, lead * (1 - share), game.covariates[0, 0, firm, :, 0]]
        assert_allclose(chances[firm], softmax(profit), atol=1e-10)


def test_each_store_responds_best_to_the_rivals_that_it_expects_in_each_ring():
    game = rings()
    chances, effects = (
        equilibrium(game, OF_RINGS).reshape(2, 5),
        {(0, 0): [-1, -0.3], (0, 1): [-0.6, 0.1], (1, 0): [-1.5, -0.4]},
    )
    for firm, others in enumerate([(0, 1), (0, 0)]):
        profit = game.covariates[0, firm] @ OF_RINGS[:2] + 0.7 * 0.5
        for rival, cell in itertools.product(others, range(5)):
            profit = profit + chances[rival, cell] * (effects[firm, rival] @ game.rings[0, :, cell])
        assert_allclose(chances[firm], softmax([*profit, 0])[:5], atol=1e-10)


def test_three_firms_respond_best_with_private_shocks_and_with_public_ones():
    game, shocks = three_firms(), np.random.default_rng(2).gumbel(size=9)
    chances, expected, stable = np.split(equilibrium(game, np.array([2.0])), [2, 6]), np.zeros(9), []
    for profile in np.ndindex(2, 4, 3):
        gains = []
        for firm, first in enumerate([0, 2, 6]):
            others = np.prod([chances[one][choice] for one, choice in enumerate(profile) if one != firm])
            expected[first + profile[firm]] += others * game.payoffs[firm][profile]
            line = game.payoffs[firm][(*profile[:firm], slice(None), *profile[firm + 1 :])]
            gains.append((line + shocks[first : first + len(line)]).argmax() != profile[firm])
        stable.append(not any(gains))
    assert_allclose(
        np.concatenate(chances), np.concatenate([softmax(2 * own) for own in np.split(expected, [2, 6])]), atol=1e-10
    )
    assert (list(game.nash(shocks).ravel()), any(stable)) == (stable, True)


def test_the_search_finds_all_three_equilibria_of_a_game_for_one_place():
    payoffs = np.array([[0.0, 0.0], [4.0, -4.0]])
    game = EntryGame(np.array([payoffs, payoffs.T]), np.arange(4).reshape(2, 2))
    entering = np.sort(logit.equilibria(game, np.ones(1), 30, np.random.default_rng(0))[0][:, 1])
    assert_allclose(entering, [1 - entering[2], 0.5, 1 / (1 + np.exp(-4 + 8 * entering[0]))], atol=1e-9)


@pytest.mark.parametrize(
    ("game", "parameters"),
    [(captive(), OF_CAPTIVE), (captive((3, 2)), OF_CAPTIVE), (rings(), OF_RINGS), (three_firms(), np.array([2.0]))],
)
def test_the_jacobian_is_that_of_finite_differences(game, parameters):
    values = np.random.default_rng(1).normal(size=game.shape)
    slopes = [
        (logit.gap(game, parameters, values + step) - logit.gap(game, parameters, values - step)) / 2e-6
        for step in 1e-6 * np.eye(game.shape[-1])
    ]
    assert_allclose(
        logit.jacobian(game, parameters, logit.respond(game, values)[0]), np.stack(slopes, axis=-1), atol=1e-7
    )


def test_the_constrained_maximum_is_that_of_the_nested_problem():
    rng, effects, weights = np.random.default_rng(3), (-1.0, 1.0), np.array([0.5, 0.5])
    game, names = rings(150, effects), list("abcdefghi")
    chances = equilibrium(game, OF_RINGS)[np.arange(150), rng.integers(2, size=150)].reshape(150, 2, 5)
    counts = rng.multinomial([2, 1], np.append(chances, np.zeros((150, 2, 1)), axis=2))
    sample = ObservedLocations(
        game,
        np.arange(150),
        counts[..., :5].reshape(150, 1, 10) * 1.0,
        np.tile([2.0, 1.0], (150, 1, 1)),
        np.log(weights),
    )
    fixed = dict(zip(names[2:6], OF_RINGS[2:6], strict=True))
    found = estimate_locations([sample], names, np.append(np.zeros(8), 0.5), np.arange(9) > 1, Request(fixed=fixed))

    def loss(free):
        inside = equilibrium(game, np.insert(free, 2, OF_RINGS[2:6])).reshape(150, 2, 2, 5)
        every = np.append(inside, 1 - inside.sum(axis=3, keepdims=True), axis=3)
        return -np.log((every ** counts[:, None]).prod(axis=(2, 3)) @ weights).sum()

    nested = minimize(loss, np.delete(OF_RINGS, range(2, 6)), tol=1e-3)
    assert (found.converged, found.fit["log_likelihood"]) == (True, pytest.approx(-nested.fun, abs=1e-6))
    assert_allclose(found.values[found.free], nested.x, atol=1e-3)
    steps = 1e-3 * np.eye(5)
    hessian = [
        [loss(nested.x + a + b) - loss(nested.x + a) - loss(nested.x + b) + nested.fun for a in steps] for b in steps
    ]
    assert_allclose(np.diag(found.covariance), np.diag(np.linalg.inv(np.divide(hessian, 1e-6))), rtol=0.02)


def test_another_maximum_is_named_only_if_it_lies_outside_the_intervals():
    values, free = np.zeros(2), np.ones(2, bool)
    found = Estimate(names="ab", values=values, free=free, converged=True, method="", fit={}, covariance=np.eye(2))
    inside, outside = (End(Point(np.array([1.0, second]), []), -1.0, True) for second in (1.9, 2.5))
    with pytest.warns(ChainstoreWarning, match="with b at 2.5"):
        _note_rival_maxima(found, [inside, outside])
