"""What moves add to a player's fitted value C.

C is quadratic. So a move adds its effect alone, and a term for each rival's move that comes with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.approximate.basis import Basis, Quadratic, stakes
from equilibrium.dynamic.approximate.stage import rows_needed
from equilibrium.dynamic.approximate.summaries import Summary
from equilibrium.types import Bools, Floats, Ints


class View(NamedTuple):
    """One player's C in one demand state."""

    slot_player: Ints
    own: Ints
    """The player's slots or, where `rows_needed` says so, all slots."""
    value: Quadratic
    own_pairs: Floats
    """(slots, own slots): those columns of `value.by_pair`."""
    bearing: Floats
    """(slots, own slots): how a rival's move bears on an own one through the summaries, over their `stakes`."""

    @classmethod
    def of(cls, basis: Basis, coefficients: Floats, player: int) -> "View":
        """From the player's coefficients (features,)."""
        slot_player, value = basis.industry.moves.slot_player, basis.quadratic(coefficients)
        own = rows_needed(basis.industry.moves, player)
        bearing = np.tensordot(value.linear, basis.interaction[:, :, own], 1)
        return cls(slot_player, own, value, value.by_pair[:, own].copy(), bearing)

    def differences(self, filled: Bools, summary: Summary) -> tuple[Floats, Floats]:
        """C's difference in each slot (networks, slots), and its second differences (networks, own slots, slots)."""
        own, value, change = self.own, self.value, summary.change
        sign, staked = 1.0 - 2.0 * filled, stakes(summary, self.slot_player)
        alone, slope = self._alone(filled, summary.level, slice(None), change, value.by_pair)
        together = self.own_pairs.T + staked[:, own, None] * staked[:, None] * self.bearing.T
        together *= sign[:, own, None] * sign[:, None]
        together += slope[:, own] @ change.swapaxes(1, 2) + change[:, own] @ slope.swapaxes(1, 2)
        return alone, together

    def outlook(self, filled: Bools, summary: Summary) -> Callable[[Floats], Floats]:
        """From all chances (networks, slots) to what each own move adds to the expected C, if no moves can clash.

        This is `differences` summed over the rivals' chances, without ever listing the pairs of slots.
        """
        own, value, player = self.own, self.value, self.slot_player
        sign, staked, change = 1.0 - 2.0 * filled, stakes(summary, player), summary.change.take(own, axis=1)
        alone, _ = self._alone(filled, summary.level, own, change, self.own_pairs)

        def outlook(chances: Floats) -> Floats:
            rivals = chances * (player != player[own[0]])
            drift, shift = sign * rivals, (rivals[:, None] @ summary.change)[:, 0]
            by_slot = drift @ self.own_pairs + staked[:, own] * ((drift * staked) @ self.bearing)
            by_slot += shift @ value.by_cross[own].T
            slope = 2.0 * shift @ value.curvature + drift @ value.by_cross
            return np.asarray(alone + sign[:, own] * by_slot + (change @ slope[:, :, None])[:, :, 0])

        return outlook

    def _alone(
        self, filled: Bools, level: Floats, slots: Ints | slice, change: Floats, pairs: Floats
    ) -> tuple[Floats, Floats]:
        """What each of some slots' moves adds alone, and the part of C's slope in the summaries that the move brings.

        `change` and `pairs` are those slots' parts of the summary and of `by_pair`.
        """
        value, sign = self.value, 1.0 - 2.0 * filled[:, slots]
        slope = (value.linear + 2.0 * level @ value.curvature + filled @ value.by_cross)[:, None]
        # One long product is far quicker than a short one for each network.
        brought = (change.reshape(-1, level.shape[1]) @ value.curvature).reshape(change.shape)
        brought += sign[:, :, None] * value.by_cross[slots]
        by_slot = value.by_slot[slots] + filled @ pairs + level @ value.by_cross[slots].T
        return sign * by_slot + np.einsum("nsk,nsk->ns", slope + brought, change), brought
