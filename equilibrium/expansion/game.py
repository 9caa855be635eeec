"""The primitives of the game. Firm 0 moves in even periods and firm 1 in odd ones.

A store's profit in a year is margin * revenue − distribution_cost * distance to its firm's nearest centre −
fixed_cost * density (equation 3.2), where the margin is net of wages and rent.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.expansion.demand import RevenueModel
from equilibrium.expansion.division.markets import Rule
from equilibrium.types import Floats, Ints

NOBODY = -1
NEVER = 1 << 40


class Plan(NamedTuple):
    """Who opens at each site, and when. A store trades from that period on. Before 0, it is there at the start."""

    firm: Ints
    """(sites,), or NOBODY."""
    period: Ints
    """(sites,), or NEVER."""

    def owners(self, period: int) -> Ints:
        """(sites,): the firm whose store is there as a period begins."""
        return np.where(self.period < period, self.firm, NOBODY)

    def copy(self) -> "Plan":
        """One that can be changed."""
        return Plan(self.firm.copy(), self.period.copy())


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpansionGame:
    """Money is by the year."""

    demand: RevenueModel
    appeal: Floats
    """(2,)"""
    margin: Floats
    """(2, sites)"""
    density: Floats
    """(sites,)"""
    centre_distance: Floats
    """(periods + window, 2, sites); 0 for a firm without centres."""
    costs: Floats
    """(2, 2): each firm's distribution cost and fixed cost."""
    shock_scale: float
    discount: float
    """For one period."""
    periods_per_year: int
    window: int
    """Firms look so many periods ahead, and expect the last one's profit for ever."""
    observed: Plan
    """A site comes into view `window` periods before its observed opening. One without any always is."""
    budgets: Ints
    """(periods + window,): how many stores the firm whose turn it is opens, where it allocates them itself."""
    rule: Rule
    max_branches: int
    """In the tree of one market's game."""
    may_split: bool
    """Whether a larger market is split further, or refused."""

    @property
    def periods(self) -> int:
        """Those that are played."""
        return len(self.budgets) - self.window

    @cached_property
    def weights(self) -> Floats:
        """As a `MarketGame` takes them."""
        return np.append(1.0, self.costs) / self.shock_scale

    def pull(self, owners: Ints) -> Floats:
        """(sites,), as `RevenueModel` takes it."""
        return np.append(np.exp(self.appeal), 0.0)[owners]

    def in_view(self, plan: Plan, period: int) -> Ints:
        """The vacant sites that firms know of."""
        known = (self.observed.period <= period + self.window) | (self.observed.period == NEVER)
        return np.flatnonzero(known & (plan.period >= period))

    def earnings(self, owners: Ints) -> Floats:
        """(2, zones): over the logit denominator, it is the share of a zone's spending that each firm keeps."""
        return (self.margin * self.pull(owners) * (owners == np.arange(2)[:, None])) @ self.demand.access

    def tails(self, period: int, sites: Ints) -> Floats:
        """(window + 2, 2, 1 + 2 sites): from each delay on, the present value of 1 a year, of each site's distance to a
        centre, and of its density. The last delay is never."""
        years = self.discount ** np.arange(self.window + 1) / self.periods_per_year
        years[-1] /= 1.0 - self.discount
        distance = self.centre_distance[period : period + self.window + 1][:, :, sites]
        flows = np.concatenate(
            [np.ones((len(years), 2, 1)), distance, np.broadcast_to(self.density[sites], distance.shape)], 2
        )
        tails = np.cumsum((years[:, None, None] * flows)[::-1], axis=0)[::-1]
        return np.concatenate([tails, np.zeros_like(tails[:1])])

    def entry_values(self, owners: Ints, period: int, firm: int, sites: Ints) -> Floats:
        """(sites,): what a store at each would add to the firm's value if nothing else opened. A rival's store there
        is taken to have closed."""
        demand, pull = self.demand, self.pull(owners)
        pair, position = demand.shoppers.pairs_of(sites)
        zone, access, site = demand.access.indices[pair], demand.access.data[pair], sites[position]
        total, kept = demand.total(pull)[zone] - pull[site] * access, self.earnings(owners)[firm, zone]
        added = np.exp(self.appeal[firm]) * access
        gain = demand.spending[zone] * added * (self.margin[firm, site] - kept / total) / (total + added)
        tails = self.tails(period, sites)[0, firm]
        return tails[0] * np.bincount(position, gain, len(sites)) - self.costs[firm] @ tails[1:].reshape(2, -1)
