"""The networks on which values are fitted: those that play visits, and those a few moves away."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from equilibrium.approximate.basis import Basis
from equilibrium.approximate.strategy import ApproximateStrategy, chunk_size
from equilibrium.approximate.summaries import Summary
from equilibrium.dynamic.play import Played, play_period
from equilibrium.dynamic.strategy import States
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Bools, Floats

_PERIODS_AFTER = 3
_FEWEST_NETWORKS = 384  # each sample adds to a matrix of features squared, so small ones waste time
_TEMPERATURE = 2.0  # a move that is tried out is drawn as if shocks were this much larger


class Sample(NamedTuple):
    """Distinct networks, few enough to be worked on at once."""

    filled: Bools
    weight: Floats
    summary: Summary
    profit: Floats
    """(demand states, owners, networks), at Bertrand prices."""


def joined(batches: Sequence[States]) -> States:
    """Several batches as one."""
    return States(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))


def walk(strategies: Sequence[ApproximateStrategy], runs: States, seed: int) -> Iterator[tuple[Played, States]]:
    """Play a period by each strategy in turn. Yields what happened, and the states that follow."""
    for period, strategy in enumerate(strategies):
        keys = np.arange(strategy.game.first_action[-1], dtype=np.uint64) + np.uint64(8)
        played, runs = play_period(strategy.game, strategy, keys, np.uint64(seed), period, runs)
        yield played, runs


def new_seed(rng: np.random.Generator) -> int:
    """For `walk`."""
    return int(rng.integers(2**63))


def surroundings(strategy: ApproximateStrategy, visited: States, count: int, rng: np.random.Generator) -> States:
    """So many states a move from those visited, and where play goes next. Half the moves are plausible."""
    game, origin = strategy.game, visited.take(rng.integers(len(visited.filled), size=count))
    distinct, row = origin.distinct()
    values = strategy.value_actions(distinct)[row][:, np.argsort(game.action_slot)[game.players :]]
    appeal = np.minimum(values, 0.0) / (_TEMPERATURE * game.shock_scale) + rng.gumbel(size=values.shape)
    slot = np.where(
        np.arange(count) % 2, appeal.argmax(axis=1), (np.arange(count) // 2 + rng.integers(game.slots)) % game.slots
    )
    origin.filled[np.arange(count), slot] ^= True
    return joined([origin, *(following for _, following in walk([strategy] * _PERIODS_AFTER, origin, new_seed(rng)))])


def take_sample(basis: Basis, filled: Bools) -> list[Sample]:
    """Price and sum up each distinct network. Its weight is the root of its count, so that rare ones still tell."""
    distinct, row = States(filled, np.zeros(len(filled), np.int64)).distinct()
    weight = np.sqrt(np.bincount(row))

    def work(start: int, stop: int) -> Sample:
        networks = distinct.filled[start:stop]
        return Sample(networks, weight[start:stop], basis.summarise(networks), basis.industry.profits(networks))

    return list(in_chunks(work, len(weight), max(_FEWEST_NETWORKS, chunk_size(basis.industry.moves))))
