"""Carrying one game's equilibrium continuously into another game."""

from collections.abc import Callable

import numpy as np

from equilibrium.exact.iteration import TOLERANCE, Guess, nobody_moves
from equilibrium.exact.operators.bellman import Bellman
from equilibrium.exact.paths.fallback import adopt
from equilibrium.exact.paths.following import anchored, between, follow
from equilibrium.exact.paths.newton import Position
from equilibrium.exact.paths.relaxation import relax
from equilibrium.types import Floats

_MOST_STEPS = 400
_UNLIKELY = -9.0  # in shock scales


def carry_over(
    first: Bellman | None, last: Bellman, prior: Floats, tick: Callable[[], None]
) -> tuple[Guess, int | None]:
    """An equilibrium of `last`, and the turning points on the way; or a guess, and None if the path was lost.

    `prior` has the old equilibrium's action values, with −inf for actions that it lacks. If `first`, the old game, has
    the same moves, its numbers slide into the new ones. Otherwise firms' beliefs slide from the prior to the truth.
    """
    guess = nobody_moves(last)
    allowed = last.action_values(guess.values, guess.probabilities) > -np.inf

    def count() -> None:
        guess.newton_steps += 1
        tick()

    path = None
    if first and np.array_equal(allowed, prior > -np.inf) and np.array_equal(first.game.too_close, last.game.too_close):
        path = follow(between(first, last), Position.acting_on(first, prior), _MOST_STEPS, count)
    turned_back = path is not None and not path.arrived
    if path is None or turned_back:
        stay = np.repeat(prior[:, :, last.game.first_action[:-1]], np.diff(last.game.first_action), axis=2)
        prior = np.where(prior > -np.inf, prior, stay + _UNLIKELY * last.game.shock_scale)
        start = Position.acting_on(last, np.where(allowed, prior, -np.inf))
        path = follow(anchored(start), start, _MOST_STEPS, count)
    position = relax(Position(last, path.position.beliefs, path.position.values), 1.0, 15, count)
    adopt(guess, position)
    return guess, path.turns + turned_back if path.arrived and position.error <= TOLERANCE else None
