"""Eight adjacent networks at a time, one in each lane: the chances of joint moves, and where they lead.

A move is an XOR, so it takes a block of networks to another block, with its lanes permuted.
"""

from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.exact.operators.moves import RuleTable, grant
from equilibrium.numerics.compiled import inlined, inner
from equilibrium.numerics.lanes import BLOCK, Lanes, aligned, load, permute, repeat, store
from equilibrium.types import Floats


class Block(NamedTuple):
    """One thread's working memory."""

    probabilities: Floats  # (actions, BLOCK)
    chances: Floats  # (combinations of actions, BLOCK)
    spare: Floats  # (BLOCK,)


def make_block(rules: RuleTable) -> Block:
    """Allocate one."""
    shapes = (len(rules.bit), BLOCK), (int(np.diff(rules.first_joint).max()), BLOCK), (BLOCK,)
    return Block(*(aligned(np.zeros(shape)) for shape in shapes))


@inlined
def gather(rows: Floats, first: int, by_lane: Floats) -> None:
    """Copy rows of (networks, actions) into (actions, BLOCK). A game of under eight networks repeats them."""
    for lane in range(BLOCK):
        row = rows[np.uint64((first + lane) & (len(rows) - 1))]
        for action in range(np.uint64(len(row))):
            by_lane[action, lane] = row[action]


@inlined
def scatter(by_lane: Floats, rows: Floats, first: int) -> None:
    """The reverse of `gather`."""
    for lane in range(min(BLOCK, len(rows))):
        row = rows[np.uint64(first + lane)]
        for action in range(np.uint64(len(row))):
            row[action] = by_lane[action, lane]


@inlined
def read(block: Block, by_network: Floats, first: int) -> Lanes:
    """A block's entries of (networks,), with 0 for those that a tiny game lacks."""
    if len(by_network) >= BLOCK:
        return load(by_network, first)
    for lane in range(BLOCK):
        block.spare[lane] = by_network[lane] if lane < len(by_network) else 0.0
    return load(block.spare, 0)


@inlined
def write(block: Block, by_network: Floats, first: int, lanes: Lanes) -> None:
    """The reverse of `read`."""
    if len(by_network) >= BLOCK:
        store(by_network, first, lanes)
    else:
        store(block.spare, 0, lanes)
        for lane in range(len(by_network)):
            by_network[lane] = block.spare[lane]


@inlined
def joint_chances(rules: RuleTable, block: Block, left_out: int, weight: Lanes) -> slice:
    """Fill `chances`, times `weight`, for all combinations of the others' actions; and locate their `joint_bits`."""
    chances, count = block.chances, 1
    store(chances, 0, weight)
    for player in range(len(rules.first_action) - 1):
        if player != left_out:
            first, actions = rules.first_action[player], rules.first_action[player + 1] - rules.first_action[player]
            for action in range(actions - 1, -1, -1):  # backwards, since action 0 overwrites its input
                own = load(block.probabilities, (first + action) * BLOCK)
                for joint in range(count):
                    store(chances, (action * count + joint) * BLOCK, own * load(chances, joint * BLOCK))
            count *= actions
    return slice(rules.first_joint[left_out], rules.first_joint[left_out + 1])


@inlined
def is_regular(rules: RuleTable, networks: int) -> bool:
    """Whether every move takes all eight lanes to one block."""
    return networks >= BLOCK and len(rules.granted) == 0


@inlined
def destination(rules: RuleTable, network: int, moves: int) -> int:
    """The network that these moves lead to."""
    return network ^ grant(rules, network, moves)


@inlined
def expect(rules: RuleTable, block: Block, joints: slice, own_bit: int, future: Floats, first: int) -> Lanes:
    """The mean of `future` (networks,) after one player's move and the others' `joint_chances`."""
    bits = rules.joint_bits[joints]
    if is_regular(rules, len(future)):
        expected, moved = repeat(0.0), first ^ own_bit
        for joint in range(len(bits)):
            target = moved ^ bits[joint]
            expected += load(block.chances, joint * BLOCK) * permute(load(future, target & -BLOCK), target)
        return expected
    for lane in range(min(BLOCK, len(future))):
        total = 0.0
        for joint in range(len(bits)):
            total += block.chances[joint, lane] * future[destination(rules, first + lane, own_bit | bits[joint])]
        block.spare[lane] = total
    return load(block.spare, 0)


@inner
def chance_granted(rules: RuleTable, block: Block, joints: slice, own_bit: int, first: int, lane: int) -> float:
    """The chance that a player's move goes ahead, and is not cancelled by a rival's opening nearby."""
    bits, granted = rules.joint_bits[joints], 1.0
    for joint in range(len(bits) if own_bit else 0):
        if not grant(rules, first + lane, own_bit | bits[joint]) & own_bit:
            granted -= block.chances[joint, lane]
    return granted
