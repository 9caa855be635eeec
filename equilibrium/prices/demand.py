"""One network's demand and its derivatives, in logarithms, so that nothing overflows or underflows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equilibrium.prices.game import PriceGame
from equilibrium.types import Floats, Ints

_FLAT = 1e-8  # a curvature that rounding alone can cause


def normalise(logs: Floats) -> tuple[Floats, Floats]:
    """For each row, log Σ exp and each term's share of that sum. A row of −inf has shares of 0."""
    top = logs.max(axis=1, initial=-np.inf)
    scaled = np.exp(logs - np.where(top > -np.inf, top, 0.0)[:, None])
    total = np.maximum(scaled.sum(axis=1), 1.0)
    return top + np.log(total), scaled / total[:, None]


@dataclass(frozen=True, eq=False)
class Demand:
    """Logit demand for the open `stores` at given prices. Arrays by store follow the order of `stores`.

    s_j(z) = exp(u_j(z) / mu) / (exp(u_0(z) / mu) + Σ_k exp(u_k(z) / mu)),  u_j(z) = quality_j − price_j − trip_j(z).
    Below, m_j is a store's margin after tax, and k_j the share of its price that tax leaves.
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
        """(stores, cells), with 0 for a trip that cannot be made, so that it can be weighted by shares."""
        return np.nan_to_num(self.game.travel_cost[self.game.site[self.stores]], posinf=0.0)

    @cached_property
    def utility(self) -> Floats:
        """(stores, cells), before the taste shock; −inf out of reach."""
        game = self.game
        return (game.quality[self.stores] - self.price)[:, None] - game.travel_cost[game.site[self.stores]]

    @cached_property
    def _choice(self) -> tuple[Floats, Floats, Floats]:
        options = np.concatenate([self.utility, self.game.outside_utility[None]])
        best = options.max(axis=0)
        behind = (options - best) / self.mu
        weights = np.exp(behind)
        total = weights.sum(axis=0)
        log_total = np.log(total)
        return best + self.mu * log_total, behind - log_total, weights / total

    @property
    def cell_surplus(self) -> Floats:
        """(cells,): a consumer's expected utility, mu * log(exp(u_0 / mu) + Σ_j exp(u_j / mu))."""
        return self._choice[0]

    @property
    def log_shares(self) -> Floats:
        """(stores + 1, cells): log s_j(z); last, that of buying nothing."""
        return self._choice[1]

    @property
    def shares(self) -> Floats:
        """(stores, cells): s_j(z)."""
        return self._choice[2][:-1]

    @cached_property
    def _log_sales(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return normalise(self.log_shares[:-1] + np.log(self.game.population[self.demand_state]))

    @property
    def sales(self) -> Floats:
        """(stores,): D_j = Σ_z population(z) s_j(z)."""
        return np.exp(self._log_sales[0])

    @property
    def customers(self) -> Floats:
        """(stores, cells): where each store's customers live. Rows sum to 1, or to 0 if nobody can get there."""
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
        outside = self.customers @ self._choice[2][-1]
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
        return (group[:, None] == np.flatnonzero(np.bincount(group))).astype(float)

    @cached_property
    def group_weights(self) -> Floats:
        """(price groups, stores): each store's share of its group's sales; equal shares if nobody can reach any."""
        return normalise(np.where(self.in_group.T > 0, np.maximum(self._log_sales[0], -1e300), -np.inf))[1]

    @cached_property
    def group_price(self) -> Floats:
        """(price groups,)"""
        return np.where(self.in_group.T > 0, self.price, np.inf).min(axis=1, initial=np.inf)

    @cached_property
    def group_cap(self) -> Floats:
        """(price groups,): the lowest of its stores' caps."""
        return np.where(self.in_group.T > 0, self.game.price_cap[self.stores], np.inf).min(axis=1, initial=np.inf)

    @property
    def room_to_rise(self) -> Floats:
        """(price groups,): the distance to the price cap."""
        return self.group_cap - self.group_price

    @cached_property
    def _earned(self) -> Floats:
        """(stores, cells): e_j(z) = Σ_{l of j's owner} m_l s_l(z)."""
        return (self.same_owner * self.margin) @ self.shares

    @cached_property
    def _cell_gap(self) -> Floats:
        """(stores, cells): h_j(z) = mu k_j − m_j + e_j(z), so that mu ∂profit/∂p_j = ∫ s_j h_j."""
        return (self.mu * self.kept - self.margin)[:, None] + self._earned

    @cached_property
    def _store_gap(self) -> Floats:
        return self.mu * self.kept - self.margin + (self.customers * self._earned).sum(axis=1)

    @cached_property
    def markup_gap(self) -> Floats:
        """(price groups,): F = mu * (∂profit/∂price) / sales, in money. It is 0 where the price is stationary."""
        return self.group_weights @ self._store_gap

    @cached_property
    def _curvature(self) -> Floats:
        """(price groups, price groups): mu * ∂²(profit of g's owner)/∂p_g∂p_h over the sales of g. By store,

        mu ∂²profit/∂p_j∂p_l = ∫ s_j s_l [(h_j + e_j) / mu + 1{same owner} (k_l − m_l / mu)]
                               − 1{j = l} ∫ s_j (k_j + h_j / mu).
        """
        by_store = (self.customers * (self._cell_gap + self._earned)) @ self.shares.T / self.mu
        by_store += self.same_owner * self.overlap * (self.kept - self.margin / self.mu)
        by_store -= np.diag(self.kept + self._store_gap / self.mu)
        return self.group_weights @ by_store @ self.in_group

    @cached_property
    def gap_by_price(self) -> Floats:
        """(price groups, price groups): ∂F_g/∂p_h."""
        sales_growth = (self.group_weights @ self.overlap - self.group_weights) @ self.in_group / self.mu
        return self._curvature - self.markup_gap[:, None] * sales_growth

    @property
    def gap_by_mu(self) -> Floats:
        """(price groups,): ∂F/∂mu, from ∂log s_j/∂mu = (Σ_l s_l log s_l − log s_j) / mu, with l over all options."""
        logs = np.where(self.log_shares > -np.inf, self.log_shares, 0.0)
        growth = ((self._choice[2] * logs).sum(axis=0) - logs[:-1]) / self.mu
        by_cell = (self._cell_gap - (self.in_group @ self.markup_gap)[:, None]) * growth
        by_cell += (self.same_owner * self.margin) @ (self.shares * growth)
        return self.group_weights @ (self.kept + (self.customers * by_cell).sum(axis=1))

    @property
    def foc_residual(self) -> float:
        """The largest first-order-condition error, in money: mu * |∂profit/∂price| / sales, or 0 where a cap binds."""
        return float(np.abs(np.minimum(self.markup_gap, self.room_to_rise)).max(initial=0.0))

    @cached_property
    def own_curvature(self) -> Floats:
        """(price groups, price groups): mu * each owner's Hessian in its own prices, with rows divided by sales.

        A price that presses on its cap is not free to move, and has the row and column of −I.
        """
        free = self.room_to_rise >= self.markup_gap
        counted = (self.in_group.T @ self.same_owner @ self.in_group > 0) & free & free[:, None]
        return np.where(counted, self._curvature, -np.eye(len(free)))

    @cached_property
    def largest_curvature(self) -> float:
        """The largest eigenvalue of `own_curvature`: below 0 at a local maximum of every owner's profit; −1 if none."""
        rows = self.own_curvature
        # The Hessian with both sides divided by the root of sales has the same eigenvalues, and is symmetric.
        symmetric = np.sign(rows) * np.sqrt(np.abs(rows * rows.T))
        return float(np.linalg.eigvalsh(symmetric)[-1]) if len(rows) else -1.0

    @property
    def meets_second_order(self) -> bool:
        """Whether every owner's profit is concave here in those of its prices that are free to move."""
        return self.largest_curvature < _FLAT
