"""Best-response iteration, from firms that expect nobody to move."""

import math
from dataclasses import dataclass

import numpy as np

from equilibrium.exact.bellman import Bellman
from equilibrium.types import Floats, Progress

TOLERANCE = 1e-11
"""Iteration ends when neither a probability nor a value, in units of the shock scale, moves by more."""
_PATIENCE = 40


@dataclass(eq=False)
class Guess:
    """Values and probabilities on their way to an equilibrium."""

    values: Floats
    """(demand states, players, networks), relative to the empty network: a level changes no choice."""
    probabilities: Floats
    """(demand states, networks, actions)"""
    sweeps: int = 0


def nobody_moves(bellman: Bellman) -> Guess:
    """The start that selects the equilibrium: every network is expected to last for ever."""
    game = bellman.game
    probabilities = np.zeros((len(game.transition), 1 << game.slots, game.first_action[-1]))
    probabilities[:, :, game.first_action[:-1]] = 1.0
    values = np.einsum("de,eik->dik", _present_value(bellman), bellman.profit)
    return Guess(values - values[:, :, :1], probabilities)


def advance(bellman: Bellman, guess: Guess, step: float) -> tuple[float, float]:
    """Sweep once. Returns the largest gap in a probability, and the largest change in a value over the shock scale.

    A change that rounding alone could cause counts as none.
    """
    values, gap = bellman.sweep(guess.values, guess.probabilities, step)
    values -= values[:, :, :1].copy()
    change = guess.values
    change -= values
    guess.values = values
    guess.sweeps += 1
    rounding = 1e-15 * _largest(values) / bellman.shocks.scale
    return max(gap - rounding, 0.0), max(_largest(change) / bellman.shocks.scale - rounding, 0.0)


def iterate(bellman: Bellman, guess: Guess, step: float, progress: Progress) -> bool:
    """Sweep until the guess settles (True) or stops getting better (False)."""
    patience = _PATIENCE / step
    first = best = milestone = math.inf
    reached_at = guess.sweeps
    while guess.sweeps - reached_at < patience:
        error = sum(advance(bellman, guess, step))
        if error <= TOLERANCE:
            return True
        if not math.isfinite(error):
            return False
        first, best = (error, error) if first == math.inf else (first, min(best, error))
        if error < 0.8 * milestone:
            milestone, reached_at = error, guess.sweeps
        progress("Solving the game", math.log(first / best) / math.log(first / TOLERANCE))
    return False


def with_levels(bellman: Bellman, guess: Guess) -> Floats:
    """The values themselves: if a sweep adds g to the relative values, their level is (I − discount * T)^−1 g."""
    swept, _ = bellman.sweep(guess.values, guess.probabilities, 0.0)
    return guess.values + (_present_value(bellman) @ (swept - guess.values).mean(axis=2))[:, :, None]


def best_response_gap(bellman: Bellman, values: Floats, probabilities: Floats) -> float:
    """The residual: the largest gap between a probability and the best response to the other players' strategies.

    Each player's own dynamic programme is solved from `values`, until the contraction bound says that further
    sweeps could move a value by less than 1e-10 of the shock scale.
    """
    guess = Guess(values - values[:, :, :1], probabilities)
    discount = bellman.game.discount
    for _ in range(math.ceil(50 / (1.0 - discount))):
        _, change = advance(bellman, guess, 0.0)
        if change / (1.0 - discount) <= 1e-10:
            break
    return bellman.sweep(guess.values, probabilities, 0.0)[1]


def _present_value(bellman: Bellman) -> Floats:
    game = bellman.game
    return np.linalg.inv(np.eye(len(game.transition)) - game.discount * game.transition).astype(float)


def _largest(array: Floats) -> float:
    return float(np.maximum(array.max(initial=0.0), -array.min(initial=0.0)))
