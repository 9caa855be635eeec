"""Stores' revenue from zones, at prices that are the same everywhere (section 3.2).

    u_il = appeal_l + (distance + distance_by_density * x_i) d_il,    u_i0 = outside · (1, x_i, x_i², traits_i)

x_i is the logarithm of the thousands of people near zone i. Its people choose by a logit within its radius.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from equilibrium.errors import InputError
from equilibrium.types import Floats, Ints

MAX_PAIRS = 50_000_000


class RevenueParameters(NamedTuple):
    """The parameters of the equations above."""

    spending: float
    """Money for each person and year."""
    distance: float
    distance_by_density: float
    outside: Floats
    """(3 + traits,)"""


def log_density(places: Floats, zones: Floats, people: Floats, radius: float) -> Floats:
    """(places,): the logarithm of the thousands of people within `radius`, and at least 0. Both are coordinates."""
    tree, nearby = KDTree(zones), np.empty(len(places))
    for start in range(0, len(places), 2000):  # all of a country's pairs at once would take gigabytes
        some = places[start : start + 2000]
        pairs = KDTree(some).sparse_distance_matrix(tree, radius, output_type="ndarray")
        nearby[start : start + 2000] = np.bincount(pairs["i"], people[pairs["j"]], len(some))
    return np.log(np.maximum(nearby / 1000.0, 1.0))


def choice_radius(density: Floats, usual: float, least: float, most: float) -> Floats:
    """(zones,): usual * (1 + (median − x_i) / median), within its limits."""
    median = np.median(density)
    return np.clip(usual * (2.0 - density / median) if median > 0 else np.full(len(density), usual), least, most)


def distances_within(sites: Floats, zones: Floats, radius: Floats) -> csr_array:
    """(sites, zones), with an entry for each site in a zone's `radius` (zones,), even at a distance of 0."""
    trees = KDTree(sites), KDTree(zones)
    if (count := trees[0].count_neighbors(trees[1], radius.max())) > MAX_PAIRS:
        raise InputError(
            f"{count:,} pairs of a site and a zone in reach pass the limit of {MAX_PAIRS:,}. "
            "Use larger zones or a smaller radius."
        )
    pairs = trees[0].sparse_distance_matrix(trees[1], radius.max(), output_type="ndarray")
    pairs = pairs[pairs["v"] <= radius[pairs["j"]]]
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    first = np.searchsorted(pairs["i"], np.arange(len(sites) + 1))
    return csr_array((pairs["v"].copy(), pairs["j"].copy(), first), shape=(len(sites), len(zones)))


@dataclass(frozen=True, eq=False)
class Shoppers:
    """All of demand but its parameters."""

    people: Floats
    """(zones,)"""
    density: Floats
    """(zones,): x_i."""
    traits: Floats
    """(zones, traits)"""
    distance: csr_array
    """(sites, zones)"""

    @cached_property
    def outside_features(self) -> Floats:
        """(zones, 3 + traits)"""
        return np.column_stack([np.ones(len(self.density)), self.density, self.density**2, self.traits])

    def by_pair(self, values: Floats) -> csr_array:
        """A matrix like `distance`, with other entries."""
        return csr_array((values, self.distance.indices, self.distance.indptr), shape=self.distance.shape)

    def pairs_of(self, sites: Ints) -> tuple[Ints, Ints]:
        """The entries of some sites in `distance.data`, and the position of each one's site in `sites`."""
        first, count = self.distance.indptr[sites], np.diff(self.distance.indptr)[sites]
        position = np.repeat(np.arange(len(sites)), count)
        return np.arange(len(position)) + (first - np.cumsum(count) + count)[position], position


@dataclass(frozen=True, eq=False)
class RevenueModel:
    """A `pull` is (sites,): exp(appeal), or 0 where there is no store."""

    shoppers: Shoppers
    tastes: RevenueParameters

    @cached_property
    def access(self) -> csr_array:
        """(sites, zones): exp of the distance term."""
        distance, rate = self.shoppers.distance, self.tastes.distance_by_density * self.shoppers.density
        return self.shoppers.by_pair(np.exp((self.tastes.distance + rate)[distance.indices] * distance.data))

    @cached_property
    def outside(self) -> Floats:
        """(zones,): exp(u_i0)."""
        return np.exp(self.shoppers.outside_features @ self.tastes.outside)

    @cached_property
    def spending(self) -> Floats:
        """(zones,), in money a year."""
        return self.tastes.spending * self.shoppers.people

    def total(self, pull: Floats) -> Floats:
        """(zones,): the logit denominator."""
        return self.outside + pull @ self.access

    def revenue(self, pull: Floats) -> Floats:
        """(sites,), in money a year."""
        return pull * (self.access @ (self.spending / self.total(pull)))

    def closing(self, pull: Floats, sites: Ints, outside_trip: float) -> tuple[Floats, Floats]:
        """(sites,) twice: each store's customers, and the distance that its closing alone would add to their trips.

        Those who go to the outside option travel `outside_trip`. With p its share and d its distance, a zone's mean
        trip m grows by p (m − d) / (1 − p).
        """
        shoppers, total = self.shoppers, self.total(pull)
        weighted = shoppers.by_pair(self.access.data * shoppers.distance.data)
        mean_trip = (self.outside * outside_trip + pull @ weighted) / total
        pair, position = shoppers.pairs_of(sites)
        zone = shoppers.distance.indices[pair]
        share = pull[sites][position] * self.access.data[pair] / total[zone]
        added = (mean_trip[zone] - shoppers.distance.data[pair]) / (1.0 - share)
        customers = shoppers.people[zone] * share
        shoppers_of, distance = (np.bincount(position, one, len(sites)) for one in (customers, customers * added))
        return shoppers_of.astype(float), distance.astype(float)
