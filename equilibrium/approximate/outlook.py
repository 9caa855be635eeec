"""What each of a player's moves adds to its fitted value C, given the chances of its rivals' moves.

C is quadratic. So a move adds its effect alone, and a term for each rival's move that may come with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from equilibrium.approximate.basis import Basis, Quadratic, stakes
from equilibrium.approximate.clashes import Clashes
from equilibrium.approximate.summaries import Summary
from equilibrium.dynamic.game import DynamicGame
from equilibrium.types import Bools, Floats, Ints

Outlook = Callable[[Floats], tuple[Floats | float, Floats]]
"""From all chances (networks, slots) to two (networks, own slots): that a move goes ahead, and what it adds to E C."""


class View(NamedTuple):
    """One player's C in one demand state."""

    game: DynamicGame
    own: Ints
    """The player's slots."""
    value: Quadratic
    own_pairs: Floats
    """(slots, own slots): those columns of `value.by_pair`."""
    bearing: Floats
    """(slots, own slots): how a rival's move bears on an own one through the summaries, over their `stakes`."""

    @classmethod
    def of(cls, basis: Basis, coefficients: Floats, player: int) -> "View":
        """From the player's coefficients (features,)."""
        game, value = basis.industry.moves, basis.quadratic(coefficients)
        own = np.flatnonzero(game.slot_player == player)
        bearing = np.tensordot(value.linear, basis.interaction[:, :, own], 1)
        return cls(game, own, value, value.by_pair[:, own].copy(), bearing)

    def outlook(self, filled: Bools, summary: Summary) -> Outlook:
        """Work out, for a batch of networks, all that does not depend on the rivals' chances."""
        return (self._among_clashes if self.game.has_clashes else self._among_independent_moves)(filled, summary)

    def _among_independent_moves(self, filled: Bools, summary: Summary) -> Outlook:
        own, value, player = self.own, self.value, self.game.slot_player
        sign, staked, change = 1.0 - 2.0 * filled, stakes(summary, player), summary.change.take(own, axis=1)
        alone, of_rival = self._alone(filled, summary.level, own, change, self.own_pairs), player != player[own[0]]

        def outlook(chances: Floats) -> tuple[float, Floats]:
            rivals = chances * of_rival
            drift, shift = sign * rivals, (rivals[:, None] @ summary.change)[:, 0]
            by_slot = drift @ self.own_pairs + staked[:, own] * ((drift * staked) @ self.bearing)
            by_slot += shift @ value.by_cross[own].T
            slope = 2.0 * shift @ value.curvature + drift @ value.by_cross
            return 1.0, alone + sign[:, own] * by_slot + (change @ slope[:, :, None])[:, :, 0]

        return outlook

    def _among_clashes(self, filled: Bools, summary: Summary) -> Outlook:
        own, value, change = self.own, self.value, summary.change
        sign, staked = 1.0 - 2.0 * filled, stakes(summary, self.game.slot_player)
        alone = self._alone(filled, summary.level, slice(None), change, value.by_pair)
        # This is the second difference of C in each own slot and each other slot, (networks, own slots, slots).
        together = self.own_pairs.T + staked[:, own, None] * staked[:, None] * self.bearing.T
        together *= sign[:, own, None] * sign[:, None]
        slope = _times(change, value.curvature) + sign[:, :, None] * value.by_cross
        together += slope[:, own] @ change.swapaxes(1, 2) + change[:, own] @ slope.swapaxes(1, 2)

        def outlook(chances: Floats) -> tuple[Floats, Floats]:
            clashes = Clashes(self.game, filled, chances)
            granted, (beside, displaced) = clashes.granted[:, own], clashes.company(own)
            with_rivals = np.einsum("nst,nst->ns", beside, together) - (displaced @ alone[:, :, None])[:, :, 0]
            return granted, granted * alone[:, own] + with_rivals

        return outlook

    def _alone(self, filled: Bools, level: Floats, slots: Ints | slice, change: Floats, pairs: Floats) -> Floats:
        """(networks, slots): what each of some slots' moves adds if nobody else moves. The last two are of those."""
        value, sign = self.value, 1.0 - 2.0 * filled[:, slots]
        slope = (value.linear + 2.0 * level @ value.curvature + filled @ value.by_cross)[:, None]
        slope = slope + _times(change, value.curvature) + sign[:, :, None] * value.by_cross[slots]
        by_slot = value.by_slot[slots] + filled @ pairs + level @ value.by_cross[slots].T
        return sign * by_slot + np.einsum("nsk,nsk->ns", slope, change)


def _times(stack: Floats, matrix: Floats) -> Floats:
    """`stack @ matrix` as one product, which is far quicker than one for each network."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape)
