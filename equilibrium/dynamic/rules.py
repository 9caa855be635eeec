"""The rules: which moves are allowed in a network, and which of those chosen at once go ahead.

Every solver, the Monte Carlo kernel and the Mesa model ask these functions. The exact solver tabulates their answers.
"""

import numpy as np

from equilibrium.dynamic.game import DynamicGame
from equilibrium.types import Bools, Floats


def depend_on_network(game: DynamicGame) -> bool:
    """Whether a store in one slot can forbid a move of another."""
    return bool(game.too_close.any() or len(game.store_cap) or game.waits_for.any())


def allowed_moves(game: DynamicGame, filled: Bools) -> Bools:
    """(networks, slots), from the same: the slots that may open if they are empty, or close if they are not."""
    may_open, may_close = ~filled & (game.approval > 0), filled.copy()
    held = filled.astype(np.float32)
    if game.too_close.any():
        may_open &= held @ game.too_close.T == 0
    if len(game.store_cap):
        may_open &= ~((held @ game.store_cap_slots.T >= game.store_cap) @ game.store_cap_slots)
    if game.follows is not None and len(later := np.flatnonzero(game.follows >= 0)):
        may_open[:, later] &= filled[:, game.follows[later]]
        may_close[:, game.follows[later]] &= ~filled[:, later]
    return may_open | may_close


def move_payoffs(game: DynamicGame, filled: Bools) -> Floats:
    """(networks, slots): what moving each slot pays at once; −inf where that is not allowed."""
    return np.where(allowed_moves(game, filled), np.where(filled, game.closing_payoff, game.opening_payoff), -np.inf)


def granted_openings(game: DynamicGame, chosen: Bools) -> Bools:
    """(networks, slots), from the openings `chosen` in one period: of two that clash, the lower slot's goes ahead.

    An opening that is cancelled cancels no other. A closing always goes ahead.
    """
    granted = chosen.copy()
    for slot in np.flatnonzero(game.yields_to.any(axis=1) & chosen.any(axis=0)):
        granted[:, slot] &= ~granted[:, game.yields_to[slot]].any(axis=1)
    return granted
