"""A market with far fewer cells and nearly the same prices."""

import heapq
from dataclasses import replace

import numpy as np

from equilibrium.lanes import TILE
from equilibrium.prices.game import PriceGame
from equilibrium.types import Floats, Ints

_FEWEST_CELLS = 20 * TILE  # with fewer, a sketch costs more than it saves
_CELLS_PER_CLUSTER = 32


def sketch_of(game: PriceGame) -> PriceGame | None:
    """Merge cells whose options are alike, by splitting the most varied cluster again and again."""
    cells = len(game.outside_utility)
    if cells < _FEWEST_CELLS or not np.isfinite(game.travel_cost).all():
        return None
    weight = game.population_share.sum(axis=0)
    traits = np.vstack([game.travel_cost, game.outside_utility])
    clusters = [_rated(traits, weight, np.flatnonzero(weight))]
    while len(clusters) < TILE * min(8, round(cells / _CELLS_PER_CLUSTER / TILE)) and clusters[0][0] < 0:
        *_, members, beyond = heapq.heappop(clusters)
        for half in (members[beyond], members[~beyond]):
            heapq.heappush(clusters, _rated(traits, weight, half))
    parts = [members for *_, members, _ in clusters]
    means = np.column_stack([np.average(traits[:, part], axis=1, weights=weight[part]) for part in parts])
    population = np.column_stack([game.population[:, part].sum(axis=1) for part in parts])
    return replace(game, travel_cost=means[:-1], outside_utility=means[-1], population=population)


def _rated(traits: Floats, weight: Floats, members: Ints) -> tuple[float, int, Ints, np.ndarray]:
    """A cluster for the heap: minus its spread in its most varied trait, and who is above the mean in that."""
    offset = traits[:, members] - np.average(traits[:, members], axis=1, weights=weight[members])[:, None]
    spread = (offset**2 * weight[members]).sum(axis=1)
    beyond = offset[spread.argmax()] > 0
    return -spread.max() if 0 < beyond.sum() < len(beyond) else 0.0, int(members[0]), members, beyond
