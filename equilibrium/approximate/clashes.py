"""What firms expect when rivals' openings can clash, so that the one in the higher slot is cancelled.

The chances here are exact for two players. With more, they leave out that an opening which is itself cancelled cancels
no other, which makes no difference where all the slots of a site clash with each other and with no others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equilibrium.dynamic.game import DynamicGame
from equilibrium.types import Bools, Floats, Ints

_NEVER = 1e-30  # stands for a chance of 0, so that it can be divided out again


@dataclass(frozen=True, eq=False)
class Clashes:
    """For networks `filled` in which each slot's move is chosen with `chances`. Both are (networks, slots)."""

    game: DynamicGame
    filled: Bools
    chances: Floats

    @cached_property
    def _spared(self) -> Floats:
        """(networks, players, slots): the chance that a player's choice does not cancel a move of the slot."""
        game, opening = self.game, self.chances * ~self.filled
        by_player = (game.slot_player == player for player in range(game.players))
        cancelled = np.stack([opening[:, own] @ game.yields_to[:, own].T for own in by_player], axis=1)
        return np.maximum(1.0 - cancelled * ~self.filled[:, None], _NEVER)

    @cached_property
    def granted(self) -> Floats:
        """(networks, slots): the chance that a move goes ahead, if it is chosen."""
        return self._spared.prod(axis=1)

    def company(self, slots: Ints) -> tuple[Floats, Floats]:
        """What choosing each of one player's `slots` means for each rival's slot, as two (networks, own, all slots).

        The first is the chance that both moves go ahead. The second is the chance that the own move cancels a rival's
        opening that would otherwise have gone ahead.
        """
        game, player = self.game, self.game.slot_player[slots[0]]
        if_player_stays = self.granted[:, None] / self._spared
        own = if_player_stays[:, :, slots].swapaxes(1, 2)[:, :, game.slot_player]
        theirs, chosen = if_player_stays[:, None, player], (self.chances * (game.slot_player != player))[:, None]
        both_open = ~self.filled[:, slots, None] & ~self.filled[:, None]
        wins, loses = both_open & game.yields_to.T[slots], both_open & game.yields_to[slots]
        return own * (chosen * theirs) * ~(wins | loses), np.minimum(own, theirs) * chosen * wins

    def covariance(self) -> Floats:
        """(networks, slots, slots): between two rivals' moves that go ahead. It would be 0 if nothing clashed."""
        game, moved = self.game, self.chances * self.granted
        covariance = -moved[:, :, None] * moved[:, None] * (game.slot_player[:, None] != game.slot_player)
        for player in range(game.players):
            own = np.flatnonzero(game.slot_player == player)
            covariance[:, own] += self.chances[:, own, None] * self.company(own)[0]
        return covariance
