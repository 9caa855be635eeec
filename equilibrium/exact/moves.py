"""The rules of the game as bit masks: which moves are allowed, and where they lead together."""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.compiled import inlined, kernel
from equilibrium.dynamic.game import STAY, DynamicGame, pack
from equilibrium.types import Floats, Ints


class Rules(NamedTuple):
    """A `DynamicGame` for kernels. A move is an XOR with the action's bit."""

    first_action: Ints  # (players + 1,)
    bit: Ints  # (actions,): 0 for staying
    opening_payoff: Floats  # (actions,)
    closing_payoff: Floats
    approval: Floats
    too_close: Ints  # (actions,): the slots that block this opening
    slot_too_close: Ints  # (slots,): the same by slot; empty if rivals' openings never clash
    capped: Ints  # (caps,)
    cap: Ints
    first_joint: Ints  # (players + 2,): where each list starts in `joint_bits`
    joint_bits: Ints  # for each player, every combination of its rivals' actions; then of everyone's


def make_rules(game: DynamicGame) -> Rules:
    """Turn slots into bits, and list the combinations of actions."""
    slot = game.action_slot
    bit = np.where(slot != STAY, 1 << np.maximum(slot, 0), 0)
    too_close = np.array([pack(row) for row in game.too_close], dtype=np.int64)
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

    return Rules(
        first_action=game.first_action,
        bit=bit,
        opening_payoff=by_action(game.opening_payoff, 0.0),
        closing_payoff=by_action(game.closing_payoff, 0.0),
        approval=by_action(game.approval, 1.0),
        too_close=by_action(too_close, 0),
        slot_too_close=too_close if rivals_clash else too_close[:0],
        capped=np.array([pack(row) for row in game.capped], dtype=np.int64),
        cap=np.array(game.cap, dtype=np.int64),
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
        return rules.closing_payoff[action]
    if rules.approval[action] == 0.0 or network & rules.too_close[action]:
        return -math.inf
    for cap in range(len(rules.cap)):
        if rules.capped[cap] & rules.bit[action] and _count_bits(network & rules.capped[cap]) >= rules.cap[cap]:
            return -math.inf
    return rules.opening_payoff[action]


@inlined
def approval_chance(rules: Rules, action: int, network: int) -> float:
    """The chance that an action is available. Closing needs no approval."""
    return 1.0 if network & rules.bit[action] else rules.approval[action]


@kernel
def grant(rules: Rules, network: int, moves: int) -> int:
    """`DynamicGame.grant` on bit masks."""
    openings = moves & ~network
    for slot in range(len(rules.slot_too_close)):
        if openings >> slot & 1 and openings & rules.slot_too_close[slot] & ((1 << slot) - 1):
            openings ^= 1 << slot
    return openings | (moves & network)


@inlined
def joint_chances(rules: Rules, probabilities: Floats, left_out: int, chances: Floats) -> slice:
    """Fill `chances` for each combination of the actions of all players but `left_out`; locate their `joint_bits`."""
    chances[0] = 1.0
    count = 1
    for player in range(len(rules.first_action) - 1):
        if player != left_out:
            own = probabilities[rules.first_action[player] : rules.first_action[player + 1]]
            if count == 1:
                for action in range(len(own)):
                    chances[action] = own[action]
            else:
                for action in range(len(own) - 1, -1, -1):  # backwards, since action 0 overwrites its input
                    block = chances[action * count : (action + 1) * count]
                    for joint in range(count):
                        block[joint] = own[action] * chances[joint]
            count *= len(own)
    return slice(rules.first_joint[left_out], rules.first_joint[left_out + 1])
