"""How many markets there are: the paper's stopping rule, for each cluster of sites that share customers."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from equilibrium.expansion.division.greedy import Search
from equilibrium.expansion.division.overlap import Overlap
from equilibrium.types import Bools, Ints, Progress, silent


class Rule(NamedTuple):
    """Markets are added until the best division found costs some site the share `tolerance` of its revenue."""

    tolerance: float = 0.01
    restarts: int = 1000
    seed: int = 0


def divide(overlap: Overlap, rule: Rule, wanted: Bools | None = None, progress: Progress = silent) -> Ints:
    """(sites,): each site's market, numbered from 0. A cluster without any `wanted` site is left whole."""
    _, cluster = connected_components(overlap.ties, directed=False)
    market, size = cluster * np.int64(len(cluster)), np.bincount(cluster)
    for number in np.unique(cluster if wanted is None else cluster[wanted]):
        progress("Dividing the sites into markets", size[:number].sum() / len(cluster))
        if size[number] > 1:
            market[cluster == number] += _divide_cluster(overlap.among(cluster == number), rule)
    progress("Dividing the sites into markets", 1.0)
    return in_order(market)


def _divide_cluster(overlap: Overlap, rule: Rule) -> Ints:
    search, rng, sites = Search(overlap), np.random.default_rng(rule.seed), len(overlap.price)

    def fails(market: Ints) -> bool:
        return overlap.loss(market).largest_loss >= rule.tolerance

    # Counts that the plain cut of the weakest ties already passes need no search.
    passed = 1 + bisect_left(range(2, sites + 1), True, key=lambda markets: fails(search.joined(markets)))
    kept = search.joined(passed)
    for markets in range(max(passed, 2), sites + 1):
        if not fails(found := search.best(markets, rule.restarts, rng)):
            kept = found
        elif markets > passed:
            break
    return kept


def split_further(overlap: Overlap, sites: Ints, fits: Callable[[Ints], bool]) -> list[Ints]:
    """Parts of a market that each `fits`, joined along its strongest ties first."""
    ties, part = overlap.ties[sites][:, sites].tocoo(), np.arange(len(sites))
    for tie in np.argsort(-ties.data, kind="stable"):
        one, other = part[ties.row[tie]], part[ties.col[tie]]
        if one != other and fits(sites[(part == one) | (part == other)]):
            part[part == other] = one
    return [sites[part == number] for number in np.unique(part)]


def in_order(market: np.ndarray) -> Ints:
    """Any labels as numbers from 0, in the order in which they first appear."""
    _, first, number = np.unique(market, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number]
