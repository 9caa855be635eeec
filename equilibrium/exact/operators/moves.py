"""The rules of the game as bit masks: which moves are allowed, and where they lead together."""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.game import STAY, DynamicGame, pack, pack_all
from equilibrium.numerics.compiled import inlined, inner
from equilibrium.numerics.lanes import BLOCK
from equilibrium.types import Bools, Floats, Ints


class Rules(NamedTuple):
    """A `DynamicGame` for kernels. A move is an XOR with the action's bit."""

    first_action: Ints  # (players + 1,)
    bit: Ints  # (actions,): 0 for staying
    opening_payoff: Floats  # (actions,): −inf where banned
    closing_payoff: Floats
    approval: Floats
    too_close: Ints  # (actions,): the slots that block this opening
    slot_too_close: Ints  # (slots,): the same by slot; empty if rivals' openings never clash
    follows: Ints  # (actions,): the slot that must have a store for this opening, as a bit
    followed_by: Ints  # (actions,): the slot that must have none for this closing
    capped: Ints  # (caps,)
    cap: Ints
    restricted: Bools  # (actions,): whether other stores can forbid it
    lane_payoff: Floats  # (actions, 2, BLOCK): if not, its payoffs where a block's first network lacks or has its bit
    needs_approval: Bools  # (players,)
    same_period: bool
    first_joint: Ints  # (players + 2,): where each list starts in `joint_bits`
    joint_bits: Ints  # for each player, every combination of its rivals' actions; then of everyone's


def make_rules(game: DynamicGame) -> Rules:
    """Turn slots into bits, and list the combinations of actions."""
    slot = game.action_slot
    bit = np.where(slot != STAY, 1 << np.maximum(slot, 0), 0)
    too_close = np.array([pack(row) for row in game.too_close], dtype=np.int64)
    follows, followed_by = pack_all(game.waits_for), pack_all(game.waits_for.T)
    restricted = game.too_close.any(axis=1) | game.capped.any(axis=0) | (follows + followed_by > 0)
    rivals_clash = (game.too_close & (game.slot_player[:, None] != game.slot_player)).any()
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
    allowed = by_action(np.where(game.approval > 0, game.opening_payoff, -np.inf), 0.0)
    has_store = (np.array([[0], [-1]]) | np.arange(BLOCK)) & bit[:, None, None] > 0
    return Rules(
        first_action=game.first_action,
        bit=bit,
        opening_payoff=allowed,
        closing_payoff=closing,
        approval=by_action(game.approval, 1.0),
        too_close=by_action(too_close, 0),
        slot_too_close=too_close if rivals_clash else too_close[:0],
        follows=by_action(follows, 0),
        followed_by=by_action(followed_by, 0),
        capped=np.array([pack(row) for row in game.capped], dtype=np.int64),
        cap=np.array(game.cap, dtype=np.int64),
        restricted=by_action(restricted, False),
        lane_payoff=np.where(has_store, closing[:, None, None], allowed[:, None, None]),
        needs_approval=np.bincount(game.slot_player, (game.approval > 0) & (game.approval < 1), game.players) > 0,
        same_period=game.same_period,
        first_joint=np.cumsum([0, *map(len, joints)]),
        joint_bits=np.concatenate(joints),
    )


@inlined
def _count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@inlined
def move_payoff(rules: Rules, action: int, network: int) -> float:
    """What an action pays at once; −inf if it is forbidden."""
    if network & rules.bit[action]:
        return -math.inf if network & rules.followed_by[action] else rules.closing_payoff[action]
    if network & rules.too_close[action] or ~network & rules.follows[action]:
        return -math.inf
    for cap in range(len(rules.cap)):
        if rules.capped[cap] & rules.bit[action] and _count_bits(network & rules.capped[cap]) >= rules.cap[cap]:
            return -math.inf
    return rules.opening_payoff[action]


@inlined
def approval_chance(rules: Rules, action: int, network: int) -> float:
    """The chance that an action is available. Closing needs no approval."""
    return 1.0 if network & rules.bit[action] else rules.approval[action]


@inner
def grant(rules: Rules, network: int, moves: int) -> int:
    """`DynamicGame.grant` on bit masks."""
    openings = moves & ~network
    for slot in range(len(rules.slot_too_close)):
        if openings >> slot & 1 and openings & rules.slot_too_close[slot] & ((1 << slot) - 1):
            openings ^= 1 << slot
    return openings | (moves & network)
