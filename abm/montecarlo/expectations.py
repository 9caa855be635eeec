"""Exact expectations, period by period, from the distribution over states."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from abm.market.regime import Regime, regime_in
from abm.market.world import World
from abm.montecarlo.estimates import NO_WEIGHT, periods_until
from abm.montecarlo.flows import Flows, Trade, Weights, average_trade
from equilibrium.dynamic.exact.cancelled import shocks_over_staying
from equilibrium.dynamic.exact.operators.markov import MarkovChain
from equilibrium.dynamic.exact.solver import ExactStrategy
from equilibrium.dynamic.exact.stationary import discounted_mean
from equilibrium.dynamic.game import unpack, unpack_all
from equilibrium.dynamic.strategy import States
from equilibrium.types import Floats, Progress, silent

_NEGLIGIBLE = 1e-20  # states that are less likely than this in every period are not priced
_MOST_CHANCES = 1 << 27  # periods are taken together until their distributions fill 1 GB


def expected_flows(
    regimes: Sequence[Regime], periods: int, discount: float, progress: Progress = silent
) -> list[Flows]:
    """Each period's expectation, for regimes that were all solved exactly.

    The list goes on past `periods` until the last regime holds, and ends with the discounted mean of all later periods.
    """
    periods = max(periods, min(len(regimes) - 1, periods_until(discount, NO_WEIGHT)))

    def block_of(period: tuple[int, World, Floats, list[Floats]]) -> tuple[World, int]:
        number, world, mass, _ = period
        return world, number // max(1, _MOST_CHANCES // mass.size)

    flows: list[Flows] = []
    for (world, _), block in groupby(_distributions(regimes, periods, discount), block_of):
        *_, masses, moves = zip(*block, strict=True)
        slots = len(world.slot_store)
        likely = np.flatnonzero(np.logical_or.reduce([mass > _NEGLIGIBLE for mass in masses]))
        weights = Weights(np.array([mass.ravel()[likely] for mass in masses]))
        (trade,) = average_trade(world, States(unpack_all(likely, slots), likely >> slots), [weights])
        flows += [Flows(world, _sample(trade, row), *(part[None] for part in moves[row])) for row in range(len(moves))]
        progress("Taking exact expectations", len(flows) / (periods + 1))
    return flows


def flows_without_moves(regimes: Sequence[Regime], periods: int) -> list[Flows]:
    """Each period's expectation if no firm ever opened or closed a store, as a static merger tool assumes."""
    world, flows = regimes[0].world, []
    filled, chances = unpack(world.industry.start, len(world.slot_store))[None], np.eye(len(world.transition))[0]
    for later, span in groupby(regime_in(regimes, period).world for period in range(periods)):
        filled, world, weights = later.inherit(world, filled), later, []
        for _ in span:
            weights.append(chances)
            chances = chances @ world.transition
        states = States(filled.repeat(len(chances), axis=0), np.arange(len(chances)))
        (trade,) = average_trade(world, states, [Weights(np.array(weights), by_zone=False)])
        no_moves = np.zeros(filled.shape), np.zeros(filled.shape), np.zeros((1, len(world.players))), np.zeros(1)
        flows += [Flows(world, _sample(trade, row), *no_moves) for row in range(len(weights))]
    return flows


def _distributions(
    regimes: Sequence[Regime], periods: int, discount: float
) -> Iterator[tuple[int, World, Floats, list[Floats]]]:
    """Each period's number, world and distribution as prices clear, and the rest of its `Flows`. Then the far mean."""
    world, over_staying = regimes[0].world, lru_cache(1)(shocks_over_staying)
    mass = np.zeros((len(world.transition), 1 << len(world.slot_store)))
    mass[0, world.industry.start] = 1.0
    for period in range(periods + 1):
        regime = regime_in(regimes, period)
        if regime.world is not world:
            network, networks = regime.world.inherit_all(world), 1 << len(regime.world.slot_store)
            mass = np.array([np.bincount(network, chances, networks) for chances in mass])
        world, strategy = regime.world, regime.strategy
        assert isinstance(strategy, ExactStrategy)
        chain = MarkovChain(strategy.game, strategy.probabilities)
        mass = discounted_mean(chain, mass, discount) if period == periods else mass
        trading = chain.move(mass) if strategy.game.same_period else mass
        shocks, cancelled = np.einsum("dk,dik->i", mass, strategy.expected_shocks), np.zeros(())
        if strategy.game.has_clashes:
            amounts = over_staying(strategy)
            cancelled += np.einsum("dk,dka->", mass, amounts) - np.sum(chain.move_rates(mass, amounts))
        yield period, world, trading, [*chain.move_rates(mass), shocks, cancelled]
        mass = chain.step(mass)


def _sample(trade: Trade, row: int) -> Trade:
    return Trade(*(part[row : row + 1] for part in trade))
