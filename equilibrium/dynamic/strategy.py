"""A strategy: all that agents, Monte Carlo and maps know of a solved game."""

from typing import NamedTuple, Protocol

from equilibrium.types import Floats, Network


class Choices(NamedTuple):
    """One player's actions in one state: staying, and then each of its slots in order."""

    values: Floats
    """The expected discounted profit and later shocks from each action, before its own shock; −inf if forbidden."""
    probabilities: Floats


class Strategy(Protocol):
    """How every player acts in every state."""

    def choices(self, player: int, network: Network, demand_state: int) -> Choices:
        """The values and probabilities of a player's actions."""
        ...
