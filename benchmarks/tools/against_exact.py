"""Judging play in a game that is small enough to solve exactly."""

import itertools

import numpy as np

from equilibrium.dynamic.approximate.strategy import ApproximateStrategy
from equilibrium.dynamic.exact.iteration import Guess, action_values_of, advance, nobody_moves
from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.dynamic.exact.operators.markov import MarkovChain
from equilibrium.dynamic.exact.solution import ExactSolution
from equilibrium.dynamic.exact.solver import ExactStrategy
from equilibrium.dynamic.exact.table import profit_table
from equilibrium.dynamic.game import unpack_all
from equilibrium.numerics.acceleration import Anderson
from equilibrium.types import Floats


def tabulated(strategy: ApproximateStrategy) -> ExactStrategy:
    """The same play, listed for every state."""
    game, parts = strategy.game, []
    for networks in np.array_split(np.arange(1 << game.slots), max(1, (1 << game.slots) // 2048)):
        summary = strategy.basis.summarise(filled := unpack_all(networks, game.slots))
        parts.append([strategy.stage(filled, summary, state).values for state in range(len(game.transition))])
    return ExactStrategy(game, np.concatenate(parts, axis=1))


def myopic(exact: ExactSolution) -> ExactStrategy:
    """Firms that value a network as if it would last for ever, and expect no rival to move."""
    bellman = Bellman(exact.industry.moves, profit_table(exact.industry, exact.table))
    guess = nobody_moves(bellman)
    return ExactStrategy(bellman.game, bellman.action_values(guess.values, guess.probabilities))


def deviation_gain(exact: ExactSolution, play: ExactStrategy) -> float:
    """The most that a firm would gain from the start by its best response, over its value under the play."""
    industry, game, chances = exact.industry, exact.industry.moves, play.probabilities
    profit = profit_table(industry, exact.table)
    bellman, chain = Bellman(game, profit), MarkovChain(game, chances)
    values = exact.equilibrium.strategy.values
    guess, anderson = Guess(values - values[:, :, :1], chances), Anderson(values.size, 5)
    for sweep in itertools.count():
        earlier = guess.values.copy()
        if advance(bellman, guess, 0.0)[1] < 1e-5:
            break
        if sweep < 30:  # after that, plain sweeps are sure to converge
            anderson.improve(earlier, guess.values)
    best = ExactStrategy(game, action_values_of(bellman, Guess(guess.values, chances.copy()))).values
    flow, mass = profit + play.expected_shocks + expected_payoffs(play), chain.certain(industry.start)
    # Past this many periods the rest is valued as the best response, which hides under 1% of the gain.
    periods, kept = int(np.ceil(np.log(0.01) / np.log(game.discount))), np.zeros(game.players)
    for period in range(periods):
        kept += game.discount**period * np.einsum("dk,dik->i", mass, flow)
        mass = chain.step(mass)
    kept += game.discount**periods * np.einsum("dk,dik->i", mass, best)
    return float(((best[0, :, industry.start] - kept) / np.maximum(np.abs(kept), game.shock_scale)).max())


def expected_payoffs(play: ExactStrategy) -> Floats:
    """(demand states, players, networks): the expected entry costs and exit values of the moves that go ahead."""
    game = play.game
    nothing = np.zeros_like(play.values)
    paid = Bellman(game, nothing).action_values(nothing, play.probabilities)
    paid = np.where(play.probabilities > 0, paid, 0.0) * play.probabilities
    return np.add.reduceat(paid, game.first_action[:-1], axis=2).swapaxes(1, 2)
