"""The equilibrium conditions, and Newton steps on them without a Jacobian matrix.

The unknowns are V and the action values u on which firms act, so that their probabilities are P(u). With v(V, P) from
the Bellman operator and E(u) the expected maximum, an equilibrium has no surprise and no gain:

    surprise = v(V, P(u)) − u,        gain = E(u) + Σ_a P_a surprise_a − V.

A change in u acts on v only in its own state, through the small matrix M = ∂v/∂u. So u is eliminated state by state,
which leaves GMRES a system in V alone that is much like evaluating a policy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.numerics.krylov import gmres
from equilibrium.types import Floats

_NUDGE = 1e-6  # in shock scales, for finite differences


@dataclass(frozen=True, eq=False)
class Position:
    """A candidate equilibrium of one game. Arrays are shaped as `Bellman` has them."""

    bellman: Bellman
    beliefs: Floats
    """u; −inf where forbidden."""
    values: Floats

    @cached_property
    def _choice(self) -> tuple[Floats, Floats]:
        return _choices(self.bellman, self.beliefs)

    @property
    def probabilities(self) -> Floats:
        """P(u)"""
        return self._choice[1]

    @cached_property
    def action_values(self) -> Floats:
        """v(V, P(u))"""
        return self.bellman.action_values(self.values, self.probabilities)

    @cached_property
    def surprise(self) -> Floats:
        """0 where forbidden."""
        return difference(self.action_values, self.beliefs)

    @cached_property
    def gain(self) -> Floats:
        """Shaped as the values."""
        return self._choice[0] + self.by_player(self.probabilities * self.surprise).swapaxes(1, 2) - self.values

    @cached_property
    def gaps(self) -> Floats:
        """From each probability to the response."""
        return self.shift_to(self.action_values)

    @cached_property
    def error(self) -> float:
        """The largest gap, plus the largest gain over the shock scale, less what rounding alone could cause."""
        gain, rounding = np.abs(self.gain).max(), 4e-15 * np.abs(self.values).max()
        return float(np.abs(self.gaps).max() + (gain - rounding) / self.bellman.shocks.scale)

    @classmethod
    def acting_on(cls, bellman: Bellman, beliefs: Floats) -> "Position":
        """The position in which firms act on `beliefs`, and V is what that is worth to them."""
        return cls(bellman, beliefs, _choices(bellman, beliefs)[0]).evaluated()

    def evaluated(self) -> "Position":
        """The same beliefs, with the V that leaves next to no gain."""
        chances = self.probabilities

        def apply(values: Floats) -> Floats:
            future = self.bellman.action_values(values, chances, future_only=True)
            return values - self.by_player(chances * future).swapaxes(1, 2)

        return Position(self.bellman, self.beliefs, self.values + gmres(apply, self.gain, 1e-5))

    def shift_to(self, beliefs: Floats) -> Floats:
        """How the probabilities would change under other beliefs."""
        return _choices(self.bellman, beliefs)[1] - self.probabilities

    def linear_shift(self, change: Floats) -> Floats:
        """The same to first order, for a change in the beliefs."""
        return np.einsum("dkab,dkb->dka", self.slopes[0], change)

    def by_player(self, by_action: Floats) -> Floats:
        """Sum the third axis over each player's actions."""
        return np.add.reduceat(by_action, self.bellman.game.first_action[:-1], axis=2)

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """∂P/∂u and M = ∂v/∂u, each (demand states, networks, actions, actions), by finite differences."""
        bellman, game = self.bellman, self.bellman.game
        nudge, stays = _NUDGE * game.shock_scale, game.first_action[:-1]
        own, rivals = np.zeros((2, game.first_action[-1], *self.beliefs.shape))
        for option in range(1, np.diff(game.first_action).max()):
            players = np.flatnonzero(np.diff(game.first_action) > option)
            nudged = self.beliefs.copy()
            nudged[:, :, stays[players] + option] += nudge
            change = self.shift_to(nudged) / nudge
            for player in players.tolist():
                column, actions = stays[player] + option, game.actions_of(player)
                own[column, :, :, actions] = change[:, :, actions]
                # v is linear in one player's probabilities, so this step may be as long as is best for rounding.
                moved = bellman.action_values(self.values, self.probabilities + game.shock_scale * own[column])
                rivals[column] = difference(moved, self.action_values) / game.shock_scale
                own[stays[player]] -= own[column]  # raising all of a player's values changes nothing
                rivals[stays[player]] -= rivals[column]
        return np.moveaxis(own, 0, 3), np.moveaxis(rivals, 0, 3)


class Linearised:
    """Steps from a position. With `inertia` (demand states, networks), they are implicit Euler steps of
    du/dt = surprise, of the length 1 / inertia in each state; with none, Newton steps."""

    def __init__(self, position: Position, inertia: Floats | float = 0.0) -> None:
        self._position, probabilities = position, position.probabilities
        own, rivals = position.slopes
        identity = np.eye(probabilities.shape[2])
        self._inverse = np.linalg.inv(np.multiply.outer(1.0 + inertia, identity) - rivals)
        of_gain = position.by_player(probabilities[..., None] * rivals + position.surprise[..., None] * own)
        self._of_surprise = of_gain @ self._inverse
        self._weights = self._of_surprise + position.by_player(probabilities[..., None] * identity)

    def step(self, surprise: Floats, gain: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The changes in u and V that would undo this surprise and gain, but for the share `tolerance`."""
        target = gain + np.einsum("dkia,dka->dik", self._of_surprise, surprise)
        values = gmres(self._apply, target, tolerance)
        return np.einsum("dkab,dkb->dka", self._inverse, surprise + self._future(values)), values

    def _future(self, values: Floats) -> Floats:
        return self._position.bellman.action_values(values, self._position.probabilities, future_only=True)

    def _apply(self, values: Floats) -> Floats:
        return values - np.einsum("dkia,dka->dik", self._weights, self._future(values))


def _choices(bellman: Bellman, beliefs: Floats) -> tuple[Floats, Floats]:
    probabilities = np.empty_like(beliefs)
    return bellman.respond(beliefs, probabilities), probabilities


def difference(after: Floats, before: Floats) -> Floats:
    """Of action values: 0 where forbidden."""
    return np.subtract(after, before, out=np.zeros_like(after), where=before > -np.inf)
