"""Who shops where, and the revenue that is misstated if markets are treated apart.

A zone then belongs to the market of its nearest site, and its people shop only there. With a_il the pull of site l on
zone i, and T_i the pull of all else,

    R_l = price_l Σ_i spending_i a_il / (T_i + Σ_k a_ik),

where a division limits both sums to the zones and the sites of l's own market.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from equilibrium.types import Bools, Floats, Ints


class Loss(NamedTuple):
    """The measures of the paper's table 8."""

    largest_loss: float
    """Of any site, as a share of its revenue."""
    total_loss: float
    """The sum of the absolute losses, as a share of all revenue."""
    sites_affected: int
    squared_loss: float
    """What a division minimises."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Overlap:
    """The pairs of a zone and a site in its reach, in the order of the zones. Every zone has one."""

    zone: Ints
    site: Ints
    pull: Floats
    home: Ints
    """(zones,): the nearest site."""
    elsewhere: Floats
    """(zones,): T_i, the pull of the outside option and of the stores that are not being divided."""
    spending: Floats
    """(zones,)"""
    price: Floats
    """(sites,): 1 where spending is in money."""

    @cached_property
    def revenue(self) -> Floats:
        """(sites,), undivided."""
        return self.revenue_in(np.zeros(len(self.price), np.int64))

    def revenue_in(self, market: Ints) -> Floats:
        """(sites,), given each site's market."""
        return np.bincount(self.site, self._sales(market), len(self.price)).astype(float)

    def loss(self, market: Ints) -> Loss:
        """How far a division is from separable."""
        lost = np.abs(self.revenue - self.revenue_in(market))
        share = lost / np.maximum(self.revenue, 1e-300)
        total = lost.sum() / max(self.revenue.sum(), 1e-300)
        return Loss(float(share.max(initial=0.0)), float(total), int((share > 1e-9).sum()), float(lost @ lost))

    @cached_property
    def ties(self) -> csr_array:
        """(sites, sites), upper triangular: what two sites sell in each other's zones."""
        home, count = self.home[self.zone], len(self.price)
        ends, away = np.sort([self.site, home], axis=0), self.site != home
        sales = np.maximum(self._sales(np.zeros(count, np.int64)), 1e-300)
        return csr_array((sales[away], tuple(ends[:, away])), shape=(count, count))

    def among(self, sites: Bools) -> "Overlap":
        """Some of the sites, with the zones that are nearest to them."""
        zones = sites[self.home]
        pairs, number = zones[self.zone] & sites[self.site], np.cumsum(sites) - 1
        return Overlap(
            zone=(np.cumsum(zones) - 1)[self.zone[pairs]],
            site=number[self.site[pairs]],
            pull=self.pull[pairs],
            home=number[self.home[zones]],
            elsewhere=self.elsewhere[zones],
            spending=self.spending[zones],
            price=self.price[sites],
        )

    def _sales(self, market: Ints) -> Floats:
        pull = self.pull * (market[self.site] == market[self.home][self.zone])
        total = self.elsewhere + np.bincount(self.zone, pull, len(self.home)) + 1e-300
        return self.price[self.site] * pull / total[self.zone] * self.spending[self.zone]
