"""Best-response iteration, from firms that expect nobody to move."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.numerics.acceleration import Anderson
from equilibrium.types import Floats

TOLERANCE = 1e-11
"""Iteration ends when neither a probability nor a value, in units of the shock scale, moves by more."""
ANDERSON_DEPTH = 5
_NEAR = 0.02
_PATIENCE = 40


@dataclass(eq=False)
class Guess:
    """Values and probabilities on their way to an equilibrium."""

    values: Floats
    """(demand states, players, networks), relative to the empty network: a level changes no choice."""
    probabilities: Floats
    """(demand states, networks, actions)"""
    sweeps: int = 0
    newton_steps: int = 0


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
    gap, change, largest = bellman.sweep(guess.values, guess.probabilities, step)
    guess.sweeps += 1
    rounding = 1e-15 * largest / bellman.shocks.scale
    return max(gap - rounding, 0.0), max(change / bellman.shocks.scale - rounding, 0.0)


def iterate(bellman: Bellman, guess: Guess, step: float, on_sweep: Callable[[float], None]) -> bool:
    """Sweep until the guess settles (True) or stops getting better (False). `on_sweep` gets the share that is done.

    Acceleration waits until the sweeps have all but chosen an equilibrium, so that it does not pick another.
    """
    patience, anderson = max(_PATIENCE, 1.0 / (1.0 - bellman.game.discount)) / step, None
    best = milestone = math.inf
    reached_at = guess.sweeps
    while guess.sweeps - reached_at < patience:
        earlier = guess.values.copy() if anderson else guess.values
        error = sum(advance(bellman, guess, step))
        if error <= TOLERANCE:
            return True
        if not math.isfinite(error):
            return False
        if anderson:
            anderson.improve(earlier, guess.values)
        elif error < _NEAR:
            anderson = Anderson(guess.values.size, ANDERSON_DEPTH)
        best = min(best, error)
        if error < 0.5 * milestone:
            milestone, reached_at = error, guess.sweeps
        on_sweep(max(0.0, math.log(best) / math.log(TOLERANCE)))
    return False


def action_values_of(bellman: Bellman, guess: Guess) -> Floats:
    """v, from relative values: if a sweep adds g to those, their level is (I − discount * T)^−1 g."""
    game, action_values = bellman.game, bellman.action_values(guess.values, guess.probabilities)
    # The guess's probabilities are overwritten, as they may be too large to copy.
    gain = (bellman.respond(action_values, guess.probabilities) - guess.values).mean(axis=2)
    later = game.discount * game.transition @ _present_value(bellman) @ gain
    action_values += np.repeat(later, np.diff(game.first_action), axis=1)[:, None]
    return action_values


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
    return bellman.sweep(guess.values, probabilities, 0.0).gap


def _present_value(bellman: Bellman) -> Floats:
    game = bellman.game
    return np.linalg.inv(np.eye(len(game.transition)) - game.discount * game.transition).astype(float)
