"""Every way in which two firms can fill a market's sites, given how many stores each opens and when."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.game import unpack_all
from equilibrium.types import Ints

MAX_SITES = 31  # so that both firms' stores fit in one integer


class Move(NamedTuple):
    """A firm opens so many stores, so many periods from now."""

    delay: int
    firm: int
    stores: int


class Tree(NamedTuple):
    """States come in layers: the empty market, and then one after each move. Orders that lead to one state share it."""

    first_state: Ints
    """(moves + 2,): where each layer starts."""
    mover: Ints
    """(moves,)"""
    first_branch: Ints
    """(moves + 1,). Each state of a layer has equally many branches."""
    child: np.ndarray
    """(branches,): the state to which each leads."""
    held: Ints
    """(states, 2): each firm's sites, as a bit mask."""

    def layer(self, number: int) -> slice:
        """The states after so many moves."""
        return slice(self.first_state[number], self.first_state[number + 1])

    def children(self, move: int) -> np.ndarray:
        """(states before the move, its choices)"""
        branches = self.child[self.first_branch[move] : self.first_branch[move + 1]]
        return branches.reshape(self.first_state[move + 1] - self.first_state[move], -1)


def feasible(sites: int, moves: list[Move]) -> tuple[Move, ...]:
    """The moves as far as the sites go round. The first stays, even if it opens nothing."""
    kept: list[Move] = []
    for move in moves:
        if (stores := min(move.stores, sites)) or not kept:
            kept.append(move._replace(stores=stores))
        sites -= stores
    return tuple(kept)


def count_branches(sites: int, moves: tuple[Move, ...]) -> int:
    """The size of a tree, without building it."""
    held, total = [0, 0], 0
    for move in moves:
        states = math.comb(sites, held[0]) * math.comb(sites - held[0], held[1])
        total += states * math.comb(sites - sum(held), move.stores)
        held[move.firm] += move.stores
    return total


def tree_of(sites: int, moves: tuple[Move, ...]) -> Tree:
    """Markets with the same order of moves share one."""
    return _tree(sites, tuple(move[1:] for move in moves))


@lru_cache(maxsize=512)
def _tree(sites: int, moves: tuple[tuple[int, int], ...]) -> Tree:
    layers, children, mask = [np.zeros(1, np.int64)], [], (1 << MAX_SITES) - 1
    for firm, stores in moves:
        states = layers[-1]
        vacant = np.nonzero(~unpack_all(states | states >> MAX_SITES, sites))[1].reshape(len(states), -1)
        choices = np.array(list(combinations(range(vacant.shape[1]), stores)), np.int64)
        opened = (1 << vacant)[:, choices].sum(axis=2)
        following, child = np.unique(states[:, None] | opened << firm * MAX_SITES, return_inverse=True)
        children.append(child.ravel() + sum(map(len, layers)))
        layers.append(following)
    states = np.concatenate(layers)
    return Tree(
        first_state=np.cumsum([0, *map(len, layers)]),
        mover=np.array([firm for firm, _ in moves]),
        first_branch=np.cumsum([0, *map(len, children)]),
        child=np.concatenate(children).astype(np.int32),
        held=np.column_stack([states & mask, states >> MAX_SITES]),
    )
