"""The games of counts, against their definitions by brute force."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.stats import binom, norm

from equilibrium.static.counts import lattice
from equilibrium.static.counts.inequalities import RelocationGame, _Score
from equilibrium.static.counts.thresholds import PrivateEntry, PublicEntry
from equilibrium.static.counts.types import TypesGame

SIZES = np.array([0.5, 2.0, 4.0, 9.0])
BY_COUNT = np.stack(np.broadcast_arrays(SIZES[:, None] / np.arange(1, 4), -1.0, -np.arange(3.0)), axis=-1)
OF_COUNT = np.array([0.9, 0.8, 0.2])
TYPES = TypesGame(np.array([np.diag([1.0, 1.0]), np.diag([2.0, 0.3])]), np.array([1.0, 1.3]), most=4)
OF_TYPES = np.array([0.9, 1.2, -0.8, -0.3, -1.0, -0.2])


def test_with_public_costs_firms_enter_while_it_pays():
    shocks = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    for profits, chances in zip(BY_COUNT @ OF_COUNT, PublicEntry(BY_COUNT).chances(OF_COUNT), strict=True):
        assert_allclose(np.bincount((profits > shocks[:, None]).sum(axis=1), minlength=4) / 100_000, chances, atol=2e-5)


def test_with_private_costs_each_responds_to_the_others():
    for profits, chances in zip(BY_COUNT @ OF_COUNT, PrivateEntry(BY_COUNT).chances(OF_COUNT), strict=True):
        entering = brentq(lambda p, own=profits: p - norm.cdf(binom.pmf(range(3), 2, p) @ own), 0, 1, xtol=1e-14)
        assert_allclose(chances, binom.pmf(range(4), 3, entering), atol=1e-11)


def two_stages(market, shocks):
    """Equations 16 and 17 of the survey."""

    def profit(kind, counts):
        own, other = OF_TYPES[2 + 2 * kind : 4 + 2 * kind]
        rivalry = TYPES.scale[market] * (own * (counts[kind] - 1) + other * counts[1 - kind])
        return TYPES.base[market, kind] @ OF_TYPES[:2] + rivalry - shocks[kind]

    def fits(firms):
        return any(
            all(profit(kind, split) >= 0 for kind in (0, 1) if split[kind])
            for split in ((firms - k, k) for k in range(firms + 1))
        )

    firms = max(firms for firms in range(5) if fits(firms))
    (split,) = [
        (e, h)
        for e, h in ((firms - k, k) for k in range(firms + 1))
        if (not e or profit(0, (e, h)) >= profit(1, (e - 1, h + 1)))
        and (not h or profit(1, (e, h)) >= profit(0, (e + 1, h - 1)))
    ]
    return split


def test_product_types_follow_the_two_stages_and_have_their_frequencies():
    rng, draws = np.random.default_rng(0), 100_000
    for shocks in rng.normal(0, 1.5, (100, 2, 2)):
        assert TYPES.play(OF_TYPES, shocks).tolist() == [list(two_stages(market, shocks[market])) for market in (0, 1)]
    played = TypesGame(TYPES.base[[1] * draws], TYPES.scale[[1] * draws], 4).play(OF_TYPES, rng.normal(size=(draws, 2)))
    outcomes = [counts for counts in np.ndindex(5, 5) if sum(counts) <= 4]
    chances = np.array([TYPES.chance(np.array([counts] * 2), OF_TYPES)[:, 0] for counts in outcomes])
    assert_allclose(chances.sum(axis=0), 1, atol=1e-12)
    assert_allclose([(played == counts).all(axis=1).mean() for counts in outcomes], chances[:, 1], atol=0.004)


@pytest.mark.parametrize(
    ("game", "counts", "values"),
    [
        *((kind(BY_COUNT), np.arange(4), OF_COUNT) for kind in (PublicEntry, PrivateEntry)),
        *((TYPES, np.array(counts), OF_TYPES) for counts in ([[0, 0], [2, 1]], [[0, 2], [3, 1]], [[1, 1], [1, 0]])),
    ],
)
def test_scores_are_those_of_finite_differences(game, counts, values):
    slopes = [
        (game.terms(counts, values + step)[0] - game.terms(counts, values - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(values))
    ]
    assert_allclose(game.terms(counts, values)[1], np.transpose(slopes), atol=1e-6)


def test_the_lattice_finds_the_equilibrium_that_each_chain_likes_best():
    rng, networks = np.random.default_rng(0), np.array(list(itertools.product([0, 1], repeat=6)))
    nearness = np.triu(rng.random((6, 6)) * (rng.random((6, 6)) < 0.7), 1)
    nearness, alone, rival, density = (
        nearness + nearness.T,
        rng.normal(-0.4, 1, (2, 6, 40)),
        np.array([-1.5, -2.0]),
        np.array([1.2, 0.9]),
    )
    extremes = [lattice.equilibrium(alone, rival, density, csr_array(nearness), favoured) for favoured in (0, 1)]
    together, traps = np.einsum("al,lk,ak->a", networks, nearness, networks) / 2, 0
    for draw in range(40):
        first, second = (
            (networks @ alone[firm, :, draw] + density[firm] * together)[:, None] + rival[firm] * networks @ networks.T
            for firm in (0, 1)
        )
        pairs = np.argwhere((first == first.max(axis=0)) & (second == second.max(axis=0)).T)
        for favoured, profit in enumerate([first, second.T]):
            assert_allclose(extremes[favoured][..., draw], networks[pairs[profit[tuple(pairs.T)].argmax()]])
        settled = ((alone[0, :, draw] + density[0] * networks @ nearness >= 0) == networks).all(axis=1)
        traps += first[:, 0].argmax() != np.flatnonzero(settled)[-1]
    assert (extremes[0] != extremes[1]).any()
    assert traps > 0  # where the greatest fixed point is not the best response


def test_relocation_plays_an_equilibrium_and_its_score_has_its_slope():
    rng, values = np.random.default_rng(0), np.array([1.0, -0.5, -1.0])
    game = RelocationGame(rng.normal(size=(60, 3, 3)) * [1, 1, 0], (1 - np.eye(3))[..., None] * [0, 0, 1])
    stores = game.play(values, shocks := rng.logistic(size=(60, 3)))
    assert_allclose(stores, game.covariates @ values + shocks - (stores.sum(axis=1, keepdims=True) - stores) > 0)
    score = _Score(game.inequalities(stores, rng), rng.integers(3, size=60) * 1.0)
    assert_allclose(
        score(values)[1],
        [(score(values + step)[0] - score(values - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)],
        atol=1e-8,
    )
