"""One network's demand and its derivatives, in logarithms, so that nothing overflows or underflows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equilibrium.prices.game import PriceGame
from equilibrium.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Demand:
    """Logit demand for the open `stores` at given prices. Arrays by store follow the order of `stores`.

    s_j(z) = exp(u_j(z) / mu) / (exp(u_0(z) / mu) + Σ_k exp(u_k(z) / mu)),  u_j(z) = quality_j − price_j − trip_j(z).
    """

    game: PriceGame
    demand_state: int
    stores: Ints
    price: Floats
    cost: Floats
    """Marginal cost, with any unit tax."""
    mu: float

    @cached_property
    def trip_cost(self) -> Floats:
        """(stores, cells)"""
        return self.game.travel_cost[self.game.site[self.stores]]

    @cached_property
    def utility(self) -> Floats:
        """(stores, cells), before the taste shock."""
        return (self.game.quality[self.stores] - self.price)[:, None] - self.trip_cost

    @cached_property
    def cell_surplus(self) -> Floats:
        """(cells,): a consumer's expected utility, mu * log(exp(u_0 / mu) + Σ_j exp(u_j / mu))."""
        options = np.vstack([self.game.outside_utility, self.utility])
        best = options.max(axis=0)
        return best + self.mu * np.log(np.exp((options - best) / self.mu).sum(axis=0))

    @cached_property
    def shares(self) -> Floats:
        """(stores, cells): s_j(z)."""
        return np.exp((self.utility - self.cell_surplus) / self.mu)

    @cached_property
    def _log_sales(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            log_people = np.log(self.game.population[self.demand_state])
        by_cell = (self.utility - self.cell_surplus) / self.mu + log_people
        top = by_cell.max(axis=1, keepdims=True)
        scaled = np.exp(by_cell - top)
        total = scaled.sum(axis=1, keepdims=True)
        return (top + np.log(total))[:, 0], scaled / total

    @property
    def sales(self) -> Floats:
        """(stores,): D_j = Σ_z population(z) s_j(z)."""
        return np.exp(self._log_sales[0])

    @property
    def customers(self) -> Floats:
        """(stores, cells): where each store's customers live. Rows sum to 1, even for a store that sells nothing."""
        return self._log_sales[1]

    @cached_property
    def overlap(self) -> Floats:
        """(stores, stores): the mean of s_k over the customers of j."""
        return self.customers @ self.shares.T

    @property
    def elasticities(self) -> Floats:
        """(stores, stores): the percentage change in j's demand when k's price rises by one percent."""
        return (self.overlap - np.eye(len(self.stores))) * self.price / self.mu

    @property
    def diversion(self) -> Floats:
        """(stores, stores + 1): the share of the sales that j loses by a price rise that goes to k; last, to none."""
        outside = self.customers @ np.exp((self.game.outside_utility - self.cell_surplus) / self.mu)
        gains = np.column_stack([self.overlap, outside])
        np.fill_diagonal(gains, 0.0)
        lost = gains.sum(axis=1, keepdims=True)
        return np.divide(gains, lost, out=np.full_like(gains, np.nan), where=lost > 0)

    @cached_property
    def kept(self) -> Floats:
        """(stores,): the share of the price that the ad valorem tax leaves."""
        return self.game.kept_share[self.stores]

    @cached_property
    def margin(self) -> Floats:
        """(stores,), after tax."""
        return self.kept * self.price - self.cost

    @cached_property
    def same_owner(self) -> Floats:
        """(stores, stores): 1 or 0."""
        owner = self.game.owner[self.stores]
        return (owner[:, None] == owner).astype(float)

    @cached_property
    def in_group(self) -> Floats:
        """(stores, price groups): 1 or 0."""
        group = self.game.price_group[self.stores]
        return (group[:, None] == np.unique(group)).astype(float)

    @cached_property
    def group_weights(self) -> Floats:
        """(price groups, stores): each store's share of its group's sales."""
        log_sales = np.where(self.in_group.T > 0, self._log_sales[0], -np.inf)
        scaled = np.exp(log_sales - log_sales.max(axis=1, keepdims=True, initial=-np.inf))
        return scaled / scaled.sum(axis=1, keepdims=True)

    @cached_property
    def marginal_profit(self) -> Floats:
        """(stores, cells): g_j(z) = k_j − (m_j − Σ_{l of j's owner} m_l s_l(z)) / mu, so ∂profit/∂p_j = ∫ s_j g_j."""
        earned = (self.same_owner * self.margin) @ self.shares
        return self.kept[:, None] - (self.margin[:, None] - earned) / self.mu

    @cached_property
    def profit_slope(self) -> Floats:
        """(price groups,): the slope of the owner's profit in the group's price, per unit that the group sells."""
        return self.group_weights @ (self.customers * self.marginal_profit).sum(axis=1)

    @cached_property
    def room_to_rise(self) -> Floats:
        """(price groups,): the distance to the price cap."""
        room = (self.game.price_cap[self.stores] - self.price)[:, None]
        return np.where(self.in_group > 0, room, np.inf).min(axis=0, initial=np.inf)

    @property
    def foc_residual(self) -> float:
        """The largest first-order-condition error, in money: mu * |∂profit/∂price| / sales, or 0 where a cap binds."""
        return float(np.abs(np.minimum(self.mu * self.profit_slope, self.room_to_rise)).max(initial=0.0))
