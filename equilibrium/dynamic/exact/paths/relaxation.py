"""Pseudo-transient continuation (Kelley and Keyes, 1998), with a time step of its own in each state.

Every state starts with Newton steps. In one that strays from the linear model, beliefs drift towards the truth by
shorter implicit steps, which lengthen again as it settles.
"""

from collections.abc import Callable

import numpy as np

from equilibrium.dynamic.exact.iteration import TOLERANCE
from equilibrium.dynamic.exact.paths.newton import Linearised, Position
from equilibrium.types import Floats

_LARGEST_SHIFT = 0.3  # of a probability, in one step
_LINEAR_ENOUGH = 0.05


def relax(position: Position, caution: float, steps: int, on_step: Callable[[], None]) -> Position:
    """An equilibrium, or else the nearest to one that so many steps came. Trouble brings `caution` or more inertia."""
    best, inertias, shift = position, np.zeros(position.beliefs.shape[:2]), np.zeros(1)
    for _ in range(steps):
        if not position.error > TOLERANCE:
            break
        tolerance = min(1e-3, max(position.error, 1e-6))
        beliefs, values = Linearised(position, inertias).step(position.surprise, position.gain, tolerance)
        earlier, linear = shift, position.linear_shift(beliefs)
        beliefs, shift = _shortened(position, beliefs)
        miss = np.abs(shift - linear).max(axis=2)
        troubled = (miss > _LINEAR_ENOUGH) | ((shift * earlier).sum(axis=2) < -1e-4)
        inertias = np.where(
            troubled, np.maximum(3.0 * inertias, caution), inertias * (0.6 if miss.max() > 1e-4 else 0.2)
        )
        trusted = miss.max() < _LARGEST_SHIFT
        position = Position(position.bellman, position.beliefs + beliefs, position.values + trusted * values)
        if miss.max() > 1e-3:
            position = position.evaluated()
        best = position if position.error < best.error else best
        on_step()
    return best


def _shortened(position: Position, change: Floats) -> tuple[Floats, Floats]:
    """A change in beliefs, cut back in each state where it is wild; and the shift in probabilities that it makes."""
    reach = np.abs(position.surprise).max() + 5.0 * position.bellman.shocks.scale
    change = change * (reach / np.maximum(np.abs(change).max(axis=2, keepdims=True), reach))
    while (wild := np.abs(shift := position.shift_to(position.beliefs + change)).max(axis=2) > _LARGEST_SHIFT).any():
        change[wild] *= 0.5
    return change, shift
