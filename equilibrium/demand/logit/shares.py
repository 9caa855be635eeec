"""One network's logit demand and its derivatives, in logarithms, so that nothing overflows or underflows."""

from functools import cached_property

import numpy as np

from equilibrium.demand.interface import Demand, normalise
from equilibrium.types import Bools, Floats


class LogitDemand(Demand):
    """s_j(z) = exp(u_j(z) / mu) / (exp(u_0(z) / mu) + Σ_k exp(u_k(z) / mu)), where u_j(z) is the `utility`."""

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
    def _overlap(self) -> Floats:
        """(stores, stores): the mean of s_k over the customers of j."""
        return self.customers @ self.shares.T

    @cached_property
    def substitution(self) -> Floats:
        """The mean of s_k over the customers of j, less 1 where k is j."""
        return np.column_stack([self._overlap - np.eye(len(self.stores)), self.customers @ self._choice[2][-1]])

    @cached_property
    def _earned(self) -> Floats:
        """(stores, cells): e_j(z) = Σ_{l of j's owner} m_l s_l(z)."""
        return (self.same_owner * self.margin) @ self.shares

    @cached_property
    def _cell_gap(self) -> Floats:
        """(stores, cells): h_j(z) = mu k_j − m_j + e_j(z), so that mu ∂profit/∂p_j = ∫ s_j h_j."""
        return (self.mu * self.kept - self.margin)[:, None] + self._earned

    @cached_property
    def profit_slope(self) -> Floats:
        """The mean of h_j over the customers of j."""
        return self.mu * self.kept - self.margin + (self.customers * self._earned).sum(axis=1)

    @property
    def profit_curvature(self) -> Floats:
        """mu ∂²profit/∂p_j∂p_l = ∫ s_j s_l [(h_j + e_j) / mu + 1{same owner} (k_l − m_l / mu)]
        − 1{j = l} ∫ s_j (k_j + h_j / mu).
        """
        by_store = (self.customers * (self._cell_gap + self._earned)) @ self.shares.T / self.mu
        by_store += self.same_owner * self._overlap * (self.kept - self.margin / self.mu)
        return by_store - np.diag(self.kept + self.profit_slope / self.mu)

    def profit_slope_by_mu(self, held: Floats) -> Floats:
        """From ∂log s_j/∂mu = (Σ_l s_l log s_l − log s_j) / mu, with l over all options."""
        logs = np.where(self.log_shares > -np.inf, self.log_shares, 0.0)
        growth = ((self._choice[2] * logs).sum(axis=0) - logs[:-1]) / self.mu
        by_cell = (self._cell_gap - held[:, None]) * growth
        by_cell += (self.same_owner * self.margin) @ (self.shares * growth)
        return self.kept + (self.customers * by_cell).sum(axis=1)

    def profit_after(self, members: Bools, changes: Floats) -> Floats:
        """In a logit, the shares within the members and within all other options stay as they are."""
        inside, within = normalise(self.log_shares[:-1][members].T)
        outside, without = normalise(self.log_shares[np.append(~members, True)].T)
        elsewhere = without[:, :-1] @ (self.same_owner[members.argmax()] * self.margin)[~members]
        here = within @ self.margin[members] + changes[:, None] * (within @ self.kept[members])
        odds = np.exp(np.clip(inside - outside - changes[:, None] / self.mu, -700.0, 700.0))
        return (elsewhere + odds / (1 + odds) * (here - elsewhere)) @ self.game.population[self.demand_state]
