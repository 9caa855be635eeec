"""A game's actions as bit masks, and the answers of the rules for every network."""

import math
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from equilibrium.dynamic.game import STAY, DynamicGame, pack_all, unpack_all
from equilibrium.dynamic.rules import allowed_moves, depend_on_network, granted_openings
from equilibrium.numerics.compiled import in_chunks, inlined
from equilibrium.numerics.lanes import BLOCK
from equilibrium.types import Bools, Floats, Ints


class RuleTable(NamedTuple):
    """A `DynamicGame` for kernels. A move is an XOR with the action's bit."""

    first_action: Ints  # (players + 1,)
    bit: Ints  # (actions,): 0 for staying
    opening_payoff: Floats  # (actions,): −inf where banned
    closing_payoff: Floats
    approval: Floats
    allowed: Ints  # (networks,): the slots that may move; empty unless that depends on the other slots
    granted: Ints  # (networks,): for each set of openings, those that go ahead; empty if none can clash
    restricted: Bools  # (actions,): whether `allowed` forbids it anywhere
    lane_payoff: Floats  # (actions, 2, BLOCK): if not, its payoffs where a block's first network lacks or has its bit
    needs_approval: Bools  # (players,)
    same_period: bool
    first_joint: Ints  # (players + 2,): where each list starts in `joint_bits`
    joint_bits: Ints  # for each player, every combination of its rivals' actions; then of everyone's


_MADE: WeakKeyDictionary[DynamicGame, RuleTable] = WeakKeyDictionary()


def rule_table(game: DynamicGame) -> RuleTable:
    """Turn slots into bits, and list the combinations of actions. That is done once for each game."""
    if game not in _MADE:
        _MADE[game] = _make_table(game)
    return _MADE[game]


def _make_table(game: DynamicGame) -> RuleTable:
    slot = game.action_slot
    bit = np.where(slot != STAY, 1 << np.maximum(slot, 0), 0)
    joints = []
    for left_out in range(game.players + 1):
        joint = np.zeros(1, np.int64)
        for player in range(game.players):
            if player != left_out:
                joint = (bit[game.actions_of(player), None] | joint).ravel()
        joints.append(joint)

    def by_action(by_slot: np.ndarray, staying: float) -> np.ndarray:
        return np.append(by_slot, staying)[slot]  # STAY is −1, the appended entry

    closing = by_action(game.closing_payoff, 0.0)
    allowed = _tabulate(game, allowed_moves) if depend_on_network(game) else np.zeros(0, np.int64)
    opening = by_action(np.where(game.approval > 0, game.opening_payoff, -np.inf), 0.0)
    has_store = (np.array([[0], [-1]]) | np.arange(BLOCK)) & bit[:, None, None] > 0
    return RuleTable(
        first_action=game.first_action,
        bit=bit,
        opening_payoff=opening,
        closing_payoff=closing,
        approval=by_action(game.approval, 1.0),
        allowed=allowed,
        granted=_tabulate(game, granted_openings) if game.has_clashes else np.zeros(0, np.int64),
        restricted=bit & ~np.bitwise_and.reduce(allowed) > 0,
        lane_payoff=np.where(has_store, closing[:, None, None], opening[:, None, None]),
        needs_approval=np.bincount(game.slot_player, (game.approval > 0) & (game.approval < 1), game.players) > 0,
        same_period=game.same_period,
        first_joint=np.cumsum([0, *map(len, joints)]),
        joint_bits=np.concatenate(joints),
    )


def _tabulate(game: DynamicGame, rule: Callable[[DynamicGame, Bools], Bools]) -> Ints:
    def work(start: int, stop: int) -> Ints:
        return pack_all(rule(game, unpack_all(np.arange(start, stop), game.slots)))

    return np.concatenate(list(in_chunks(work, 1 << game.slots, 1 << 15)))


@inlined
def move_payoff(rules: RuleTable, action: int, network: int) -> float:
    """What an action pays at once; −inf if it is forbidden."""
    bit = rules.bit[action]
    if rules.restricted[action] and bit & ~rules.allowed[network & (len(rules.allowed) - 1)]:
        return -math.inf
    return rules.closing_payoff[action] if network & bit else rules.opening_payoff[action]


@inlined
def approval_chance(rules: RuleTable, action: int, network: int) -> float:
    """The chance that an action is available. Closing needs no approval."""
    return 1.0 if network & rules.bit[action] else rules.approval[action]


@inlined
def grant(rules: RuleTable, network: int, moves: int) -> int:
    """Those of one period's moves that go ahead."""
    return rules.granted[moves & ~network] | (moves & network) if len(rules.granted) else moves
