"""The game of opening and closing stores, apart from what each network earns. `rules.py` says what is allowed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from equilibrium.types import Bools, Floats, Ints, Network

STAY = -1
"""In place of a slot: the action that changes nothing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicGame:
    """Each period every player stays, or opens or closes the store in one of its slots, all at once.

    Actions are numbered across players: each player's stay, then its slots in order. A slot's action opens
    it if it is empty and closes it otherwise.
    """

    slot_player: Ints
    """(slots,): players are numbered from 0, and each has a slot."""
    opening_payoff: Floats
    """(slots,): what the player gets on opening, usually minus the entry cost."""
    closing_payoff: Floats
    """(slots,)"""
    approval: Floats
    """(slots,): the chance each period that opening is allowed. A refused player takes its next best action."""
    too_close: Bools
    """(slots, slots): the first may not open while the second has a store, nor as a lower second opens."""
    store_cap_slots: Bools
    """(caps, slots): sets of slots that may not open while they hold `store_cap` stores or more."""
    store_cap: Ints
    """(caps,)"""
    transition: Floats
    """(demand states, demand states): rows are this period's state."""
    discount: float
    shocks: Literal["logit", "normal"]
    shock_scale: float
    same_period: bool = False
    """Whether moves take effect before this period's profit is earned."""
    follows: Ints | None = None
    """(slots,): the player's slot before this one at the same site, or −1. None if no slot has one.

    A slot opens only while the one that it follows has a store, and that one closes only while this has none. So
    a player has one way to open at a site and one way to close, however many stores it may have there.
    """

    @property
    def slots(self) -> int:
        """The number of slots."""
        return len(self.slot_player)

    @cached_property
    def players(self) -> int:
        """The number of players."""
        return int(self.slot_player.max(initial=-1)) + 1

    @property
    def states(self) -> int:
        """The number of pairs of a demand state and a network."""
        return len(self.transition) << self.slots

    @cached_property
    def first_action(self) -> Ints:
        """(players + 1,): each player's stay, and last the number of actions."""
        return np.append(0, np.cumsum(np.bincount(self.slot_player, minlength=self.players) + 1))

    @cached_property
    def action_slot(self) -> Ints:
        """(actions,): the slot that each action changes, or STAY."""
        by_player = [[STAY, *np.flatnonzero(self.slot_player == player)] for player in range(self.players)]
        return np.array([slot for slots in by_player for slot in slots], dtype=np.int64)

    @cached_property
    def slot_action(self) -> Ints:
        """(slots,): the action that changes each slot."""
        return np.argsort(self.action_slot)[self.players :]

    def actions_of(self, player: int) -> slice:
        """A player's actions."""
        return slice(int(self.first_action[player]), int(self.first_action[player + 1]))

    @cached_property
    def waits_for(self) -> Bools:
        """(slots, slots): the first follows the second."""
        follows = np.full(self.slots, -1) if self.follows is None else self.follows
        return follows[:, None] == np.arange(self.slots)

    @cached_property
    def yields_to(self) -> Bools:
        """(slots, slots): an opening of the first is cancelled if a rival opens the second in the same period."""
        return np.tril(self.too_close, -1) & (self.slot_player[:, None] != self.slot_player)

    @cached_property
    def has_clashes(self) -> bool:
        """Whether an opening can be cancelled."""
        return bool(self.yields_to.any())

    def in_order(self, filled: Bools) -> Bools:
        """(networks,), from (networks, slots): those that play can reach, with no store after an empty slot."""
        later, earlier = np.nonzero(self.waits_for)
        return np.asarray((filled[:, later] <= filled[:, earlier]).all(axis=1))


def pack(filled: Bools) -> Network:
    """The network with a store in the marked slots."""
    return sum(1 << int(slot) for slot in np.flatnonzero(filled))


def pack_all(filled: Bools) -> Ints:
    """(networks,): `pack` for each row of at most 63 slots."""
    return np.einsum("ns,s->n", filled, 1 << np.arange(filled.shape[1]))


def unpack(network: Network, slots: int) -> Bools:
    """(slots,): where a network has stores."""
    return np.array([network >> slot & 1 for slot in range(slots)], dtype=bool)


def unpack_all(networks: Ints, slots: int) -> Bools:
    """(networks, slots): `unpack` for networks that fit in 63 bits."""
    return (networks[:, None] >> np.arange(slots) & 1).astype(bool)
